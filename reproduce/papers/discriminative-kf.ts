// Burkhart et al., "The discriminative Kalman filter for Bayesian filtering with nonlinear and non-Gaussian observation
// models" (2020). Its figures are plots without numbers, so the marks test its claims. Its tables need clinical data.
import { readFileSync } from "node:fs";
import { CholeskyDecomposition, Matrix, solve } from "ml-matrix";
import { compile, filter, fit, type Model } from "../../src/api/index.js";
import { generator } from "../../test/support/numbers.js";
import { loadModel, modelPath } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { assumedDensityMeans, type Dynamics } from "../support/assumed-density.js";
import { atMost, between } from "../support/figures.js";

type Random = ReturnType<typeof generator>;

const D = 10;
const A = Matrix.eye(D).mul(0.95).sub(0.05);
const times = (matrix: Matrix, vector: number[]) => matrix.mmul(Matrix.columnVector(vector)).to1DArray();
const linear: Dynamics = { advance: (z) => times(A, z), noise: Matrix.eye(D).sub(A.mmul(A.transpose())) };

/** Each pair of coordinates first turns by the angle |z|. */
const turning: Dynamics = {
  ...linear,
  advance(z) {
    const angle = Math.hypot(...z);
    const across = (i: number) => (i % 2 === 0 ? -z[i + 1] : z[i - 1]);
    return times(
      A,
      z.map((x, i) => Math.cos(angle) * x + Math.sin(angle) * across(i)),
    );
  },
};

function path(random: Random, dynamics: Dynamics, rows: number): number[][] {
  const root = new CholeskyDecomposition(dynamics.noise).lowerTriangularMatrix;
  const states = [random.vector(root.rows)];
  while (states.length < rows) {
    const shock = times(root, random.vector(root.rows));
    states.push(dynamics.advance(states[states.length - 1]).map((x, i) => x + shock[i]));
  }
  return states;
}

function rmse(found: unknown, truth: number[][]): number {
  return new Matrix(found as number[][]).sub(new Matrix(truth)).norm() / Math.sqrt(truth.length * truth[0].length);
}

function errorsOf(model: Model, x: number[][], truth: number[][]) {
  const { states } = filter(model, { x });
  const robust = filter(model, { x }, { method: "discriminative(robust: true)" }).states.z.mean;
  return { filter: rmse(states.z.mean, truth), alone: rmse(states.guess.mean, truth), robust: rmse(robust, truth) };
}

const SOURCE = readFileSync(modelPath("sensor_mixture"), "utf8");
const TURNING_SOURCE = SOURCE.replace("z[1] ~ stationary", "z[1] ~ normal(0, 1)").replace(
  "z[t] ~ mvnormal(A * z[t-1],",
  `fn across(z) = [if mod(i, 2) == 1 then -z[i + 1] else z[i - 1] for i in 1:d]
  z[t] ~ mvnormal(A * (cos(norm(z[t-1])) * z[t-1] + sin(norm(z[t-1])) * across(z[t-1])),`,
);

function sensorMixture(sensors: number, rows: number, dynamics = linear) {
  const random = generator(1);
  const H = new Matrix(random.matrix(sensors, D)).div(Math.sqrt(D));
  const kinds = [
    { loadings: H, variance: 1 },
    { loadings: Matrix.mul(H, -1), variance: 5 },
  ];
  const truth = path(random, dynamics, rows);
  const x = truth.map((z) => {
    const { loadings, variance } = random.pick(kinds);
    return times(loadings, z).map((mean) => mean + Math.sqrt(variance) * random.normal());
  });
  const model = compile(dynamics === linear ? SOURCE : TURNING_SOURCE, { constants: { d: D, H: H.to2DArray() } });
  return { ...errorsOf(model, x, truth), baseline: () => rmse(assumedDensityMeans(x, kinds, dynamics), truth) };
}

/**
 * Given the kind of row, the coordinates are independent, and the likelihood is constant between one's thresholds.
 * `above[piece, i]` is 1 or −1 as a piece lies above or below the threshold of a sensor i that watches its coordinate.
 */
const THRESHOLD_SOURCE = `model Thresholds {
  const d = 10
  const above = [[1]]
  const within = [[1]]
  const start = [0]
  const to = [1]
  const A = 0.95 * eye(d) - 0.05
  state z: vector[d]
  input x: vector[length(above')]

  fn density(x) = exp(-x .^ 2 / 2) / sqrt(2 * pi)
  const mass = normal_cdf(to) - normal_cdf(start)
  const first = density(start) - density(to)
  const second = mass + start .* density(start) - to .* density(to)
  let _lean[t] = log(99) * above * (x[t] - 0.5)
  fn moment(weights, part) = within * (weights .* part) ./ (within * (weights .* mass))
  fn evidence(weights) = sum(log(within * (weights .* mass)))
  let _p[t] = logistic(evidence(exp(_lean[t])) - evidence(exp(-_lean[t])))
  let _up[t] = moment(exp(_lean[t]), first)
  let _down[t] = moment(exp(-_lean[t]), first)
  let _gap[t] = _up[t] - _down[t]
  let guess[t] = _down[t] + _p[t] * _gap[t]
  let _variance[t] = _p[t] * (moment(exp(_lean[t]), second) - _up[t] .^ 2) +
    (1 - _p[t]) * (moment(exp(-_lean[t]), second) - _down[t] .^ 2)

  z[1] ~ stationary
  z[t] ~ mvnormal(A * z[t-1], eye(d) - A * A')
  z[t] given x[t] ~ mvnormal(guess[t], diag(_variance[t]) + _p[t] * (1 - _p[t]) * _gap[t] * _gap[t]')
}`;

/** No standard normal mass lies beyond this. */
const FAR = 40;

function thresholdMixture(): Figure[] {
  const random = generator(1);
  const sensors = Array.from({ length: 100 }, () => ({ axis: random.integer(0, D - 1), cut: random.normal() }));
  const axes = [...Array(D).keys()];
  const pieces = axes.flatMap((axis) => {
    const cuts = [-FAR, ...sensors.flatMap((one) => (one.axis === axis ? [one.cut] : [])), FAR].sort((a, b) => a - b);
    return cuts.slice(1).map((to, i) => ({ axis, from: cuts[i], to }));
  });
  const constants = {
    above: pieces.map(({ axis, from }) => sensors.map((one) => (one.axis === axis ? (from >= one.cut ? 1 : -1) : 0))),
    within: axes.map((axis) => pieces.map((piece) => Number(piece.axis === axis))),
    start: pieces.map(({ from }) => from),
    to: pieces.map(({ to }) => to),
  };
  const truth = path(random, linear, 4000);
  const x = truth.map((z) => {
    const isSwapped = random.uniform() < 0.5;
    return sensors.map(({ axis, cut }) => Number(random.uniform() < (z[axis] > cut === isSwapped ? 0.01 : 0.99)));
  });
  const errors = errorsOf(compile(THRESHOLD_SOURCE, { constants }), x, truth);
  return [
    atMost(`RMSE ${errors.filter.toFixed(3)} over that of the guess alone`, errors.filter / errors.alone, 0.88),
    atMost("over that of the robust form", errors.filter / errors.robust, 0.93),
  ];
}

/** A Kalman filter whose observation equation is the least-squares line through the training rows. */
function regressionKalman(states: number[][], readings: number[][], dynamics: object, x: number[][]) {
  const design = new Matrix(states.map((z) => [1, ...z]));
  const coefficients = solve(design, new Matrix(readings));
  const residuals = design.mmul(coefficients).sub(new Matrix(readings));
  const R = residuals.transpose().mmul(residuals).div(states.length).to2DArray();
  const model = compile(`model Linear {
    param A: matrix[2, 2]
    param Q: cov[2]
    param B: matrix[10, 3]
    param R: cov[10]
    state z: vector[2]
    observe x: vector[10]
    z[1] ~ stationary
    z[t] ~ mvnormal(A * z[t-1], Q)
    x[t] ~ mvnormal(B * concat(1, z[t]), R)
  }`);
  return filter(model, { x }, { params: { ...dynamics, B: coefficients.transpose().to2DArray(), R } }).states.z.mean;
}

function placeCells(): Figure[] {
  const random = generator(1);
  const truth = path(random, { advance: (z) => z.map((x) => 0.95 * x), noise: Matrix.eye(2).mul(1 - 0.95 ** 2) }, 6000);
  const angles = [...Array(10).keys()].map((i) => (i * Math.PI) / 5);
  const response = ([east, north]: number[], angle: number) =>
    Math.exp(-((east - 1.5 * Math.cos(angle)) ** 2 + (north - 1.5 * Math.sin(angle)) ** 2) / 2);
  const readings = truth.map((z) => angles.map((angle) => response(z, angle) + 0.3 * random.normal()));
  const training = { x: readings.slice(0, 5000), position: truth.slice(0, 5000) };
  const [x, test] = [readings.slice(5000), truth.slice(5000)];

  const { params } = fit(loadModel("place_cells"), training);
  const source = readFileSync(modelPath("place_cells"), "utf8").replace("z[1]", "let guess[t] = centre(x[t])\n z[1]");
  const { states } = filter(compile(source), { x, position: x.map(() => [null, null]) }, { params });
  const error = rmse(states.z.mean, test);
  const kalman = regressionKalman(training.position, training.x, { A: params.A, Q: params.Q }, x);
  return [
    atMost(`RMSE ${error.toFixed(3)} over that of the guess alone`, error / rmse(states.guess.mean, test), 0.88),
    atMost("over that of a Kalman filter fitted by regression", error / rmse(kalman, test), 0.88),
  ];
}

export const experiments: Experiment[] = [
  {
    title: "Figure 1: a mixture of sensors",
    run() {
      const errors = sensorMixture(100, 4000);
      return [
        between("RMSE with 100 sensors", errors.filter, [0.32, 0.37]),
        between("over that of the assumed-density filter", errors.filter / errors.baseline(), [0.995, 1.005]),
        atMost("over that of the guess alone", errors.filter / errors.alone, 0.75),
        atMost("over that of the robust form", errors.filter / errors.robust, 0.93),
        atMost("RMSE with 10 sensors, which needs the clip", sensorMixture(10, 10_000).filter, 0.8),
      ];
    },
  },
  { title: "Figure 2: a mixture of threshold sensors", run: thresholdMixture },
  {
    title: "Figure 3: nonlinear dynamics",
    run() {
      const errors = sensorMixture(100, 3000, turning);
      return [
        between(
          `RMSE ${errors.filter.toFixed(3)} over that of the assumed-density filter`,
          errors.filter / errors.baseline(),
          [0.99, 1.01],
        ),
        atMost("over that of the guess alone", errors.filter / errors.alone, 0.8),
      ];
    },
  },
  { title: "A guess learned from recorded states", run: placeCells },
];
