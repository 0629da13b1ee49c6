// What a method believes about the state vector, in the two forms that results are made from.
import * as ad from "../../autodiff/index.js";
import type { Primitive, Value } from "../../autodiff/index.js";
import { asMixture, momentsOf, type SkewedForm } from "../numerics/skew-normal/form.js";

export interface GaussianEstimate {
  readonly mean: Value;
  readonly covariance: Value;
  /** Its columns span the directions about which nothing is known yet. Columns of zeros stand for none. */
  readonly flat?: Value;
  /** The whole law, where it is skew-normal and so only summed up by its mean and covariance. */
  readonly skewed?: SkewedForm;
}

export function skewedEstimate(skewed: SkewedForm): GaussianEstimate {
  return { ...momentsOf(skewed), skewed };
}

/** A Gaussian of which only each element's own distribution is wanted. */
export interface Marginals extends Pick<GaussianEstimate, "mean" | "flat"> {
  readonly variance: Value;
}

export interface WeightedSample {
  /** One member in each column. */
  readonly members: Value;
  /** They sum to 1. Absent if they are equal. */
  readonly weights?: Value;
  /** If present, each member is the mean of a Gaussian with this covariance, or with its own along a third axis. */
  readonly covariance?: Value;
}

export type Estimate = GaussianEstimate | WeightedSample;

export function isCloud(estimate: Estimate): estimate is WeightedSample {
  return "members" in estimate;
}

/** Whether it is a plain sample, so that any function of the state is summarised without further draws. */
export function isSample(estimate: Estimate): estimate is WeightedSample & { readonly covariance?: undefined } {
  return isCloud(estimate) && !estimate.covariance;
}

/** Below this share of the size of its terms, a sum is what rounding left of zero. */
const CANCELLED = 1e-8;

/** `matrix · flat`, with exact zeros where the terms cancel. */
export function flatImage(matrix: Value, flat: Value): Value {
  const image = ad.matmul(matrix, flat);
  const size = ad.matmul(ad.abs(matrix), ad.abs(flat));
  return ad.select(ad.lessEqual(ad.abs(image), ad.mul(CANCELLED, size)), 0, image);
}

/** A variance that has fallen to this share of what it was is explained by the earlier columns. */
const EXHAUSTED = 1e-14;

// Cholesky with the largest remaining variance first, so that elements that are only rounding noise come last.
const rootOp: Primitive<undefined> = {
  name: "covarianceRoot",
  costly: true,
  shapes: ([shape]) => [shape],
  influence: () => [false],
  evaluate([{ data: covariance, shape }], [{ data: root }]) {
    const [n] = shape;
    if (covariance.some(Number.isNaN)) return void root.fill(Number.NaN);
    const remaining = Float64Array.from({ length: n }, (_, i) => Math.max(0, covariance[i * n + i]));
    for (let column = 0; column < n; column++) {
      const pivot = remaining.indexOf(Math.max(...remaining));
      const deviation = Math.sqrt(remaining[pivot]);
      if (deviation === 0) return;
      for (let i = 0; i < n; i++) {
        let rest = covariance[i * n + pivot];
        for (let k = 0; k < column; k++) rest -= root[i * n + k] * root[pivot * n + k];
        const most = Math.sqrt(remaining[i]);
        const entry = Math.max(-most, Math.min(most, rest / deviation));
        root[i * n + column] = entry;
        remaining[i] -= entry * entry;
        if (i === pivot || remaining[i] <= EXHAUSTED * covariance[i * n + i]) remaining[i] = 0;
      }
    }
  },
};

/** An R with R R′ equal to a computed covariance, which may be singular or a rounding error short of it. No derivative. */
export function covarianceRoot(covariance: Value): Value {
  return ad.apply(rootOp, [covariance], undefined)[0];
}

/** Standard normal columns, given one covariance, or each member's own for its run of columns. */
function scatterOf(covariance: Value, noise: Value): Value {
  const scaled = ([own, columns]: Value[]) => ad.matmul(covarianceRoot(own), columns);
  if (covariance.shape.length === 2) return scaled([covariance, noise]);
  const [size, , members] = covariance.shape;
  const runs = ad.reshape(noise, [size, members, noise.shape[1] / members]);
  const byMember = [ad.moveAxis(covariance, 2, 0), ad.moveAxis(runs, 1, 0)];
  const { outputs } = ad.scan((carry, member: Value[]) => ({ carry, output: scaled(member) }), 0, byMember);
  return ad.reshape(ad.moveAxis(outputs, 0, 1), noise.shape);
}

/** At least `count` members that stand for the estimate. A Gaussian's flat directions are left out. */
export function asCloud(estimate: Estimate, key: Value, count: number): WeightedSample {
  if (!isCloud(estimate) && estimate.skewed) {
    const { mean, covariance, weights } = asMixture(estimate.skewed, ad.foldKey(key, 1), count);
    return { members: ad.add(mean, ad.matmul(covarianceRoot(covariance), ad.randomNormal(key, mean.shape))), weights };
  }
  if (!isCloud(estimate)) {
    const { mean, covariance } = estimate;
    const noise = ad.randomNormal(key, [mean.shape[0], count]);
    return { members: ad.add(ad.asColumn(mean), ad.matmul(covarianceRoot(covariance), noise)) };
  }
  const { members, weights, covariance } = estimate;
  const [size, present] = members.shape;
  const copies = Math.ceil(count / present);
  const repeated = (x: Value, shape: ad.Shape) => ad.reshape(ad.repeatLast(x, copies), shape);
  const centres = repeated(members, [size, present * copies]);
  const scatter = covariance && scatterOf(covariance, ad.randomNormal(key, centres.shape));
  return {
    members: ad.add(centres, scatter ?? 0),
    weights: weights && ad.div(repeated(weights, [present * copies]), copies),
  };
}
