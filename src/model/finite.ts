// States that take finitely many values: categories, and whole numbers that are drawn from `bernoulli`.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { type Distribution, DISTRIBUTIONS, type Law } from "../distributions/index.js";
import type { Context, Draft, Model, Rule, Series } from "./model.js";

type Equations = Pick<Draft, "starts"> & { readonly transitions: readonly Rule[] };

/** Absent if the state has endlessly many. */
export function finiteValues({ transitions, starts }: Equations, series: Series): number[] | undefined {
  if (series.role !== "state") return undefined;
  if (series.categories) return ad.range(series.categories).map((k) => k + 1);
  const [own] = transitions.filter(({ targets }) => targets.includes(series));
  const isFlag = (start: Equations["starts"][number]) =>
    start.kind === "stationary" || (start.kind === "law" && (start.distribution ?? "bernoulli") === "bernoulli");
  const isBinary = own?.distribution === "bernoulli" && own.targets.length === 1 && series.shape.length === 0;
  return isBinary && starts.filter(({ targets }) => targets.includes(series)).every(isFlag) ? [0, 1] : undefined;
}

/** Of each of `values`, under the law of a rule for such a state. */
export function probabilitiesOf({ distribution }: Rule, law: Law, values: readonly number[]): Value {
  if (law.probabilities) return law.probabilities;
  const mean = ad.sum(law.moments().mean);
  if (distribution) return ad.stack([ad.sub(1, mean), mean]);
  const matches = ad.equal(mean, ad.constant([...values]));
  const complain = (found: number) => ({
    code: "bad-category",
    message: `this is ${found}, but must be a whole number from ${values[0]} to ${values.at(-1)}`,
  });
  return ad.check(matches, ad.sum(matches), complain, mean);
}

/** Whether it is the equation of a finite state that reads only its own last value and the parameters. */
export function isFixedChain(model: Equations, { needs, targets }: Rule): boolean {
  if (!finiteValues(model, targets[0])) return false;
  return !needs.row && needs.reads.every(({ series, oldest }) => series === targets[0] && oldest === 1);
}

/** The transition matrix of such an equation, with a row for each value that it leaves. */
export function movesOf(equation: Rule, values: readonly number[], context: Context): Value {
  const from = (value: number) =>
    equation.law({ ...context, read: ({ stacked }) => ad.filled(stacked ? [1] : [], value) });
  return ad.stack(values.map((value) => probabilitiesOf(equation, from(value), values)));
}

/** The law that its chain settles to. */
export function longRunRule(equation: Rule, values: readonly number[]): Rule {
  const size = values.length;
  const distribution = values[0] === 0 ? "bernoulli" : "categorical";
  const facts = DISTRIBUTIONS.get(distribution) as Distribution;
  const args = (context: Context) => {
    const moves = movesOf(equation, values, context);
    const shares = ad.max(ad.solve(ad.add(ad.sub(ad.eye(size), ad.transpose(moves)), 1), ad.ones([size])), 0);
    const settled = ad.check(shares, ad.equal(ad.sum(shares), ad.sum(shares)), () => ({
      code: "unstable",
      message: "the chain has no single long-run distribution, as some of its values never lead to the others",
    }));
    return [values[0] === 0 ? ad.min(ad.at(settled, 1), 1) : settled];
  };
  const law = (context: Context) => facts.bind(args(context), []);
  return { ...equation, distribution, facts, args, law, needs: { ...equation.needs, reads: [] } };
}

export const hasRegimes = (model: Model) => model.series.some((series) => finiteValues(model, series));

/** Every way to take one from each list. The last list's changes fastest. */
export const jointValues = (lists: readonly (readonly number[])[]) =>
  lists.reduce<number[][]>((all, list) => all.flatMap((before) => list.map((value) => [...before, value])), [[]]);
