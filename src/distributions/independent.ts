// Laws whose elements are independent. A family gives the formulas for one element; the shapes, the checks of
// arguments, the support and the gaps are handled here.
import * as ad from "../autodiff/index.js";
import { add, less, type Operand, select, type Shape, type Value } from "../autodiff/index.js";
import { stretched } from "./arguments.js";
import { type Element, type Formulas, logDensityOf, logMassOf } from "./formulas.js";
import type { Distribution, Law, LawFacts } from "./law.js";
import { inRange, type Range } from "./ranges.js";

export interface Parameter {
  readonly name: string;
  /** What messages call it, if not by its name. */
  readonly words?: string;
  readonly range?: Range;
}

export interface Family extends LawFacts {
  readonly name: string;
  readonly summary: string;
  readonly parameters: readonly Parameter[];
  /** How many numbers `draw` takes, if not one. */
  readonly noises?: number;
  /** Whether `draw` is the quantile. */
  readonly drawsQuantile?: boolean;
  /** An argument that is one number stays one number, so that what depends on it alone is computed once. */
  formulas(...args: Value[]): Formulas;
}

export function independent(family: Family): Distribution {
  return {
    ...family,
    parameters: family.parameters.map(({ name }) => name),
    bind: (args, shape) => bind(family, args, shape),
  };
}

function checkedArguments(family: Family, args: readonly Value[], shape: Shape): { safe: Value[]; guard: Value } {
  const safe: Value[] = [];
  let guard = ad.lift(0);
  family.parameters.forEach(({ name, words = name, range }, i) => {
    const what = `the ${words} of '${family.name}'`;
    const value = args[i].shape.length === 0 ? args[i] : stretched(args[i], shape, what);
    const checked = range && inRange(value, range, what, safe.at(-1));
    safe.push(checked?.safe ?? value);
    if (checked) guard = add(guard, checked.guard);
  });
  return { safe, guard };
}

function bind(family: Family, args: readonly Value[], shape: Shape): Law {
  const { safe, guard } = checkedArguments(family, args, shape);
  const formulas = family.formulas(...safe);
  const { discrete, circular, noises } = family;
  return lawOf(
    { quantile: family.drawsQuantile ? formulas.draw : undefined, ...formulas, discrete, circular, noises, guard },
    shape,
  );
}

export function lawOf(element: Element, shape: Shape): Law {
  const { support, logTail, guard, noises = 1 } = element;
  // The guard comes first, so that a bad argument is blamed before a moment that is NaN by right.
  const guarded = (result: Operand) => ad.broadcast(add(guard, result), shape);
  const end = (bound?: Operand) => (bound === undefined ? undefined : guarded(bound));
  return {
    shape,
    logDensity(x, seen) {
      const terms = guarded(logDensityOf(element, x, seen && ad.not(seen)));
      return ad.sum(seen ? select(seen, terms, 0) : terms);
    },
    noiseSize: noises * ad.sizeOf(shape),
    draw(noise) {
      const parts = ad.reshape(noise, [noises, ...shape]);
      return guarded(element.draw(...ad.range(noises).map((i) => ad.at(parts, i))));
    },
    moments() {
      const { mean, variance } = element.moments();
      return { mean: guarded(mean), variance: guarded(variance) };
    },
    support: support && { lower: end(support.lower), upper: end(support.upper) },
    logMass: logTail && ((lower, upper) => ad.sum(guarded(logMassOf({ ...element, logTail }, { lower, upper })))),
    element,
  };
}

/** numerator / denominator where the denominator is positive. Elsewhere the moment that this is does not converge. */
export function momentRatio(numerator: Operand, denominator: Value, otherwise: Operand = Infinity): Value {
  const exists = less(0, denominator);
  return select(exists, ad.div(numerator, select(exists, denominator, 1)), otherwise);
}
