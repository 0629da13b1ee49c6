// Elementary functions on vectors. exp and log are within two units in the last place, the rest four.
import { type Code, f64v, flow, i32, i64v, VECTOR } from "./code.js";
import type { Emitter } from "./emitter.js";
import type { Func, Local } from "./module.js";

const { add, sub, mul, div } = f64v;

/** log 2 in two parts; the first has so few bits that multiplying it by an exponent is exact. */
const LN2_HIGH = 0.6931471803691238;
const LN2_LOW = 1.9082149292705877e-10;
/** Adding this rounds to a whole number, which is then in the low bits. */
const ROUNDER = 1.5 * 2 ** 52;
const MANTISSA_BITS = i32.constant(52);

/** Σ cₖ xᵏ by Estrin's scheme, whose products do not wait for one another as Horner's do. */
function polynomial(emitter: Emitter, func: Func, x: Local, coefficients: readonly number[]): Code {
  const squarings: Code[] = [];
  let terms = coefficients.map((coefficient) => emitter.vectorConstant(coefficient));
  let power = x;
  for (;;) {
    const paired: Code[] = [];
    for (let i = 0; i < terms.length; i += 2) {
      paired.push(i + 1 < terms.length ? emitter.multiplyAdd(terms[i], terms[i + 1], power.get) : terms[i]);
    }
    terms = paired;
    if (terms.length === 1) return [squarings, terms[0]];
    const squared = func.local(VECTOR);
    squarings.push(squared.set(mul(power.get, power.get)));
    power = squared;
  }
}

const factorial = (k: number): number => (k < 2 ? 1 : k * factorial(k - 1));
/** Of (eʳ − 1 − r) / r². */
const expSeries = (length: number) => Array.from({ length }, (_, k) => 1 / factorial(k + 2));

const TABLE_BITS = 8;
const STEPS = 2 ** TABLE_BITS;
const POWERS = Float64Array.from({ length: STEPS }, (_, j) => 2 ** (j / STEPS));
/** Enough for |r| ≤ log 2 / 512. */
const EXP_SERIES = expSeries(3);

/** eˣ = 2ᵏ · 2^(j/256) · eʳ, with n = 256 k + j and r = x − n log 2 / 256. */
export function vectorExp(emitter: Emitter, func: Func, argument: Code): Code {
  const number = (value: number) => emitter.vectorConstant(value);
  const [x, rounded, n, r, places, power, half] = Array.from({ length: 7 }, () => func.local(VECTOR));
  const expm1R = emitter.multiplyAdd(r.get, mul(r.get, r.get), polynomial(emitter, func, r, EXP_SERIES));
  const powerOfTwo = (bits: Code) => i64v.add(i64v.shiftLeft(bits, MANTISSA_BITS), number(1));
  const byteOfJ = i64v.shiftRight(
    i64v.shiftLeft(rounded.get, i32.constant(64 - TABLE_BITS)),
    i32.constant(61 - TABLE_BITS),
  );
  const k = i64v.shiftRight(rounded.get, i32.constant(TABLE_BITS));
  return [
    x.set(f64v.quickMin(f64v.quickMax(argument, number(-750)), number(710))),
    rounded.set(emitter.multiplyAdd(number(ROUNDER), x.get, number(STEPS * Math.LOG2E))),
    n.set(sub(rounded.get, number(ROUNDER))),
    r.set([LN2_HIGH, LN2_LOW].reduce((rest, part) => emitter.multiplyAdd(rest, n.get, number(-part / STEPS)), x.get)),
    places.set(byteOfJ),
    power.set(emitter.lookUp(emitter.plan.constant(POWERS, POWERS).offset, places)),
    // 2ᵏ is applied in two halves, so that overflow and gradual underflow come out right.
    half.set(i64v.shiftRight(rounded.get, i32.constant(TABLE_BITS + 1))),
    mul(
      mul(emitter.multiplyAdd(power.get, power.get, expm1R), powerOfTwo(half.get)),
      powerOfTwo(i64v.sub(k, half.get)),
    ),
  ];
}

/** Below this the series 1/2!, 1/3!, … 1/15! is exact to rounding, and above it eˣ − 1 hardly cancels. */
const EXPM1_SMALL = 0.5;
const EXPM1_SERIES = expSeries(14);

export function vectorExpm1(emitter: Emitter, func: Func, argument: Code): Code {
  const x = func.local(VECTOR);
  const one = emitter.vectorConstant(1);
  const series = mul(x.get, add(one, mul(x.get, polynomial(emitter, func, x, EXPM1_SERIES))));
  const isSmall = f64v.lt(f64v.abs(x.get), emitter.vectorConstant(EXPM1_SMALL));
  const result = func.local(VECTOR);
  const inFull = result.set(f64v.blend(result.get, sub(vectorExp(emitter, func, x.get), one), isSmall));
  // The chance of an event in a short step is nearly always small.
  return [x.set(argument), result.set(series), flow.when(i32.isZero(i64v.all(isSmall)), inFull), result.get];
}

/** 2/3, 2/5, … 2/21: enough for |s| ≤ 3 − 2√2. */
const LOG_SERIES = Array.from({ length: 10 }, (_, k) => 2 / (2 * k + 3));

/** With x = 2ᵏ (1 + f) and s = f / (2 + f): log x = k log 2 + 2 artanh s. */
export function vectorLog(emitter: Emitter, func: Func, argument: Code): Code {
  const number = (value: number) => emitter.vectorConstant(value);
  const [x, tiny, normal, exponent, k, f, s, z] = Array.from({ length: 8 }, () => func.local(VECTOR));
  const remainder = mul(z.get, polynomial(emitter, func, z, LOG_SERIES));
  const small = sub(f.get, sub(mul(s.get, sub(f.get, remainder)), mul(k.get, number(LN2_LOW))));
  const ordinary = f64v.and(f64v.lt(number(0), x.get), f64v.lt(x.get, number(Infinity)));
  // −∞ at zero, NaN below it or at NaN, and +∞ at +∞.
  const atEdge = f64v.blend(number(-Infinity), f64v.or(x.get, f64v.lt(x.get, number(0))), f64v.eq(x.get, number(0)));
  // Moving the bits by the distance from √½ to 1 puts 1 + f in [√½, √2).
  const shifted = i64v.add(normal.get, i64v.sub(number(1), number(Math.SQRT1_2)));
  const mantissa = i64v.add(i64v.sub(normal.get, i64v.shiftLeft(exponent.get, MANTISSA_BITS)), number(1));
  const biased = sub(f64v.or(exponent.get, number(2 ** 52)), number(2 ** 52 + 1023));
  return [
    x.set(argument),
    tiny.set(f64v.lt(x.get, number(2 ** -1022))),
    normal.set(f64v.blend(mul(x.get, number(2 ** 54)), x.get, tiny.get)),
    exponent.set(i64v.shiftRight(shifted, MANTISSA_BITS)),
    k.set(sub(biased, f64v.and(tiny.get, number(54)))),
    f.set(sub(mantissa, number(1))),
    s.set(div(f.get, add(f.get, number(2)))),
    z.set(mul(s.get, s.get)),
    f64v.blend(add(mul(k.get, number(LN2_HIGH)), small), atEdge, ordinary),
  ];
}

/** With e = exp(−|x|), which cannot overflow, it is 1 / (1 + e) above zero and e / (1 + e) below. */
export function vectorLogistic(emitter: Emitter, func: Func, argument: Code): Code {
  const [zero, one] = [0, 1].map((value) => emitter.vectorConstant(value));
  const [x, e] = [func.local(VECTOR), func.local(VECTOR)];
  return [
    x.set(argument),
    e.set(vectorExp(emitter, func, f64v.neg(f64v.abs(x.get)))),
    div(f64v.blend(e.get, one, f64v.lt(x.get, zero)), add(one, e.get)),
  ];
}

/** Lambert's continued fraction for tanh(x) / x, cut after eight terms, as a ratio of polynomials in x². */
const TANH_ABOVE = [2_027_025, 270_270, 6930, 36];
const TANH_BELOW = [2_027_025, 945_945, 51_975, 630, 1];
/** Up to here that is exact to rounding, and beyond here 1 − exp(−2|x|) does not cancel. */
const TANH_SMALL = 0.55;

export function vectorTanh(emitter: Emitter, func: Func, argument: Code): Code {
  const number = (value: number) => emitter.vectorConstant(value);
  const [x, z, e, isSmall] = Array.from({ length: 4 }, () => func.local(VECTOR));
  const signBit = f64v.and(x.get, number(-0));
  const above = f64v.blend(
    mul(x.get, polynomial(emitter, func, z, TANH_ABOVE)),
    f64v.or(sub(number(1), e.get), signBit),
    isSmall.get,
  );
  const below = f64v.blend(polynomial(emitter, func, z, TANH_BELOW), add(number(1), e.get), isSmall.get);
  return [
    x.set(argument),
    z.set(mul(x.get, x.get)),
    isSmall.set(f64v.lt(z.get, number(TANH_SMALL ** 2))),
    e.set(vectorExp(emitter, func, mul(number(-2), f64v.abs(x.get)))),
    div(above, below),
  ];
}
