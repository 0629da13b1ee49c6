// The quantiles of counts, which are how they are drawn, in a time that does not grow with their size.
// Each way here bounds its own error, and answers only where that cannot change the count. The few draws that are left
// go to the primitive's own function, so the result is always that function's.
import { type Code, F64, f64, f64v, flow, I32, i32, i64, i64v, VECTOR, type ValueType, WORD } from "../code.js";
import { vectorExp, vectorLog } from "../elementary.js";
import type { Emitter } from "../emitter.js";
import type { Callable, Func } from "../module.js";

/**
 * A count by its mean and its chance p ≤ ½, which is 0 for a Poisson one and −mean / size for a negative binomial one.
 * `z` is the level, as a standard normal point.
 */
type Count = Record<"z" | "mean" | "p", Code>;

/** Arithmetic on one number or on vectors. What is held is computed in `steps`, and can then be read repeatedly. */
function arithmetic(func: Func, type: ValueType, number: (value: number) => Code) {
  const { add, sub, mul, div, floor } = type === F64 ? f64 : f64v;
  const steps: Code[] = [];
  function hold(value: Code): Code {
    const local = func.local(type);
    steps.push(local.set(value));
    return local.get;
  }
  /** By Estrin's scheme, since the time of a draw is that of its longest chain of operations. */
  function series(x: Code, terms: readonly Code[]): Code {
    if (terms.length <= 3) return terms.reduceRight((higher, term) => add(term, mul(x, higher)));
    const pairs = terms.flatMap((_, k) => (k % 2 === 0 ? [series(x, terms.slice(k, k + 2))] : []));
    return series(hold(mul(x, x)), pairs);
  }
  const polynomial = (x: Code, coefficients: readonly number[]) => series(x, coefficients.map(number));
  return { add, sub, mul, div, floor, number, steps, hold, series, polynomial };
}

const onLanes = (emitter: Emitter, func: Func) => arithmetic(func, VECTOR, (value) => emitter.vectorConstant(value));

/**
 * From this variance, and within this many deviations, the expansion is out by less than `REMAINDER` (2 + z²)³ / σ³.
 * A dispersion d = 1 − p above 1 multiplies that variance by d² and that error by d⁴. Against the incomplete beta function
 * over p, σ and z, the largest factor is 0.0012.
 */
const [LEAST_VARIANCE, FURTHEST, REMAINDER] = [0.25, 8, 0.002];

/** On vectors, the floor of the inverse incomplete beta function expanded in 1 / σ, or NaN where that is in doubt. */
function byExpansion(emitter: Emitter, func: Func, { z, mean, p }: Count): Code {
  const { add, sub, mul, div, floor, number, steps, hold, series, polynomial } = onLanes(emitter, func);
  const { and, blend, eq, le, lt } = f64v;
  const q = hold(sub(number(1), p));
  const variance = hold(mul(mean, q));
  const inverse = hold(mul(f64v.sqrt(variance), div(number(1), variance)));
  const [square, pq, skew] = [mul(z, z), mul(p, q), sub(q, p)].map(hold);
  const first = add(polynomial(p, [1 / 3, 1 / 3]), mul(skew, mul(square, number(1 / 6))));
  const second = sub(polynomial(pq, [-2 / 72, 14 / 72]), mul(square, polynomial(pq, [1 / 72, 2 / 72])));
  const third = mul(mul(skew, add(number(2), pq)), polynomial(square, [-16 / 1620, 7 / 1620, 3 / 1620]));
  const smooth = hold(add(mean, series(inverse, [first, mul(z, add(variance, second)), third])));
  const excess = hold(f64v.quickMax(q, number(1)));
  const base = hold(mul(mul(add(number(2), square), excess), inverse));
  const error = hold(mul(mul(base, base), mul(base, mul(excess, number(REMAINDER)))));
  const count = hold(floor(add(smooth, error)));
  const isSure = and(le(mul(mul(excess, excess), number(LEAST_VARIANCE)), variance), le(count, sub(smooth, error)));
  const otherwise = blend(number(0), number(Number.NaN), eq(mean, number(0)));
  return [steps, blend(blend(count, otherwise, isSure), number(Number.NaN), lt(square, number(FURTHEST ** 2)))];
}

const [TABLE_REACH, TABLE_STEPS] = [5, 64];

/** Φ and φ in turn, at each step from −`TABLE_REACH` up. */
function normalTable(): Float64Array {
  const table: number[] = [];
  for (let i = 0; i <= 2 * TABLE_REACH * TABLE_STEPS; i++) {
    const z = i / TABLE_STEPS - TABLE_REACH;
    const density = Math.exp(-0.5 * z * z) / Math.sqrt(2 * Math.PI);
    let series = 0;
    for (let k = 1, term = z; Math.abs(term) > 1e-17; term *= (z * z) / (k += 2)) series += term;
    table.push(0.5 + density * series, density);
  }
  return Float64Array.from(table);
}

/** artanh(s) / s in powers of s², to 10⁻¹³ for |s| ≤ ⅓. */
const ARTANH_SERIES = Array.from({ length: 13 }, (_, k) => 1 / (2 * k + 1));
/** Up to this mean less p, adding up probabilities is quicker than a tail probability. The margin is over Φ's error and theirs. */
const [LARGEST_SUMMED, MARGIN] = [100, 1e-9];

/** A function of one count, which takes the probabilities of 0, 1, 2… from Φ(z) until none is left. NaN if in doubt. */
function bySumming(emitter: Emitter): Callable {
  const func = emitter.module.func([F64]);
  const [z, mean, p] = [F64, F64, F64].map(() => func.param(F64).get);
  const { add, sub, mul, div, floor, number, steps, hold, series, polynomial } = arithmetic(func, F64, f64.constant);
  const table = emitter.plan.constant(normalTable, normalTable()).offset;
  const [place, rest, probability, k] = [func.local(I32), func.local(F64), func.local(F64), func.local(F64)];

  const nearest = hold(floor(polynomial(z, [TABLE_REACH * TABLE_STEPS + 0.5, TABLE_STEPS])));
  const node = hold(polynomial(nearest, [-TABLE_REACH, 1 / TABLE_STEPS]));
  const offset = hold(sub(z, node));
  const bend = series(offset, [number(1), mul(node, number(-0.5)), polynomial(mul(node, node), [-1 / 6, 1 / 6])]);
  steps.push(
    place.set(i32.mul(i32.fromI64(i64.fromF64(nearest)), i32.constant(2 * WORD))),
    rest.set(add(f64.load(place.get, table), mul(mul(f64.load(place.get, table + WORD), offset), bend))),
    // The probability of 0 is at least 1 less the mean.
    flow.when(f64.lt(add(rest.get, mean), number(1 - MARGIN)), flow.leave(number(0))),
  );

  // With s = p / (2 − p), n log(1 − p) is −2 n artanh s, which holds its digits as p vanishes.
  const share = hold(div(number(1), sub(number(2), p)));
  const s = hold(mul(p, share));
  const squared = hold(mul(s, s));
  const logOfNone = func.local(F64);
  const onOneLane = (f: typeof vectorExp, x: Code) => f64v.lane(f(emitter, func, f64v.splat(x)), 0);
  const ratio = div(sub(mean, mul(k.get, p)), mul(sub(number(1), p), k.tee(add(k.get, number(1)))));
  steps.push(
    logOfNone.set(mul(mul(mul(mean, number(-2)), share), polynomial(squared, ARTANH_SERIES))),
    flow.when(f64.lt(p, number(-1)), logOfNone.set(mul(div(mean, p), onOneLane(vectorLog, sub(number(1), p))))),
    probability.set(onOneLane(vectorExp, logOfNone.get)),
    flow.loop([
      rest.set(sub(rest.get, probability.get)),
      flow.when(f64.lt(rest.get, number(-MARGIN)), flow.leave(k.get)),
      probability.set(mul(probability.get, ratio)),
      flow.branchIf(0, f64.lt(number(MARGIN), rest.get)),
    ]),
  );
  const applies = i32.and(f64.lt(sub(mean, p), number(LARGEST_SUMMED)), f64.lt(f64.abs(z), number(TABLE_REACH)));
  func.body.push(flow.when(applies, steps), number(Number.NaN));
  return func;
}

/** `found`, but that a lane which is NaN takes what `slower` gives for that lane of `args`. */
function orElse(emitter: Emitter, func: Func, found: Code, slower: Callable, args: readonly Code[]): Code {
  const all = func.local(VECTOR);
  const settled = emitter.eachLane((lane) => {
    const one = func.local(F64);
    const retry = one.set(slower.call(args.map((arg) => f64v.lane(arg, lane))));
    return [flow.when(f64.ne(one.tee(f64v.lane(all.get, lane)), one.get), retry), one.get];
  });
  return [all.set(found), flow.when(i32.isZero(i64v.all(f64v.eq(all.get, all.get))), all.set(settled)), all.get];
}

function quickly(emitter: Emitter, func: Func, count: Count): Code {
  const summed = emitter.module.once(bySumming, () => bySumming(emitter));
  return orElse(emitter, func, byExpansion(emitter, func, count), summed, [count.z, count.mean, count.p]);
}

/** On vectors. `host` is the primitive's own function. */
export type CountKernel = (emitter: Emitter, func: Func, args: readonly Code[], host: Callable) => Code;

export const poissonQuantile: CountKernel = (emitter, func, args, host) => {
  const { number, steps, hold } = onLanes(emitter, func);
  const [z, mean] = args.map(hold);
  return [steps, orElse(emitter, func, quickly(emitter, func, { z, mean, p: number(0) }), host, [z, mean])];
};

export const negativeBinomialQuantile: CountKernel = (emitter, func, args, host) => {
  const { div, steps, hold } = onLanes(emitter, func);
  const [z, mean, size] = args.map(hold);
  const p = hold(f64v.neg(div(mean, size)));
  return [steps, orElse(emitter, func, quickly(emitter, func, { z, mean, p }), host, [z, mean, size])];
};

/** Where successes are likelier, it counts the failures. */
export const binomialQuantile: CountKernel = (emitter, func, args, host) => {
  const { sub, mul, number, steps, hold } = onLanes(emitter, func);
  const [z, n, chance] = args.map(hold);
  const isLikely = hold(f64v.lt(number(0.5), chance));
  const sided = (failures: Code, successes: Code) => f64v.blend(failures, successes, isLikely);
  const p = hold(sided(sub(number(1), chance), chance));
  const found = hold(quickly(emitter, func, { z: hold(sided(f64v.neg(z), z)), mean: hold(mul(n, p)), p }));
  return [steps, orElse(emitter, func, sided(sub(n, found), found), host, [z, n, chance])];
};
