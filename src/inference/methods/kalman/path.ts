// Durbin and Koopman's (2002) simulation smoother. The smoothed mean is linear in the start, the intercepts and the
// data, so it becomes a draw once each of those is shifted by a draw of its own noise. Shifting them, rather than
// subtracting a simulated series, keeps the digits when the dynamics are explosive.
import * as ad from "../../../autodiff/index.js";
import { gaussianOf, linksOf, type Row, shockChain, type System } from "../../../model/index.js";
import { GaussianMarginal, type Marginal } from "../../marginals/index.js";
import type { Path, Setup } from "../../engine/contract.js";
import { bothPasses } from "../../engine/passes.js";
import type { AugmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { kalmanFilter } from "../../numerics/gaussian/filter.js";
import { atTheMean, type Linearisation } from "../../numerics/gaussian/linearised.js";
import { covarianceRoot } from "../../numerics/gaussian/roots.js";

const STREAMS = { start: 1, vague: 2, transition: 3, observation: 4 };

/** `covariance` is a vector of variances, or a matrix that may be singular. */
function noiseWith(covariance: ad.Value, key: ad.Value): ad.Value {
  const standard = ad.randomNormal(key, [covariance.shape[0]]);
  return covariance.shape.length === 1
    ? ad.mul(ad.sqrt(covariance), standard)
    : ad.matmul(covarianceRoot(covariance), standard);
}

function shiftedStart(start: AugmentedStart, key: ad.Value): AugmentedStart {
  const mean = ad.add(start.mean, noiseWith(start.covariance, ad.foldKey(key, STREAMS.start)));
  if (!start.unknown) return { ...start, mean };
  // A flat prior is the same wherever it is centred.
  const { effect, precisions } = start.unknown;
  const vague = noiseWith(ad.select(precisions, ad.div(1, precisions), 0), ad.foldKey(key, STREAMS.vague));
  return { ...start, mean: ad.add(mean, ad.matmul(effect, vague)) };
}

function shiftedRows(system: System, key: ad.Value): Linearisation {
  const exact = atTheMean(system);
  const keyFor = (stream: number, row: Row) => ad.foldKey(ad.foldKey(key, stream), row.t);
  return {
    transition(row, belief) {
      const predicted = () => {
        const noiseless = system.transition(ad.zeros([system.layout.size]), row);
        const shocks = linksOf(noiseless).map((link, i) =>
          noiseWith(gaussianOf(link).covariance, ad.foldKey(keyFor(STREAMS.transition, row), i)),
        );
        return shockChain(system.transition(belief.mean, row), shocks.length > 0 ? ad.concat(shocks) : undefined);
      };
      return { ...exact.transition(row, belief), predicted };
    },
    observation(row, belief) {
      const linear = exact.observation(row, belief);
      return {
        ...linear,
        predicted: ad.add(linear.predicted, noiseWith(linear.noise, keyFor(STREAMS.observation, row))),
      };
    },
  };
}

function drawnState(estimate: Marginal): ad.Value {
  const { mean, flat } = estimate as GaussianMarginal;
  return flat ? ad.select(ad.sum(ad.abs(flat), 1), Number.NaN, mean) : mean;
}

export function drawKalmanPath(setup: Setup<unknown>, start: AugmentedStart, key: ad.Value): Path {
  const { system, rows } = setup;
  const filter = kalmanFilter(setup, shiftedStart(start, key), shiftedRows(system, key));
  const { later, memories, picked: outputs } = bothPasses(setup, filter, ({ estimate }) => drawnState(estimate));
  if (system.model.start.anchor === 1) return { states: outputs };
  // The start is one more row, in which nothing was seen.
  const nothingSeen = ad.mapTree(memories, ({ shape }) => ad.zeros(shape.slice(1))) as typeof memories;
  const memory = { ...nothingSeen, belief: filter.start(rows.first) };
  const { estimate } = filter.smoother.step(later, memory, { row: rows.first, ahead: rows.first, isLast: ad.lift(0) });
  return { states: outputs, before: drawnState(estimate) };
}
