// The exact mean and covariance, under a Gaussian, of a function that is affine in its argument and in Gaussian features
// of it (Donner, Mishra and Shimazaki, 2023). No covariance is inverted, so any of them may be singular.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { featureCallAt } from "../../../model/index.js";
import type { Regression } from "./unscented.js";

/** `f` must be one that `closedFormObstacle` allows. */
export function projectedRegression(f: (x: Value) => Value, mean: Value, covariance: Value): Regression {
  const region = ad.trace([mean.shape], ([x]) => [f(x)]);
  const [argument] = region.params;
  const calls = region.nodes.flatMap((node) => featureCallAt(node) ?? []);
  const counts = calls.map(({ values }) => values.shape[0]);
  const given = (x: Value, features?: Value) => {
    const known = new Map([[argument, x]]);
    if (features) ad.split(features, counts).forEach((piece, i) => known.set(calls[i].values, piece));
    return ad.replay(region, known, region.results)[0];
  };
  if (calls.length === 0) {
    const centre = given(mean);
    return { mean: centre, slopes: ad.jacobian(given)(mean), scatter: ad.zeros([centre.shape[0], centre.shape[0]]) };
  }

  const traced = calls.map(({ projections }) => projections);
  const project = (x: Value) => sideBySide(ad.replay(region, new Map([[argument, x]]), traced));
  const features = featureRegression(project, mean, covariance);
  const direct = ad.jacobian((x) => given(x, features.mean))(mean);
  const heights = ad.jacobian((values) => given(mean, values))(features.mean);
  return {
    mean: given(mean, features.mean),
    slopes: add(direct, matmul(heights, features.slopes)),
    scatter: ad.mirrorLower(matmul(matmul(heights, features.scatter), transpose(heights))),
  };
}

/** A projection of zero leaves a feature as it is, so features of several kinds can be given the same number. */
function sideBySide(projections: readonly Value[]): Value {
  const depth = Math.max(...projections.map(({ shape }) => shape[0]));
  const padded = projections.map((own) => ad.padTo(own, depth));
  return ad.concat(padded, 1);
}

/** Of the features exp(−|u|² / 2), for each column u of the affine function `project`. */
function featureRegression(project: (x: Value) => Value, mean: Value, covariance: Value): Regression {
  const centres = ad.unstack(project(mean));
  const loadings = ad.unstack(ad.jacobian(project)(mean));
  const crosses = loadings.map((loading) => matmul(loading, covariance));
  const within = crosses.map((cross) => loadings.map((loading) => ad.sum(mul(cross, loading), 1)));

  // By Stein's lemma, a feature's regression on its projections is the slope of its mean in theirs.
  const { value: means, pullback } = ad.vjp((at: Value[]) => expectedFeature(at, within), centres);
  const slopes = pullback(ad.ones(means.shape))
    .map((slope, i) => mul(ad.asColumn(slope), loadings[i]))
    .reduce((total, term) => add(total, term));

  // A product of two features is one feature with the projections of both. The first runs down, and the second across.
  const between = (i: number) => crosses.map((cross) => matmul(cross, transpose(loadings[i])));
  const products = expectedFeature(
    [...centres.map(ad.asColumn), ...centres],
    [...within.map((row) => row.map(ad.asColumn)), ...within.map((row, i) => [...between(i), ...row])],
  );
  const explained = matmul(matmul(slopes, covariance), transpose(slopes));
  return { mean: means, slopes, scatter: sub(sub(products, ad.outer(means, means)), explained) };
}

/**
 * E exp(−|u|² / 2) for a Gaussian u, of whose covariance the lower triangle is read. Each entry is an array, with an
 * element for each feature. An element of u acts as an observation of 0 with unit noise, on which the rest are conditioned.
 */
function expectedFeature(centre: readonly Value[], covariance: readonly (readonly Value[])[]): Value {
  const mean = [...centre];
  const rest = covariance.map((row) => [...row]);
  let [squares, determinant] = [ad.lift(0), ad.lift(1)];
  for (let i = 0; i < mean.length; i++) {
    // Conditioning a huge variance can round it to below zero.
    const variance = add(1, ad.select(ad.less(rest[i][i], 0), 0, rest[i][i]));
    squares = add(squares, ad.div(ad.square(mean[i]), variance));
    determinant = mul(determinant, variance);
    for (let j = i + 1; j < mean.length; j++) {
      const gain = ad.div(rest[j][i], variance);
      mean[j] = sub(mean[j], mul(gain, mean[i]));
      for (let k = i + 1; k <= j; k++) rest[j][k] = sub(rest[j][k], mul(gain, rest[k][i]));
    }
  }
  return ad.div(ad.exp(mul(-0.5, squares)), ad.sqrt(determinant));
}
