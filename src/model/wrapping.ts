// Densities on the circle. A recorded angle may stand for any of its turns, so their densities add up.
import * as ad from "../autodiff/index.js";
import { add, div, mul, select, sub, type Value } from "../autodiff/index.js";
import { type Law, LOG_2PI } from "../distributions/index.js";
import { TURN, wrapWhere } from "./angles.js";
import type { Series } from "./model.js";

export function angleMask(series: readonly Series[]): Value {
  return ad.concat(series.map(({ shape, kind }) => ad.filled([ad.sizeOf(shape)], Number(kind === "angle"))));
}

/** The positions of the angles, from their mask. */
export function anglesAt(mask: Value): number[] {
  return ad.range(mask.shape[0]).filter((i) => mask.data?.[i]);
}

/** Of all the turns that each angle among the flat `values` could stand for, the one nearest the law's centre. */
export function nearestTurn(law: Law, targets: readonly Series[], values: Value): Value {
  if (!targets.some(({ kind }) => kind === "angle")) return values;
  const centre = ad.stopGradient(ad.flatten(law.draw(ad.zeros([law.noiseSize]))));
  return ad.stopGradient(add(centre, wrapWhere(angleMask(targets), sub(values, centre))));
}

/** Up to this variance five turns give twelve digits, and above it three terms of the Fourier series do. */
const WIDE = 4;

/** The log density of a wrapped normal at an `error` in (−π, π]. */
export function wrappedNormal(error: Value, variance: Value): Value {
  const isWide = ad.less(WIDE, variance);
  const [narrow, wide] = [select(isWide, WIDE, variance), select(isWide, variance, WIDE)];
  const total = (terms: Value[]) => terms.reduce((sum, term) => add(sum, term), ad.lift(1));
  const turns = total([-2, -1, 1, 2].map((k) => ad.exp(div(mul(-k * TURN, add(error, k * Math.PI)), narrow))));
  const waves = total([1, 2, 3].map((n) => mul(mul(2, ad.exp(mul(-0.5 * n * n, wide))), ad.cos(mul(n, error)))));
  return select(isWide, sub(ad.log(waves), LOG_2PI), add(ad.log(turns), normalLogDensity(error, narrow)));
}

export function normalLogDensity(error: Value, variance: Value): Value {
  return mul(-0.5, add(add(div(ad.square(error), variance), ad.log(variance)), LOG_2PI));
}

/** The turns on each side that are counted one by one. What lies beyond is spread evenly round the circle. */
const TURNS = 3;

/** The log density of the targets' flat `values`. Angles that are drawn together are each wrapped given the others. */
export function wrappedLogDensity(law: Law, targets: readonly Series[], values: Value, seen?: Value): Value {
  const at = (point: Value) => law.logDensity(ad.reshape(point, law.shape), seen && ad.reshape(seen, law.shape));
  if (law.element?.circular) return at(values);
  const nearest = nearestTurn(law, targets, values);
  const plain = at(nearest);
  const isAlone = values.shape[0] === 1;

  function withOtherTurns(i: number): Value {
    const { gaussian } = law;
    if (gaussian?.scale === "linear" && gaussian.covariance.shape.length === 1) {
      const [error, variance] = [ad.at(sub(nearest, ad.flatten(gaussian.mean)), i), ad.at(gaussian.covariance, i)];
      return add(plain, sub(wrappedNormal(error, variance), normalLogDensity(error, variance)));
    }
    const turned = (count: number) =>
      add(nearest, ad.constant(ad.range(values.shape[0]).map((j) => (j === i ? count * TURN : 0))));
    const terms = ad.range(2 * TURNS + 1).map((k) => at(turned(k - TURNS)));
    if (isAlone && law.logMass) {
      const [low, high] = [-TURNS - 0.5, TURNS + 0.5].map((count) => ad.reshape(turned(count), law.shape));
      terms.push(sub(law.logMass(undefined, low), LOG_2PI), sub(law.logMass(high, undefined), LOG_2PI));
    }
    return ad.logSumExp(ad.stack(terms));
  }

  const places = targets.some(({ kind }) => kind === "angle") ? anglesAt(angleMask(targets)) : [];
  return places.reduce((total, i) => {
    const wrapped = isAlone ? withOtherTurns(i) : add(total, sub(withOtherTurns(i), plain));
    return seen ? select(ad.at(seen, i), wrapped, total) : wrapped;
  }, plain);
}
