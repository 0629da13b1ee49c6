// The sweep's right answers, with nothing from the product: a grid for one nonlinear state, and otherwise importance
// sampling of all the signals at once, from their dense prior covariance.
import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { generator } from "../support/numbers.js";
import { DIFFUSE, DYNAMICS, STARTS } from "./models.js";

const range = (count) => Array.from({ length: count }, (_, i) => i);
const sum = (values) => values.reduce((total, x) => total + x, 0);

/** `ys` has null at a gap. Gives the log-likelihood, and each row's signal and mean observation given all of `ys`. */
export function reference(cell, q, ys, draws = 20_000) {
  return DYNAMICS[cell.dynamics].next ? byGrid(cell, q, ys) : bySampling(cell, q, ys, draws);
}

function summary(observation, points, weights) {
  const average = (f) => sum(points.map((s, k) => weights[k] * f(s))) / sum(weights);
  const mean = average((s) => s);
  return { mean, sd: Math.sqrt(average((s) => (s - mean) ** 2)), observed: average(observation.mean) };
}

function byGrid({ dynamics, observation }, q, ys) {
  const { base, logDensity } = observation;
  const step = 0.008;
  const points = range(500).map((i) => base - 2.2 + i * step);
  const normal = (x, mean, sd) => (step * Math.exp(-0.5 * ((x - mean) / sd) ** 2)) / (sd * Math.sqrt(2 * Math.PI));
  const moves = new Matrix(
    points.map((from) => points.map((to) => normal(to, DYNAMICS[dynamics].next(from, base), q))),
  );
  const likelihoods = ys.map((y) => points.map((s) => (y === null ? 1 : Math.exp(logDensity(y, s)))));
  let loglik = 0;
  let belief = points.map((s) => normal(s, base, 0.3));
  const filtered = likelihoods.map((likelihood) => {
    const joint = belief.map((p, i) => p * likelihood[i]);
    const total = sum(joint);
    loglik += Math.log(total);
    belief = Matrix.rowVector(joint).mmul(moves).div(total).to1DArray();
    return joint;
  });
  let later = points.map(() => 1);
  const rows = range(ys.length)
    .toReversed()
    .map((row) => {
      const smoothed = summary(
        observation,
        points,
        filtered[row].map((p, i) => p * later[i]),
      );
      const back = moves.mmul(Matrix.columnVector(later.map((p, i) => p * likelihoods[row][i])));
      later = back.div(back.max()).to1DArray();
      return smoothed;
    });
  return { loglik, rows: rows.toReversed() };
}

/** The signals are linear in their noises, so setting one noise at a time to 1 gives their covariance. */
function priorOf({ dynamics, observation, start }, q, rows) {
  let [count, starts] = [0, 0];
  const path = (unit) => {
    [count, starts] = [0, 0];
    const noise = () => Number(count++ === unit);
    const begin = (mean, sd) => (starts++, mean + noise() * (start === "diffuse" ? DIFFUSE : sd * STARTS[start]));
    return DYNAMICS[dynamics].signals(range(rows), q, observation.base, begin, noise);
  };
  const mean = path(-1);
  const effects = new Matrix(range(count).map((unit) => path(unit).map((s, row) => s - mean[row])));
  return {
    mean,
    covariance: effects.transpose().mmul(effects),
    widening: start === "diffuse" ? starts * Math.log(DIFFUSE) : 0,
  };
}

const rootOf = (matrix) =>
  new CholeskyDecomposition(Matrix.add(matrix, matrix.transpose()).div(2)).lowerTriangularMatrix;
const logDeterminant = (root) => sum(root.diag().map(Math.log));

function bySampling(cell, q, ys, draws) {
  const { logDensity } = cell.observation;
  const prior = priorOf(cell, q, ys.length);
  const priorRoot = rootOf(prior.covariance);
  const whitening = inverse(priorRoot);
  const precision = whitening.transpose().mmul(whitening);
  const density = (row, s) => (ys[row] === null ? 0 : logDensity(ys[row], s));

  // Damped Newton steps, with slopes by differences.
  let centre = Matrix.columnVector(prior.mean);
  let covariance;
  for (let step = 0; step < 60; step++) {
    const around = centre.to1DArray().map((s, row) => [-1e-3, 0, 1e-3].map((h) => density(row, s + h)));
    const slope = Matrix.columnVector(around.map(([low, , high]) => (high - low) / 2e-3));
    const curvature = around.map(([low, middle, high]) => Math.max(0, (2 * middle - low - high) / 1e-6));
    covariance = inverse(Matrix.diag(curvature).add(precision));
    const move = covariance.mmul(slope.sub(precision.mmul(Matrix.sub(centre, Matrix.columnVector(prior.mean)))));
    centre = centre.add(move.mul(Math.min(0.5, 0.2 / move.clone().abs().max())));
  }

  // Each round draws from a little more than the moments that the last one found.
  const random = generator(5);
  for (let round = 0; ; round++) {
    const count = round < 2 ? draws / 4 : draws;
    const root = rootOf(covariance).mul(1.05);
    const noise = new Matrix(ys.length, count).apply(function (i, j) {
      this.set(i, j, j % 2 === 0 ? random.normal() : -this.get(i, j - 1));
    });
    const signals = root.mmul(noise).addColumnVector(centre);
    const white = whitening.mmul(signals.clone().subColumnVector(prior.mean));
    const logWeights = range(count).map((j) =>
      sum(ys.map((_, i) => density(i, signals.get(i, j)) + 0.5 * (noise.get(i, j) ** 2 - white.get(i, j) ** 2))),
    );
    const top = logWeights.reduce((a, b) => Math.max(a, b));
    const weights = logWeights.map((logWeight) => Math.exp(logWeight - top));
    const total = sum(weights);
    if (round === 2) {
      const loglik = top + Math.log(total / count) + logDeterminant(root) - logDeterminant(priorRoot) + prior.widening;
      return { loglik, rows: ys.map((_, row) => summary(cell.observation, signals.getRow(row), weights)) };
    }
    centre = signals.mmul(Matrix.columnVector(weights)).div(total);
    const centred = signals.subColumnVector(centre).mulRowVector(weights.map((weight) => Math.sqrt(weight / total)));
    covariance = centred.mmul(centred.transpose()).add(covariance).div(2);
  }
}
