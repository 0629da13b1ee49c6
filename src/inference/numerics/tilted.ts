// Matching moments, for each of a row's signals: the Gaussian site that gives a Gaussian cavity the mean and the variance
// that the signal's own density would give it (Minka, 2001). The integrals are by the trapezoid rule, on a sinh scale.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import { LOG_2PI } from "../../distributions/host/normal.js";
import { factsOf, type Model, signalFacts, type Signals } from "../../model/index.js";
import { type Refusal, refuse } from "../engine/refusals.js";
import { refuseForGuide } from "./paths/mode.js";

const { add, div, mul, select, sub } = ad;

/** Vectors with an element for each signal. A precision of 0 is flat. */
export interface Cavity {
  readonly mean: Value;
  readonly precision: Value;
}

/** Each signal's site, logScale + slope · e − ½ weight · e², at e from `centre`. */
export interface Matched {
  readonly centre: Value;
  readonly logScale: Value;
  readonly slope: Value;
  readonly weight: Value;
  /** About the Kullback–Leibler divergence of the matched Gaussian, from the third and fourth moments. */
  readonly divergence: Value;
  /** Of the integral of the density times exp(−½ precision · e²), with e from the cavity's mean. */
  readonly logMass: Value;
}

/** A heavy tail needs nodes both at the reading and all over the cavity. */
const NODES = { light: 24, heavy: 72 };
/** How many of the cavity's deviations the nodes reach, and how many of the peak's. An exponential tail needs those. */
const CAVITY_REACH = 7.5;
const PEAK_REACH = 30;
/** A flat cavity is replaced by one this many times as wide as the density's peak: far wider if it has no need of one. */
const STAND_IN = { needed: 3, idle: 100 };
/** It has none if its logarithm falls by the second of these on both sides, within the first times that width. */
const [FALLS_WITHIN, FALLS_BY] = [15, 8];
/** In squared deviations. A density that only levels off, as that of a count of 0 does, is left at its shoulder. */
const NEAR_PEAK = { proper: 1e-4, flat: 0.7 };
const MOST_STEPS = 200;

type Densities = Signals["logDensities"];

/** The peak of each density times its cavity and the width there, by Newton's method within a bracket. No derivative. */
function peakOf(logDensities: Densities, seen: Value, cavity: Cavity, reach: Value, near: Value) {
  const slopesAt = ad.grad((signals: Value) => ad.sum(logDensities(signals)));
  const far = ad.filled(seen.shape, Infinity);
  const start = {
    point: cavity.mean,
    low: ad.neg(far),
    high: far,
    last: far,
    reach,
    curvature: ad.ones(seen.shape),
    open: seen,
  };
  const step = (search: typeof start) => {
    const { point } = search;
    const own = ad.jvp(slopesAt, point, ad.ones(seen.shape));
    const slope = sub(own.value, mul(cavity.precision, sub(point, cavity.mean)));
    const curvature = sub(cavity.precision, own.tangent);
    // Where the density has overflowed, the last step went too far.
    const rises = select(ad.equal(slope, slope), ad.less(0, slope), ad.less(point, cavity.mean));
    const [low, high] = [select(rises, point, search.low), select(rises, search.high, point)];
    const isThere = ad.and(ad.less(curvature, Infinity), ad.less(ad.square(slope), mul(near, curvature)));
    const newton = div(slope, curvature);
    const isBracketed = ad.less(sub(high, low), Infinity);
    const longest = select(
      isBracketed,
      mul(0.5, ad.min(search.last, sub(high, low))),
      ad.min(search.reach, mul(0.9, search.last)),
    );
    const isSafe = ad.and(ad.less(0, curvature), ad.lessEqual(ad.abs(newton), longest));
    const blind = select(
      isBracketed,
      sub(mul(0.5, add(low, high)), point),
      select(rises, search.reach, ad.neg(search.reach)),
    );
    const open = ad.and(search.open, ad.not(isThere));
    const move = select(open, select(isSafe, newton, blind), 0);
    const wider = select(isSafe, search.reach, mul(2, search.reach));
    return {
      point: add(point, move),
      low,
      high,
      last: ad.abs(move),
      reach: wider,
      curvature: select(seen, curvature, 1),
      open,
    };
  };
  const { point, curvature } = ad.whileLoop(({ open }) => ad.sum(open), step, start, MOST_STEPS);
  // With a flat cavity there may be no peak, as for the volatility of a return of 0.
  const isEndless = ad.and(
    ad.not(cavity.precision),
    ad.not(ad.and(ad.less(0, curvature), ad.less(curvature, Infinity))),
  );
  return { peak: select(isEndless, cavity.mean, point), width: select(isEndless, 1, div(1, ad.sqrt(curvature))) };
}

export function matchMoments(
  { logDensities, seen }: Pick<Signals, "logDensities" | "seen">,
  given: Cavity,
  isHeavy: boolean,
): Matched {
  const isFlat = ad.and(seen, ad.not(given.precision));
  const known = select(ad.and(seen, given.precision), given.precision, 1);
  const searched = { mean: given.mean, precision: isHeavy ? ad.zeros(seen.shape) : select(isFlat, 0, known) };
  const { peak, width } = peakOf(
    logDensities,
    seen,
    searched,
    div(1, ad.sqrt(known)),
    select(isFlat, NEAR_PEAK.flat, NEAR_PEAK.proper),
  );
  const mean = select(isFlat, peak, given.mean);
  const falls = (side: number) =>
    ad.not(ad.less(sub(logDensities(peak), FALLS_BY), logDensities(add(peak, mul(side * FALLS_WITHIN, width)))));
  const standIn = isHeavy ? STAND_IN.needed : select(ad.and(falls(-1), falls(1)), STAND_IN.idle, STAND_IN.needed);
  const precision = select(isFlat, div(1, ad.square(mul(standIn, width))), known);

  const [fixedMean, spread] = [mean, div(CAVITY_REACH, ad.sqrt(precision))].map((one) => ad.stopGradient(one));
  // A heavy tail leaves the mass on the cavity, or draws it part of the way to the reading.
  const pulled = add(fixedMean, ad.max(ad.neg(spread), ad.min(spread, sub(peak, fixedMean))));
  const reach = isHeavy ? spread : ad.min(spread, mul(PEAK_REACH, width));
  const ends = isHeavy
    ? [sub(ad.min(fixedMean, pulled), reach), add(ad.max(fixedMean, pulled), reach)]
    : [sub(peak, reach), add(peak, reach)];
  const scale = mul(2, width);
  const [from, to] = ends.map((end) => asinh(div(sub(end, peak), scale)));
  const count = isHeavy ? NODES.heavy : NODES.light;
  const growth = ad.exp(
    add(ad.asColumn(from), ad.outer(sub(to, from), ad.constant(ad.range(count).map((j) => (j + 0.5) / count)))),
  );
  const [sinh, cosh] = [sub, add].map((join) => mul(ad.asColumn(mul(0.5, scale)), join(growth, div(1, growth))));
  const nodes = add(ad.asColumn(peak), sinh);

  const offsets = sub(nodes, ad.asColumn(mean));
  const own = ad.mapLast(logDensities, nodes);
  // Far out a rate may overflow, where its density is as good as 0.
  const logs = sub(
    select(ad.equal(own, own), own, -Infinity),
    mul(ad.asColumn(mul(0.5, precision)), ad.square(offsets)),
  );
  const top = ad.stopGradient(ad.largest(logs, 1));
  const masses = mul(cosh, ad.exp(sub(logs, ad.asColumn(top))));
  const total = ad.sum(masses, 1);
  const average = (values: Value) => div(ad.sum(mul(masses, values), 1), total);
  const shift = average(offsets);
  const centred = sub(offsets, ad.asColumn(shift));
  const squares = ad.square(centred);
  const variance = average(squares);
  const skewSquared = div(ad.square(average(mul(squares, centred))), mul(variance, ad.square(variance)));
  const excess = sub(div(average(ad.square(squares)), ad.square(variance)), 3);
  // The site's integral against the cavity is the density's.
  const logMass = add(top, ad.log(mul(total, div(sub(to, from), count))));
  const logScale = add(
    sub(logMass, mul(0.5, add(LOG_2PI, ad.log(variance)))),
    mul(mul(0.5, precision), ad.square(shift)),
  );
  const ifSeen = (value: Value) => select(seen, value, 0);
  return {
    centre: select(seen, add(mean, shift), given.mean),
    logScale: ifSeen(logScale),
    slope: ifSeen(mul(precision, shift)),
    weight: ifSeen(sub(div(1, variance), precision)),
    divergence: ifSeen(ad.stopGradient(add(div(skewSquared, 12), div(ad.square(excess), 48)))),
    logMass: ifSeen(logMass),
  };
}

function asinh(x: Value): Value {
  const size = ad.log(add(ad.abs(x), ad.sqrt(add(1, ad.square(x)))));
  return select(ad.less(x, 0), ad.neg(size), size);
}

export function hasHeavyTails({ observations }: Model): boolean {
  return observations.some((rule) => factsOf(rule).heavyTails);
}

/** What matching moments cannot take, whatever the dynamics. */
export function refuseForMatching(model: Model): Refusal | undefined {
  return (
    refuseForGuide(model) ??
    refuse("observations that each read one linear combination of the states", signalFacts(model).obstacle)
  );
}
