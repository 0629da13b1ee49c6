// Auxiliary residuals (Harvey and Koopman, 1992): each equation's smoothed noise over that estimate's own deviation.
// They come from the smoother's r and N. Subtracting a smoothed variance from a noise's would lose a small noise.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, select, sub, transpose, type Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import { asMatrix, type Row, sandwich, shockChain, shockCovariance, type System } from "../../../model/index.js";
import type { BackwardRow, Disturbances, Setup } from "../../engine/contract.js";
import { forwardPass } from "../../engine/passes.js";
import type { AugmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { type KalmanBelief, kalmanFilter, type Later, type Memory } from "../../numerics/gaussian/filter.js";
import { type Solution, solveTriangle } from "../../numerics/gaussian/least-squares.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";

/** The slope of the log-likelihood in some noises, with a column for each element of δ and one more, and its variance. */
interface Score {
  readonly columns: Value;
  readonly variance: Value;
}

/** A noise is confounded with the diffuse start where the start leaves less than this share of its score's variance. */
const CONFOUNDED = 1e-10;

export function kalmanDisturbances(setup: Setup<unknown>, start: AugmentedStart): Disturbances {
  const { system, rows } = setup;
  const filter = kalmanFilter(setup, start);
  const { smoother } = filter;
  const { last, watched } = forwardPass(setup, filter, ({ memory }, _, prior) => ({ prior, memory: memory as Memory }));
  const solution = last.unknown && solveTriangle(last.unknown.triangle);

  const step = (later: Later, { prior, memory }: typeof watched, at: BackwardRow) => {
    const { row, ahead, isLast } = at;
    const earlier = smoother.step(later, memory, at).later;
    const { backward } = linearTransition(system, ahead);
    const after = ad.mapTree(scoreThrough(backward, later), (part) => select(isLast, 0, part));
    const hasTransition = system.model.start.anchor === 0 ? ad.lift(1) : ad.less(rows.first.t, row.t);
    const transition = ofTransition(system, row, earlier, solution);
    return {
      carry: earlier,
      output: {
        transition: transition && select(hasTransition, transition, Number.NaN),
        observation: ofObservation(system, row, { prior, after }, solution),
      },
    };
  };
  return rows.sweepBack(smoother.start(last), watched, step).outputs;
}

function scoreThrough(backward: (columns: Value) => Value, { r, n }: Later): Score {
  return { columns: backward(r), variance: sandwich(backward, ad.mirrorLower(n)) };
}

function ofTransition(system: System, row: Row, later: Later, solution?: Solution): Value | undefined {
  const chain = system.transition(ad.zeros([system.layout.size]), row);
  const noise = shockCovariance(chain);
  if (!noise) return undefined;
  const loadings = transpose(ad.jacobian((shocks) => shockChain(chain, shocks))(ad.zeros([noise.shape[0]])));
  const score = scoreThrough((columns) => matmul(loadings, columns), later);
  return standardise(score, noise, solution);
}

/** Durbin and Koopman's u = F⁻¹(v − ZPr) and D = F⁻¹ + K′NK, where `after` holds r and N for the filtered state. */
function ofObservation(
  system: System,
  row: Row,
  { prior, after }: { prior: KalmanBelief; after: Score },
  solution?: Solution,
): Value {
  const observation = linearObservation(system, row);
  const { seen, noise } = observation;
  const loadings = select(ad.asColumn(seen), observation.loadings, 0);
  const cross = matmul(loadings, ad.mirrorLower(prior.covariance));
  const factor = ad.cholesky(maskCovariance(add(matmul(cross, transpose(loadings)), asMatrix(noise)), seen));
  const precision = select(ad.outer(seen, seen), ad.choleskySolve(factor, ad.eye(seen.shape[0])), 0);
  const residual = ad.asColumn(observation.residual(observation.mean(prior.mean)));
  const errors = prior.unknown ? ad.concat([ad.neg(matmul(loadings, prior.unknown.effect)), residual], 1) : residual;
  const gain = matmul(precision, cross);
  const score = {
    columns: sub(matmul(precision, errors), matmul(gain, after.columns)),
    variance: add(precision, matmul(matmul(gain, after.variance), transpose(gain))),
  };
  return select(seen, standardise(score, noise, solution), Number.NaN);
}

/** A smoothed noise is its covariance times its score. A variance of its own cancels, even where it is zero. */
function standardise(score: Score, noise: Value, solution?: Solution): Value {
  const scaled = (columns: Value) => (noise.shape.length === 1 ? columns : matmul(noise, columns));
  const columns = scaled(score.columns);
  const whole = ad.diagonalOf(sandwich(scaled, score.variance));
  const fromStart = solution && matmul(ad.slice(columns, 0, columns.shape[1] - 1, 1), solution.root);
  const variance = fromStart ? sub(whole, ad.sum(ad.square(fromStart), 1)) : whole;
  const mean = solution ? matmul(columns, solution.best) : ad.flatten(columns);
  return select(ad.less(mul(CONFOUNDED, whole), variance), ad.div(mean, ad.sqrt(variance)), Number.NaN);
}
