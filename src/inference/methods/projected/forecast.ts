// Forecasts by the filter's own prediction, repeated: each step is the Gaussian with the exact moments.
import * as ad from "../../../autodiff/index.js";
import { asMatrix, type Model, sandwich, shockChain, shockCovariance } from "../../../model/index.js";
import type { Operations } from "../../engine/contract.js";
import { ENDLESS_GROWTH } from "../../engine/reliability.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";

import { closedFormObstacle } from "./form.js";
import { projectedRegression } from "../../numerics/gaussian/projected-moments.js";

/** Absent where a future observation, which is as unknown as the states, has no closed form. */
export function projectedForecast(model: Model): Operations["momentStep"] | undefined {
  return closedFormObstacle(model, model.equations, ({ role }) => role !== "input") ? undefined : step;
}

/** Beyond this, the next steps would overflow. */
const LARGEST_SQUARE = 1e100;

const diverged = () => ({
  code: ENDLESS_GROWTH,
  message: "the forecast has grown without bound",
  hint: "away from the data only a function's linear part remains, and that is unstable: forecast fewer steps, or fit again with another 'count'",
});

const step: Operations["momentStep"] = (future, { mean, covariance }, row) => {
  const [size] = mean.shape;
  const shocks = shockCovariance(future.step(mean, row));
  const count = shocks?.shape[0] ?? 0;
  const joint = shocks ? ad.blockDiagonal([covariance, asMatrix(shocks)]) : covariance;
  const advance = (z: ad.Value) =>
    shockChain(future.step(ad.slice(z, 0, size), row), shocks && ad.slice(z, size, size + count));
  const moved = projectedRegression(advance, shocks ? ad.concat([mean, ad.zeros([count])]) : mean, joint);
  const explained = sandwich((columns) => ad.matmul(moved.slopes, columns), joint);
  const spread = ad.mirrorLower(ad.add(explained, moved.scatter));
  const magnitude = ad.add(ad.sum(ad.square(moved.mean)), ad.sum(ad.diagonalOf(spread)));
  const isBounded = ad.not(ad.less(LARGEST_SQUARE, magnitude));
  return new GaussianMarginal(ad.check(moved.mean, isBounded, diverged), spread);
};
