// A small model, and its whole joint Gaussian written out, for answers that share nothing with the filters.
import { determinant, inverse, Matrix } from "ml-matrix";
import { compile } from "../../src/api/index.js";
import { generator } from "../support/numbers.js";

export const SOURCE = `model Pair {
  param a in (-1, 1) ~ uniform(-1, 1)
  state x, c
  observe y, z
  x[1] ~ normal(0, 2)
  c[1] ~ normal(1, 1)
  x[t] ~ normal(a * x[t-1], 1)
  c[t] = c[t-1]
  y[t] ~ normal(x[t] + c[t], 0.7)
  z[t] ~ normal(0.5 * x[t], 0.4)
}`;
export const PAIR = compile(SOURCE);

const random = generator(3);
export const ROWS = 10;
export const DATA = { y: random.vector(ROWS).with(3, null), z: random.vector(ROWS).with(6, null) };

/** A cell is a series' name and a row, from 0. */
export const cellsOf = (data) =>
  Object.entries(data).flatMap(([name, values]) =>
    values.flatMap((value, row) => (value === null ? [] : [[name, row, value]])),
  );

const LOADINGS = { x: [1, 0, 0], c: [0, 1, 0], y: [1, 1, 0.49], z: [0.5, 0, 0.16] };

function covariance(a, [one, s], [other, t]) {
  let variance = 4;
  for (let row = 0; row < Math.min(s, t); row++) variance = a * a * variance + 1;
  const [p, q] = [LOADINGS[one], LOADINGS[other]];
  return p[0] * q[0] * variance * a ** Math.abs(s - t) + p[1] * q[1] + (one === other && s === t ? p[2] : 0);
}

/** The law of the cells `wanted`, given the values of the cells `given`. */
export function conditional(a, wanted, given) {
  const block = (rows, columns) => new Matrix(rows.map((one) => columns.map((other) => covariance(a, one, other))));
  const weights = block(wanted, given).mmul(inverse(block(given, given)));
  const shift = weights.mmul(Matrix.columnVector(given.map(([name, , value]) => value - LOADINGS[name][1])));
  return {
    weights: weights.to2DArray(),
    mean: wanted.map(([name], i) => LOADINGS[name][1] + shift.get(i, 0)),
    covariance: block(wanted, wanted).sub(weights.mmul(block(given, wanted))),
  };
}

export function logDensity(a, cells, given) {
  const { mean, covariance: spread } = conditional(a, cells, given);
  const error = Matrix.columnVector(cells.map(([, , value], i) => value - mean[i]));
  const squares = error.transpose().mmul(inverse(spread)).mmul(error).get(0, 0);
  return -0.5 * (cells.length * Math.log(2 * Math.PI) + Math.log(determinant(spread)) + squares);
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;
export function deviation(values) {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - centre) ** 2)));
}
