// Laws whose elements are independent. A family gives the formulas for one element; the shapes, the checks of
// arguments, the support and the gaps are handled here.
import * as ad from "../autodiff/index.js";
import { add, less, type Operand, or, select, type Shape, type Value } from "../autodiff/index.js";
import { stretched } from "./arguments.js";
import type { Distribution, Law, LawFacts } from "./law.js";
import { inRange, type Range } from "./ranges.js";
import type { Side } from "./tails.js";
import { type Ends, interiorPoint, logProbabilityWithin } from "./truncation.js";

export interface Parameter {
  readonly name: string;
  /** What messages call it, if not by its name. */
  readonly words?: string;
  readonly range?: Range;
}

/** The formulas, for arguments in range and values in the support. */
export interface Formulas {
  readonly support?: Ends;
  logDensity(x: Value): Value;
  /** From independent standard normal numbers. */
  draw(...noise: Value[]): Value;
  moments(): { mean: Operand; variance: Operand };
  readonly logTail?: (side: Side, x: Value) => Value;
}

export interface Family extends LawFacts {
  readonly name: string;
  readonly summary: string;
  readonly parameters: readonly Parameter[];
  /** How many numbers `draw` takes, if not one. */
  readonly noises?: number;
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

/** NaN is not outside, so that it is reported and not taken for an impossible value. */
function isOutside(x: Value, { lower, upper }: Ends, discrete: boolean): Value {
  let outside = ad.equal(ad.abs(x), Infinity);
  if (lower !== undefined) outside = or(outside, less(x, lower));
  if (upper !== undefined) outside = or(outside, less(upper, x));
  return discrete ? or(outside, less(ad.floor(x), x)) : outside;
}

function bind(family: Family, args: readonly Value[], shape: Shape): Law {
  const { discrete = false, noises = 1 } = family;
  const { safe, guard } = checkedArguments(family, args, shape);
  const formulas = family.formulas(...safe);
  const { support = {}, logTail } = formulas;
  // The guard comes first, so that a bad argument is blamed before a moment that is NaN by right.
  const guarded = (result: Operand) => ad.broadcast(add(guard, result), shape);
  const end = (bound?: Operand) => (bound === undefined ? undefined : guarded(bound));
  return {
    shape,
    logDensity(x, seen) {
      const outside = isOutside(x, support, discrete);
      const unusable = seen ? or(outside, ad.not(seen)) : outside;
      const usable = select(unusable, discrete ? 0 : interiorPoint(support), x);
      const terms = guarded(select(outside, -Infinity, formulas.logDensity(usable)));
      return ad.sum(seen ? select(seen, terms, 0) : terms);
    },
    noiseSize: noises * ad.sizeOf(shape),
    draw(noise) {
      const parts = ad.reshape(noise, [noises, ...shape]);
      return guarded(formulas.draw(...ad.range(noises).map((i) => ad.at(parts, i))));
    },
    moments() {
      const { mean, variance } = formulas.moments();
      return { mean: guarded(mean), variance: guarded(variance) };
    },
    support: formulas.support && { lower: end(support.lower), upper: end(support.upper) },
    logMass: logTail && ((lower, upper) => ad.sum(guarded(logProbabilityWithin({ lower, upper }, support, logTail)))),
  };
}

/** numerator / denominator where the denominator is positive. Elsewhere the moment that this is does not converge. */
export function momentRatio(numerator: Operand, denominator: Value, otherwise: Operand = Infinity): Value {
  const exists = less(0, denominator);
  return select(exists, ad.div(numerator, select(exists, denominator, 1)), otherwise);
}
