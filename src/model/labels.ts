// Which parameters belong to which value of a finite state, and so what becomes of them when the values are renamed.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { finiteValues, jointValues } from "./finite.js";
import type { Context, Model, Rule, Series } from "./model.js";
import { shapeOfReading } from "./probe.js";

type Values = readonly Float64Array[];

/** One number of a parameter, which is given by its place among those declared. */
export interface ParameterElement {
  readonly parameter: number;
  readonly element: number;
}

/** Regimes are counted from 0 here, whatever the state's values are. */
export interface Labels {
  readonly series: Series;
  readonly values: readonly number[];
  /** For each regime, the elements that count in it alone, apart from those that steer a chain. */
  readonly own: readonly (readonly ParameterElement[])[];
  /** The elements that the state's probabilities read. */
  readonly steering: readonly ParameterElement[];
  /** Gives regime k what belonged to `order[k]`. Absent if the two are not used alike. The likelihood may still change. */
  renaming(order: readonly number[]): ((values: Values) => Float64Array[]) | undefined;
}

/** An element counts in an equation when the finite states are in `regimes`, or only in its chance of giving `outcome`. */
interface Use {
  readonly rule: number;
  readonly regimes: readonly number[];
  readonly outcome?: number;
}

/** Each joint value costs a gradient of every equation. */
const MOST_JOINT_VALUES = 64;

export const labelsOf = ad.memoized((model: Model): Labels[] => {
  const finite = model.series.filter((series) => finiteValues(model, series));
  const values = finite.map((series) => finiteValues(model, series) as number[]);
  if (finite.length === 0 || values.reduce((count, { length }) => count * length, 1) > MOST_JOINT_VALUES) return [];
  const rules = [...model.equations, ...model.starts.filter((start) => start.kind === "law")];
  const elements = model.parameters.flatMap(({ shape }, parameter) =>
    ad.range(ad.sizeOf(shape)).map((element) => ({ parameter, element, uses: [] as Use[] })),
  );
  for (const regimes of jointValues(values.map(({ length }) => ad.range(length)))) {
    const held = new Map(finite.map((series, i) => [series, values[i][regimes[i]]]));
    rules.forEach((one, rule) => {
      const { categories } = one.targets[0].role === "state" && one.distribution ? one.targets[0] : { categories: 0 };
      for (const outcome of categories ? ad.range(categories) : [undefined]) {
        const slopes = slopesOf(model, one, held, outcome);
        for (const { parameter, element, uses } of elements)
          if (slopes[parameter][element] !== 0) uses.push({ rule, regimes, outcome });
      }
    });
  }
  const steers = (series: readonly Series[], uses: readonly Use[]) =>
    uses.some(({ rule }) => series.includes(rules[rule].targets[0]));

  return finite.map((series, i) => {
    const isOwn = (uses: readonly Use[], k: number) =>
      uses.length > 0 && !steers(finite, uses) && uses.every(({ regimes }) => regimes[i] === k);
    /** The elements, gathered by the way that they are used once each regime has been called `name(regime)`. */
    function gathered(name: (regime: number) => number) {
      const renamed = ({ rule, regimes, outcome }: Use) => {
        const gives = outcome !== undefined && rules[rule].targets[0] === series ? name(outcome) : outcome;
        return `${rule} ${regimes.with(i, name(regimes[i])).join()} ${gives}`;
      };
      const groups = new Map<string, ParameterElement[]>();
      for (const one of elements) {
        const key = one.uses.map(renamed).sort().join(";");
        groups.set(key, [...(groups.get(key) ?? []), one]);
      }
      return groups;
    }
    const usual = gathered((regime) => regime);
    const renamings = new Map<string, ReturnType<Labels["renaming"]>>();
    function renaming(order: readonly number[]) {
      const pairs = [...gathered((regime) => order.indexOf(regime))].map(([key, from]) => [from, usual.get(key) ?? []]);
      if (pairs.some(([from, to]) => from.length !== to.length)) return undefined;
      return (given: Values) => {
        const moved = given.map((value) => value.slice());
        for (const [from, to] of pairs)
          to.forEach(({ parameter, element }, k) => (moved[parameter][element] = valueAt(given, from[k])));
        return moved;
      };
    }
    return {
      series,
      values: values[i],
      own: values[i].map((_, k) => elements.filter(({ uses }) => isOwn(uses, k))),
      steering: elements.filter(({ uses }) => steers([series], uses)),
      renaming(order) {
        if (!renamings.has(String(order))) renamings.set(String(order), renaming(order));
        return renamings.get(String(order));
      },
    };
  });
});

export const valueAt = (values: Values, { parameter, element }: ParameterElement) => values[parameter][element];

/** Numbers between 0.3 and 0.7 that are not special to any formula. */
function arbitrary(shape: ad.Shape, label: number): Value {
  const number = (i: number) => 0.3 + 0.4 * ((Math.sqrt(2 + label) * (i + Math.PI)) % 1);
  return ad.constant(ad.range(ad.sizeOf(shape)).map(number), shape);
}

/** Of a sum of a law's arguments, or of one of its probabilities, while the finite states stay at `held`. */
function slopesOf(model: Model, rule: Rule, held: ReadonlyMap<Series, number>, outcome?: number): Values {
  const total = (parameters: readonly Value[]) => {
    const context: Context = {
      parameter: (name) => parameters[model.parameters.findIndex((one) => one.name === name)],
      row: () => ad.lift(1),
      read(reading) {
        const [shape, value] = [shapeOfReading(reading), held.get(reading.series)];
        if (value === undefined && reading.series.kind !== "int")
          return arbitrary(shape, 0.5 + model.series.indexOf(reading.series));
        return ad.filled(shape, value ?? 1);
      },
    };
    const args = rule.args?.(context) ?? [rule.law(context).moments().mean];
    if (outcome !== undefined) return ad.at(args[0], outcome);
    return args.reduce((sum, arg, i) => ad.add(sum, ad.sum(ad.mul(arg, arbitrary(arg.shape, i)))), ad.lift(0));
  };
  const slopes = ad.grad(total)(model.parameters.map(({ shape }, p) => arbitrary(shape, p)));
  return slopes.map((slope) => ad.tensorOf(slope).data);
}
