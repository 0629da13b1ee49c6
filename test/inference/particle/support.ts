import { expect } from "vitest";
import { likelihood } from "../../../src/api/index.js";
import { flat } from "../../support/numbers.js";

export const mean = (values) => values.reduce((total, x) => total + x, 0) / values.length;
export const range = (count) => Array.from({ length: count }, (_, i) => i);
export const normalDensity = (x, centre, sd) =>
  Math.exp(-0.5 * ((x - centre) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));

export function spread(values) {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((x) => (x - centre) ** 2)) * (values.length / (values.length - 1)));
}

/** For each seed, the log-likelihood followed by its gradient. */
export function particleRuns(model, data, options, seeds) {
  return range(seeds).map((seed) => {
    const { value, grad } = likelihood(model, data, { method: "particle", ...options, seed }).valueAndGrad();
    return flat([value, Object.values(grad)]);
  });
}

/** Each mean is within 5 standard errors of the exact number, and those errors are small enough to tell. */
export function expectCentredOn(runs, exact, largestError = 0.05) {
  expect(runs[0]).toHaveLength(exact.length);
  exact.forEach((wanted, i) => {
    const found = runs.map((run) => run[i]);
    const error = spread(found) / Math.sqrt(runs.length);
    const story = `entry ${i} is ${mean(found)} ± ${error}, and exactly ${wanted}`;
    expect(Math.abs(mean(found) - wanted), story).toBeLessThan(5 * error + 1e-8);
    expect(error, story).toBeLessThan(largestError * Math.max(1, Math.abs(wanted)));
  });
}

/** A function's value, followed by its central differences. */
export function withSlopes(f, at, step = 1e-5) {
  return [f(at), ...at.map((x, i) => (f(at.with(i, x + step)) - f(at.with(i, x - step))) / (2 * step))];
}

/** The forward-backward algorithm over finitely many points, which is quadrature for a continuous state. */
export function overGrid({ points, start, move, observe }, ys) {
  const matrix = points.map((to) => points.map((from) => move(to, from)));
  const dot = (a, b) => a.reduce((total, x, i) => total + x * b[i], 0);
  const normalised = (masses) => {
    const total = mean(masses) * masses.length;
    return masses.map((mass) => mass / total);
  };
  const fits = ys.map((y) => points.map((x) => (y === null ? 1 : observe(y, x))));
  const filtered = [];
  let loglik = 0;
  let predicted = points.map(start);
  for (const fit of fits) {
    loglik += Math.log(dot(predicted, fit));
    filtered.push(normalised(predicted.map((mass, i) => mass * fit[i])));
    predicted = matrix.map((row) => dot(row, filtered.at(-1)));
  }
  const smoothed = [];
  let later = points.map(() => 1);
  for (const row of range(ys.length).reverse()) {
    smoothed[row] = normalised(filtered[row].map((mass, i) => mass * later[i]));
    const ahead = later.map((mass, i) => mass * fits[row][i]);
    later = points.map((_, from) => ahead.reduce((total, mass, to) => total + mass * matrix[to][from], 0));
  }
  return { loglik, smoothed, smoothedMeans: smoothed.map((masses) => dot(masses, points)) };
}

/** The midpoints of `count` equal cells. */
export function cells(from, to, count) {
  const width = (to - from) / count;
  return { width, points: range(count).map((i) => from + (i + 0.5) * width) };
}
