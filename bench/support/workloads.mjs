// The workloads: a model of ../models, data simulated from it, and the parameters at which it is evaluated.
// `vary` names the parameter that moves between evaluations.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { normalDraws } from "./random.mjs";

const KALMAN = { method: "kalman" };
const BOOTSTRAP = { method: "particle", resampleBelow: 1, proposal: "bootstrap", gradientForm: "pathwise" };

const list = (length, entry) => Array.from({ length }, (_, index) => entry(index));
const dot = (a, b) => a.reduce((sum, entry, i) => sum + entry * b[i], 0);
const plus = (a, scale, b) => a.map((entry, i) => entry + scale * b[i]);

/** Every 50th row is missing, as in real records, so the covariance never settles for long. */
function withGaps(rows) {
  return rows.map((row, t) => (t % 50 === 49 ? null : row));
}

export function level({ rows = 1000 } = {}) {
  const normal = normalDraws();
  let x = 0;
  const y = list(rows, () => {
    x += normal();
    return x + normal();
  });
  const params = { s_level: 1, s_obs: 1 };
  return { model: "level", data: { y: withGaps(y) }, params, vary: "s_obs", gradient: true, options: KALMAN };
}

export function structural({ rows = 1000, period = 12 } = {}) {
  const normal = normalDraws();
  const params = { s_level: 0.3, s_slope: 0.03, s_season: 0.2, s_obs: 1 };
  const seasons = list(period - 1, () => 0);
  let trend = 0;
  let slope = 0;
  const y = list(rows, () => {
    trend += slope + params.s_level * normal();
    slope += params.s_slope * normal();
    seasons.unshift(params.s_season * normal() - seasons.reduce((sum, season) => sum + season));
    seasons.pop();
    return trend + seasons[0] + params.s_obs * normal();
  });
  const data = { y: withGaps(y) };
  return { model: "structural", constants: { period }, data, params, vary: "s_obs", gradient: true, options: KALMAN };
}

function spectralRadius(rows) {
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(new Matrix(rows));
  return Math.max(...realEigenvalues.map((real, i) => Math.hypot(real, imaginaryEigenvalues[i])));
}

/** `n` states and `p` observed series. */
export function dense({ n, p, rows = 1000 }) {
  const normal = normalDraws();
  const drawn = list(n, () => list(n, normal));
  const scale = 0.9 / spectralRadius(drawn);
  const A = drawn.map((row) => row.map((entry) => scale * entry));
  const Z = list(p, () => list(n, normal));
  let x = list(n, () => 0);
  const y = list(rows, () => {
    x = A.map((row) => dot(row, x) + normal());
    return Z.map((row) => dot(row, x) + normal());
  });
  const params = { A, Z, s_state: list(n, () => 1), s_obs: 1 };
  const data = { y: withGaps(y) };
  return { model: "dense", constants: { n, p }, data, params, vary: "s_obs", gradient: true, options: KALMAN };
}

export function volatility({ rows = 1000, particles = 1000, gradient = false } = {}) {
  const normal = normalDraws();
  const params = { phi: 0.95, sigma: 0.2 };
  let h = 0;
  const y = list(rows, () => {
    h = params.phi * h + params.sigma * normal();
    return Math.exp(h / 2) * normal();
  });
  return { model: "volatility", data: { y }, params, vary: "sigma", gradient, options: { ...BOOTSTRAP, particles } };
}

/** The Lorenz system of three variables, with every coefficient up to degree 2 as a parameter. */
export function polynomial() {
  const normal = normalDraws();
  const terms = ([a, b, c]) => [1, a, b, c, a * a, a * b, a * c, b * b, b * c, c * c];
  const C = [
    [0, -10, 10, 0, 0, 0, 0, 0, 0, 0],
    [0, 28, -1, 0, 0, 0, -1, 0, 0, 0],
    [0, 0, 0, -8 / 3, 0, 1, 0, 0, 0, 0],
  ];
  let x = [1, 1, 1];
  const y = list(200, () => {
    x = C.map((row, i) => x[i] + 0.01 * dot(row, terms(x)) + 0.3 * normal());
    return x.map((entry) => entry + normal());
  });
  const options = { ...BOOTSTRAP, particles: 100 };
  return { model: "polynomial", data: { y }, params: { C, s_obs: 1 }, vary: "s_obs", gradient: true, options };
}

function rungeKutta(field, x, step) {
  const a = field(x);
  const b = field(plus(x, step / 2, a));
  const c = field(plus(x, step / 2, b));
  const d = field(plus(x, step, c));
  return x.map((entry, i) => entry + (step / 6) * (a[i] + 2 * b[i] + 2 * c[i] + d[i]));
}

export function lorenz96() {
  const normal = normalDraws();
  const params = { forcing: 8, s_state: 0.3 };
  const field = (x) =>
    x.map((entry, i) => (x[(i + 1) % x.length] - x.at(i - 2)) * x.at(i - 1) - entry + params.forcing);
  let x = list(40, () => 2 + normal());
  const y = list(100, () => {
    for (let step = 0; step < 5; step++) x = rungeKutta(field, x, 0.01);
    x = x.map((entry) => entry + params.s_state * normal());
    return x.map((entry) => entry + normal());
  });
  const options = { method: "enkf", particles: 50, inflation: 1 };
  return { model: "lorenz96", data: { y }, params, vary: "s_state", gradient: true, options };
}
