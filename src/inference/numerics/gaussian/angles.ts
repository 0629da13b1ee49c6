// An observed angle as a Gaussian update can take it, however wide its noise.
import * as ad from "../../../autodiff/index.js";
import { add, div, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { anglesAt, normalLogDensity, wrappedNormal } from "../../../model/index.js";

/** Below this variance, less than a ten-millionth of the noise goes past half a turn. */
const NARROW = 0.3;
/** Above this one, a reading says nothing. */
const WIDEST = 30;
/** The midpoint rule on half the circle, which converges geometrically for a periodic function. */
const POINTS = ad.constant(ad.range(24).map((i) => (Math.PI * (i + 0.5)) / 24));

/**
 * The Gaussian reading that has the wrapped normal's score and its Fisher information. It moves the mean as the angle
 * does, and narrows the state as much as the angle does on average.
 */
function equivalentReading(error: Value, variance: Value): [error: Value, variance: Value] {
  const score = ad.grad((errors: Value) => ad.sum(wrappedNormal(errors, variance)));
  const terms = mul(ad.square(score(POINTS)), ad.exp(wrappedNormal(POINTS, variance)));
  const information = mul(2 * Math.PI, ad.mean(terms));
  return [ad.neg(div(score(error), information)), div(1, information)];
}

export interface Reading {
  readonly residual: Value;
  /** A vector of variances or a matrix. */
  readonly noise: Value;
}

/**
 * The reading to update with, and what to add to its Gaussian log-likelihood to make that a wrapped one. `spread` gives
 * the variance of each element's prediction, without its noise. Several angles are each wrapped by themselves.
 */
export function onTheCircle(
  { angles = ad.zeros([0]), seen }: { readonly angles?: Value; readonly seen: Value },
  reading: Reading,
  spread: () => Value,
): Reading & { readonly logRatio: Value } {
  let [{ residual, noise }, logRatio] = [reading, ad.lift(0)];
  const isMatrix = noise.shape.length === 2;
  for (const i of anglesAt(angles)) {
    const [error, own, predicted] = [residual, isMatrix ? ad.diagonalOf(noise) : noise, spread()].map((x) =>
      ad.at(x, i),
    );
    const isSeen = ad.at(seen, i);
    const [moved, widened] = ad.cond(
      ad.and(isSeen, ad.less(NARROW, own)),
      () => equivalentReading(error, ad.min(own, WIDEST)),
      () => [error, own],
    );
    const place = ad.constant(ad.range(angles.shape[0]).map((j) => Number(j === i)));
    residual = select(place, moved, residual);
    noise = select(isMatrix ? ad.diagonalMatrix(place) : place, widened, noise);
    const gain = () => sub(wrappedNormal(error, add(predicted, own)), normalLogDensity(moved, add(predicted, widened)));
    logRatio = add(
      logRatio,
      ad.cond(ad.and(isSeen, ad.less(NARROW, add(predicted, own))), gain, () => ad.lift(0)),
    );
  }
  return { residual, noise, logRatio };
}
