// What each element of each parameter does in the equations, and how its size follows from the data's.
import { memoized, ones, range, sizeOf, type Value } from "../../autodiff/index.js";
import type { Law } from "../../distributions/index.js";
import { type Formula, labelsOf, type Model, probeIn, type Series } from "../../model/index.js";
import { type Ruler, rulersOf } from "./rulers.js";
import { Analysis, type Balance, combined, isKnown, type Term, type Terms, type Use, WEAK } from "./terms.js";

export interface ElementRole {
  /** A `location` is added to a mean, perhaps times something recorded. */
  readonly use: Use | "location";
  readonly ruler?: Ruler;
  /** Whether it counts in only one regime. */
  readonly switches: boolean;
  /** 2 for a variance, 1 for a standard deviation and for anything that is no noise. */
  readonly power: number;
  /** The variable that is the logarithm of its size. */
  readonly variable: number;
  /** For an element that is exponentiated, the variable that is its value. */
  readonly valueVariable: number;
}

export interface Roles {
  readonly elements: ReadonlyMap<string, readonly ElementRole[]>;
  /** The variable of each series' first element. The others follow it. */
  readonly seriesVariables: ReadonlyMap<Series, number>;
  readonly rowVariable: number;
  readonly variables: number;
  readonly balances: readonly Balance[];
}

/** Where an element has several uses, the first of these counts. */
const USES: readonly Use[] = ["phase", "inner", "feedback", "loading", "noise", "skew", "size"];

export const rolesOf = memoized(analyse);

function analyse(model: Model): Roles {
  const rowVariable = 1;
  let variables = 2;
  const leaf = (): Term => ({ form: new Map([[variables++, 1]]), sources: [] });
  const seriesVariables = new Map<Series, number>();
  const seriesTerms = new Map<Series, Term[]>();
  for (const series of model.series) {
    seriesVariables.set(series, variables);
    const terms = range(sizeOf(series.shape)).map(() => ({ ...leaf(), onState: series.role === "state" }));
    seriesTerms.set(series, terms);
  }
  const parameterTerms = new Map<string, Term[]>();
  for (const { name, shape } of model.parameters) {
    const terms = range(sizeOf(shape)).map(() => ({ ...leaf(), multiple: { variable: variables++, factor: 1 } }));
    parameterTerms.set(name, terms);
  }

  const analysis = new Analysis();
  /** For each variable, its largest exponent in a variance. */
  const exponents = new Map<number, number>();

  function study(law: Formula<Law>, targets: readonly Term[], counts: boolean): void {
    const probed = probeIn(model, law, centreAndSpread);
    const leaves = new Map<Value, Terms>([
      [probed.region.params[0], [{ form: new Map([[rowVariable, 1]]), sources: [] }]],
    ]);
    for (const [name, value] of probed.parameterLeaves) leaves.set(value, parameterTerms.get(name) ?? []);
    for (const [value, series] of probed.seriesLeaves) {
      const terms = seriesTerms.get(series) ?? [];
      leaves.set(
        value,
        range(sizeOf(value.shape)).map((i) => terms[i % terms.length]),
      );
    }
    const [centres, spreads, slants = []] = analysis.through(probed.region, leaves);
    for (const slant of slants) {
      if (slant) analysis.balance(slant.form, new Map());
      analysis.mark(slant, "skew");
    }
    // A constant start says how little is known, not how large the state is.
    const constantWeight = analysis.setting.weight === 1 ? WEAK : 0;
    const weightOf = ({ form }: Term) => (isKnown(form) ? constantWeight : 1);
    targets.forEach((target, i) => {
      const centre = centres[i];
      if (centre) analysis.balance(target.form, centre.form, weightOf(centre));
      const variance = spreads[spreads.length > targets.length ? i * (targets.length + 1) : i];
      if (!variance || counts) return;
      analysis.balance(combined(target.form, 1, target.form), variance.form, weightOf(variance));
      analysis.mark(variance, "noise");
      for (const [variable, exponent] of variance.form) {
        exponents.set(variable, Math.max(exponents.get(variable) ?? 0, Math.abs(exponent)));
      }
    });
  }

  const termsOf = (targets: readonly Series[]) => targets.flatMap((series) => seriesTerms.get(series) ?? []);
  for (const { law, targets } of model.equations) {
    analysis.setting = { weight: 1, slope: targets[0].role === "state" ? "feedback" : "loading" };
    study(law, termsOf(targets), targets[0].kind === "int");
  }
  analysis.setting = { weight: WEAK, slope: "feedback" };
  for (const start of model.starts) {
    if (start.kind === "law" && start.needs.parameters.size > 0) study(start.law, termsOf(start.targets), false);
  }
  for (const { name, prior } of model.parameters) {
    if (prior && prior.needs.parameters.size > 0) study(prior.law, parameterTerms.get(name) ?? [], false);
  }

  const switching = new Set(
    labelsOf(model)
      .flatMap(({ own }) => own.flat())
      .map(({ parameter, element }) => parameterTerms.get(model.parameters[parameter].name)?.[element]),
  );
  const rulers = rulersOf(analysis, rowVariable, seriesTerms, [...parameterTerms.values()].flat());
  const roleOf = (term: Term): ElementRole => {
    const [variable] = term.form.keys();
    const ruler = rulers.get(variable);
    const use =
      ruler?.kind === "wave" ? "phase" : (USES.find((one) => analysis.uses.get(one)?.has(term)) ?? "location");
    const power = use === "noise" && exponents.get(variable) === 1 ? 2 : 1;
    return {
      use,
      ruler,
      switches: switching.has(term),
      power,
      variable,
      valueVariable: variable + 1,
    };
  };
  const elements = new Map([...parameterTerms].map(([name, terms]) => [name, terms.map(roleOf)]));
  const balances = analysis.balances.filter(({ weight }) => weight > 0);
  return { elements, seriesVariables, rowVariable, variables, balances };
}

function centreAndSpread(law: Law): Value[] {
  if (law.parent) return centreAndSpread(law.parent);
  if (law.gaussian) return [law.gaussian.mean, law.gaussian.covariance];
  if (law.skewed) return [law.skewed.written.centre, law.skewed.written.variance, law.skewed.written.slant];
  const { mean, variance } = law.moments();
  // Where there are no moments, a draw still shows the location and the scale.
  return [mean.data?.some((x) => !Number.isFinite(x)) ? law.draw(ones([law.noiseSize])) : mean, variance];
}
