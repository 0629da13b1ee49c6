// The compiled draws of counts, which are quantiles at a standard normal point.
import { expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { binomial, negativeBinomial, poisson } from "../../src/distributions/counts.js";
import { normalCdf } from "../../src/distributions/host/normal.js";
import { run } from "../support/backends.js";
import { generator } from "../support/numbers.js";

const random = generator(4);
const between = (low, high) => low * (high / low) ** random.uniform();
const levels = (count) => ad.range(count).map((i) => (i % 10 === 0 ? 3 : 1) * random.normal());

function draws(family, z, args, options = {}) {
  return run((noise, ...values) => family.bind(values, noise.shape).draw(noise), [z, ...args], options);
}

/** From the probabilities themselves, each a ratio of the one before, outwards from the mode. */
function quantileBySums(z, mode, ratio) {
  const weights = new Map([[mode, 1]]);
  for (let k = mode, w = 1; (w *= ratio(k)) > 1e-30;) weights.set(++k, w);
  for (let k = mode, w = 1; k > 0 && (w /= ratio(k - 1)) > 1e-30;) weights.set(--k, w);
  const inwards = [...weights].sort(([a], [b]) => (z < 0 ? a - b : b - a));
  let rest = normalCdf(-Math.abs(z)) * inwards.reduce((total, [, w]) => total + w, 0);
  return inwards.find(([, w]) => (rest -= w) <= 0)[0];
}

test("binomial and Poisson draws are the exact quantiles", () => {
  const z = levels(3001);
  const n = z.map(() => Math.floor(between(1, 3000)));
  const p = z.map((_, i) => (i % 3 === 0 ? random.uniform() : between(1e-5, 1)));
  const rate = z.map(() => between(1e-3, 1000));
  const expected = z.map((one, i) =>
    quantileBySums(one, Math.floor(n[i] * p[i]), (k) => ((n[i] - k) * p[i]) / ((k + 1) * (1 - p[i]))),
  );
  expect(draws(binomial, z, [n, p])).toEqual(expected);
  expect(draws(poisson, z, [rate])).toEqual(
    z.map((one, i) => quantileBySums(one, Math.floor(rate[i]), (k) => rate[i] / (k + 1))),
  );
});

test("they are the interpreter's at any size, and at the ends of their ranges", () => {
  const z = [...levels(20_000), 0, 9, -9, 1, -1, 1];
  const n = [...z.slice(6).map(() => Math.floor(between(1, 1e10))), 0, 50, 50, 7, 7, 1e15];
  const p = [...z.slice(6).map(() => between(1e-9, 1)), 0.5, 0.5, 0.5, 0, 1, 1e-15];
  const rate = n.map((one, i) => one * p[i]);
  const reference = { backend: "interpreter" };
  expect(draws(binomial, z, [n, p])).toEqual(draws(binomial, z, [n, p], reference));
  expect(draws(poisson, z, [rate])).toEqual(draws(poisson, z, [rate], reference));
  const overdispersed = [z.map(() => between(0.01, 1e5)), z.map(() => between(0.05, 1e6))];
  expect(draws(negativeBinomial, z, overdispersed)).toEqual(draws(negativeBinomial, z, overdispersed, reference));
});
