// The mean, deviation and quantiles of each element of a closed skew-normal vector. The mean is that of expectation
// propagation, whose variance is less close. The rest comes from its Gaussian, corrected for what the sites miss given
// the element's value. The variables that matter and the density's bends differ by row, so this runs on the host.
import { apply, at, hasNaN, lift, range, type Value, withoutDerivative } from "../../../autodiff/index.js";
import { standardNormalQuantile } from "../../../distributions/index.js";
import { jointOf, type SkewedForm } from "./form.js";
import { spreadOf } from "./quadrature.js";
import {
  applySite,
  elementsOf,
  type Joint,
  LEAST_SHARE,
  logMisfit,
  type Site,
  sitesOf,
  tiedElements,
} from "./sites.js";

/** A site's correction is of the order of its correlation cubed, so below this it is left out. */
const WEAK = 0.05;

/** `spreadOf` an element, in units of its deviation under `joint`, which includes the sites. */
function standardSpread(
  joint: Joint,
  sites: readonly Site[],
  element: number,
  tail: number,
  scored?: number,
): number[] {
  const size = joint.mean.length;
  const deviations = joint.mean.map((_, j) => Math.sqrt(joint.covariance[j * (size + 1)]));
  // Where the element's variance is only rounding error, so are its correlations: one above 1 shows that.
  const correlations = sites.map(
    (_, j) => joint.covariance[j * size + element] / (deviations[j] * deviations[element]),
  );
  const strong = [...sites.keys()].filter(
    (j) => Math.abs(correlations[j]) > WEAK && Math.abs(correlations[j]) < 1 + 1e-9,
  );
  if (strong.length === 0) {
    const crps = scored === undefined ? 0 : spreadOf((u) => -0.5 * u * u, tail, scored)[3];
    return [1, standardNormalQuantile(tail), -standardNormalQuantile(tail), crps];
  }

  strong.sort((i, j) => Math.abs(correlations[i]) - Math.abs(correlations[j]));
  const limit = 1 - LEAST_SHARE;
  const slopes = strong.map((j) => Math.max(-limit, Math.min(limit, correlations[j])) * deviations[j]);
  const { mean, covariance } = elementsOf(joint, strong);
  slopes.forEach((a, i) => slopes.forEach((b, k) => (covariance[i * slopes.length + k] -= a * b)));
  const given = elementsOf(joint, strong);
  const own = strong.map((j) => sites[j]);
  return spreadOf(
    (u) => {
      given.covariance.set(covariance);
      for (let i = 0; i < slopes.length; i++) given.mean[i] = mean[i] + slopes[i] * u;
      return logMisfit(given, own) - 0.5 * u * u;
    },
    tail,
    scored,
  );
}

// From the hidden variables and the elements as one Gaussian, the tail, and any values to score. The attribute
// counts the hidden variables.
const marginalOp = withoutDerivative<number>({
  name: "skewedMarginals",
  shapes: ([[total]], hidden) => [[5, total - hidden]],
  evaluate(inputs, [{ data: results, shape }], hidden) {
    if (inputs.slice(0, 3).some(hasNaN)) return void results.fill(Number.NaN);
    const [mean, covariance, [tail], values] = inputs.map(({ data }) => data);
    const [, size] = shape;
    const tied = tiedElements({ mean, covariance }, hidden);
    const sites = sitesOf(elementsOf({ mean, covariance }, tied));
    const joint = elementsOf({ mean, covariance }, [...tied, ...range(size).map((i) => hidden + i)]);
    sites.forEach((site, j) => applySite(joint, j, site));

    for (let i = 0; i < size; i++) {
      const element = tied.length + i;
      // Subtraction can leave a variance of zero a rounding error below it.
      const scale = Math.sqrt(Math.max(joint.covariance[element * joint.mean.length + element], 0));
      const centre = joint.mean[element];
      const error = values && values[i] - centre;
      const [sd, low, high, crps] =
        scale > 0 ? standardSpread(joint, sites, element, tail, error && error / scale) : [0, 0, 0, 0];
      const found = [
        centre,
        scale * sd,
        centre + scale * low,
        centre + scale * high,
        scale > 0 ? scale * crps : Math.abs(error),
      ];
      found.forEach((x, k) => (results[k * size + i] = x));
    }
  },
});

/** `tail` is the probability beyond each end of the interval. There is no derivative. */
export function marginalsOf(form: SkewedForm, tail: Value) {
  const joint = jointOf(form);
  const [results] = apply(marginalOp, [joint.mean, joint.covariance, tail], form.selection.mean.shape[0]);
  const [mean, sd, lower, upper] = range(4).map((i) => at(results, i));
  return { mean, sd, lower, upper };
}

/** So little lies beyond this tail that the score does not feel it. */
const SCORED_TAIL = 0.01;

/** Each element's continuous ranked probability score for its value. */
export function crpsOf(form: SkewedForm, values: Value): Value {
  const joint = jointOf(form);
  const inputs = [joint.mean, joint.covariance, lift(SCORED_TAIL), values];
  return at(apply(marginalOp, inputs, form.selection.mean.shape[0])[0], 4);
}
