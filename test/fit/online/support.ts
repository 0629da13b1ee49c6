import { Matrix } from "ml-matrix";
import { stream } from "../../../src/api/index.js";
import { modelOf } from "../../support/inline.js";
import { flat } from "../../support/numbers.js";

export const learner = (model, updater, options = {}) =>
  stream(model, { optimizer: `online(updater: ${updater})`, ...options });

/** All the parameters as one list, after these rows. */
export function after(running, rows) {
  for (const row of rows) running.push(row);
  return flat(Object.values(running.params));
}

/** The first updater's state, by part. */
export const stateOf = (running, copy = 0) => running.save().online.copies[copy].state;

export const regression = (size, sd = 1, start = "0") =>
  modelOf(
    `param w: vector[${size}] = ${start}\ninput x: vector[${size}]\nobserve y\ny[t] ~ normal(dot(w, x[t]), ${sd})`,
  );

export const column = (values) => Matrix.columnVector(values);
export const square = (values) => Matrix.from1DArray(Math.sqrt(values.length), Math.sqrt(values.length), values);

/** Central differences of a function from lists to lists, with a row for each output. */
export function slopesOf(f, point, step = 1e-6) {
  const columns = point.map((x, i) => {
    const [up, down] = [f(point.with(i, x + step)), f(point.with(i, x - step))];
    return up.map((value, k) => (value - down[k]) / (2 * step));
  });
  return new Matrix(columns).transpose();
}

const sigmoid = (x) => 1 / (1 + Math.exp(-x));
export const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

/** Equations 1 to 6 of the paper. `weights` has a row for each neuron. */
export function lstmStep(weights, { output, cell }, x) {
  const sums = weights.map((row) => dot(row, [...x, 1, ...output]));
  const n = cell.length;
  const next = cell.map((c, i) => sigmoid(sums[n + i]) * Math.tanh(sums[i]) + sigmoid(sums[2 * n + i]) * c);
  return { cell: next, output: next.map((c, i) => sigmoid(sums[3 * n + i]) * Math.tanh(c)) };
}
