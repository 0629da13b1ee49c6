// An autoregression and a moving average with a common factor fit just as the model without it does, whatever the factor is.
// Their many maxima lie off that ridge, mostly where the factor's roots are near the unit circle.
import { range } from "../../autodiff/index.js";
import type { ParameterValues } from "../../inference/index.js";
import type { Evaluation, Objective } from "../objective.js";
import type { ParameterSpace } from "../space.js";
import { JUST_INSIDE } from "../start/index.js";
import { CLEARLY_BETTER } from "./known.js";
import { approach, type LocalOptimum, type OptimizerRun } from "./maximise.js";
import type { Searcher } from "./regimes.js";

/** The places among the parameters of a stable polynomial and an invertible one. */
type Pair = readonly [ar: number, ma: number];

/** Of the inverse roots of the factors that are tried. */
const RADIUS = 0.95;
/** From there a search may pass over a maximum further in, so a lone pair, whose starts are few, also tries this. */
const INNER_RADIUS = 0.75;
/** A dip in the spectrum is felt for with the moving average's roots this much further out, and the others as much further in. */
const APART = 0.04;
/** How many frequencies are felt at, and how many of them become starts. */
const [FREQUENCIES, WAVES] = [48, 4];
/** Where a dip loses, a peak gains about this share as much. */
const PEAK_SHARE = 0.2;

function at(objective: Objective, values: ParameterValues): Evaluation {
  const { space } = objective;
  return objective.at(space.offBounds(space.position(values), JUST_INSIDE));
}

/** `factor` begins with 1. The polynomial's last coefficients, which must be 0, make room for it. */
function times(coefficients: Float64Array, sign: number, factor: readonly number[]): Float64Array {
  const term = (power: number) => (power === 0 ? 1 : sign * (coefficients[power - 1] ?? 0));
  return coefficients.map((_, k) => sign * factor.reduce((sum, x, i) => sum + x * term(k + 1 - i), 0));
}

export function withFactors(values: ParameterValues, [ar, ma]: Pair, ofAr: readonly number[], ofMa = ofAr) {
  return values.with(ar, times(values[ar], -1, ofAr)).with(ma, times(values[ma], 1, ofMa));
}

/** The free polynomials that are in the same lag, as the likelihood shows: a seasonal one cancels no other. */
export function cancellingPairs(objective: Objective, { position }: Evaluation): Pair[] {
  const { model, fixed } = objective.space;
  const [stable, invertible] = ["stable", "invertible"].map((kind) =>
    model.parameters.flatMap(({ name, type }, p) => (type.polynomial === kind && !fixed.has(name) ? [p] : [])),
  );
  if (stable.length === 0 || invertible.length === 0) return [];
  const plain = objective.space
    .values(position)
    .map((value, p) => (stable.includes(p) || invertible.includes(p) ? value.fill(0) : value));
  const { loglik } = at(objective, plain);
  const cancels = (pair: Pair) =>
    Math.abs(at(objective, withFactors(plain, pair, [1, 0.5])).loglik - loglik) < 1e-8 * Math.abs(loglik);
  return stable.flatMap((ar) => invertible.map((ma): Pair => [ar, ma])).filter(cancels);
}

/**
 * Whether scattered starts would add nothing. With one noise, an autoregression has one maximum, and a moving average of
 * order 1 has another only at its bound, where every search looks. Up to the order 2, the starts on a ridge cover all of it.
 */
export function isRidgeEnough({ axes, model: { parameters } }: ParameterSpace, pairs: readonly Pair[]): boolean {
  const others = axes.filter(({ use, element, parameter }) => {
    const { polynomial } = parameter.type;
    if (polynomial !== "invertible") return !polynomial && use !== "location";
    return element > 0 && !pairs.some(([ar, ma]) => parameters[ma] === parameter && element < parameters[ar].shape[0]);
  });
  const isShort = pairs.flat().every((p) => parameters[p].shape[0] <= 2);
  return isShort && others.length === 1 && others[0].use === "noise";
}

/** The best of `known` and of the maxima that are approached from the ridges through `from`, by default the best so far. */
export function searchRidges(
  searcher: Searcher,
  pairs: readonly Pair[],
  known: LocalOptimum,
  from?: Evaluation,
): LocalOptimum {
  let top = known;
  const radii = pairs.length === 1 ? [RADIUS, INNER_RADIUS] : [RADIUS];
  for (const pair of pairs) {
    if (searcher.isStopped()) break;
    for (const start of onRidge(searcher.runUntil(), from ?? top.point, pair, radii)) {
      const optimum = start.value > -Infinity && !searcher.isStopped() ? approach(searcher.runUntil(), start) : top;
      if (optimum.point.value > top.point.value + CLEARLY_BETTER) top = optimum;
    }
  }
  return top;
}

/** Starts that are the fit of lower orders times a common factor: a real one, or a complex pair. */
function* onRidge(
  optimizerRun: OptimizerRun,
  from: Evaluation,
  pair: Pair,
  radii: readonly number[],
): Generator<Evaluation> {
  const { objective } = optimizerRun;
  const { axes, model, origin } = objective.space;
  const polynomials = pair.map((p) => model.parameters[p]);
  for (const degree of [1, 2]) {
    if (polynomials.some(({ shape }) => shape[0] < degree)) return;
    // A polynomial whose last partial autocorrelations are 0 has a lower order.
    const held = range(axes.length).filter((i) => {
      const { parameter, element } = axes[i];
      return polynomials.includes(parameter) && element >= parameter.shape[0] - degree;
    });
    const lowered = objective.at(from.position.map((x, i) => (held.includes(i) ? -origin[i] : x)));
    if (lowered.value === -Infinity) continue;
    const lower = approach(optimizerRun, lowered, held).point;
    const values = objective.space.values(lower.position);
    const factors =
      degree === 1
        ? radii.flatMap((radius) => [-radius, radius]).map((root) => [1, root])
        : strongestWaves(objective, values, pair, lower.value).map((angle) => wave(RADIUS, angle));
    for (const factor of factors) yield at(objective, withFactors(values, pair, factor));
  }
}

const wave = (radius: number, angle: number) => [1, -2 * radius * Math.cos(angle), radius ** 2];

/** The frequencies at which a narrow dip or peak in the spectrum would gain most. */
function strongestWaves(objective: Objective, values: ParameterValues, pair: Pair, level: number): number[] {
  const angles = range(FREQUENCIES).map((k) => (Math.PI * (k + 0.5)) / FREQUENCIES);
  const changes = angles.map(
    (angle) =>
      at(objective, withFactors(values, pair, wave(RADIUS - APART, angle), wave(RADIUS + APART, angle))).value - level,
  );
  const isTurn = (k: number) =>
    [k - 1, k + 1].every((side) => !(Math.sign(changes[k]) * (changes[side] - changes[k]) > 0));
  const gain = (k: number) => (changes[k] > 0 ? changes[k] : -changes[k] * PEAK_SHARE);
  return range(FREQUENCIES)
    .filter((k) => Number.isFinite(changes[k]) && isTurn(k))
    .sort((a, b) => gain(b) - gain(a))
    .slice(0, WAVES)
    .map((k) => angles[k]);
}
