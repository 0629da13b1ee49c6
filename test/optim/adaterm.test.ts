import { expect, it } from "vitest";
import { adaterm } from "../../src/optim/index.js";
import { expectClose, generator } from "../support/numbers.js";
import { feed, golden, goldenEnd, GRADIENTS, path } from "./runs.js";

const epsilon = 0.1;

it.each([
  [{}, 100, [1.00000168784, -1.9996200729, 0.499924917908, 1.00001153102]],
  [{}, 300, [0.588079838084, -0.0202021883702, 0.066849566168, 1.00001759628]],
  [{ epsilon }, 1, [0.999997563003, -1.9999555751, 0.5, 1.10026815709]],
  [{ epsilon }, 2, [0.999993152987, -1.99989159567, 0.5, 1.10053443277]],
  [{ epsilon }, 10, [0.999947174838, -1.99848109378, 0.499781539446, 1.10262734144]],
  [{ epsilon }, 100, [0.923468454869, -0.750979158298, 0.29017048059, 1.12817705575]],
  [{ epsilon, uncentered: true }, 100, [0.953273708135, -1.43276503047, 0.303305918528]],
  [{ epsilon, adaptiveBias: true }, 100, [0.834916980562, -0.452825396972, 0.194227463827]],
  [{ epsilon, spread: "weighted" }, 100, [0.968458714175, -1.23257169857, 0.3522383712]],
] as const)("has the golden values with %j after %i steps", (options, steps, expected) => {
  const { position, state } = golden(adaterm({ rate: 0.01, ...options }), steps)[steps - 1];
  expectClose([...position, state.fits[0].df].slice(0, expected.length), expected, 1e-10);
});

it("weighs each gradient by its distance, and keeps its floors", () => {
  const { normal } = generator(3);
  const cauchy = Array.from({ length: 300 }, () => [normal() / normal(), normal() / normal()]);
  const fits = feed(adaterm({ epsilon }), cauchy).map(({ state }) => state.fits[0]);
  fits.slice(1).forEach((fit, k) => {
    const { mean, variance, df } = fits[k];
    const deviations = cauchy[k + 1].map((value, i) => value - mean[i]);
    const distance = (deviations[0] ** 2 / variance[0] + deviations[1] ** 2 / variance[1]) / 2;
    expectClose(fit.mean[0] - mean[0], (deviations[0] * 0.1 * df) / (df + distance), 1e-12);
    expect(Math.min(...fit.variance)).toBeGreaterThanOrEqual(epsilon ** 2 - 1e-15);
    expect(fit.df).toBeGreaterThanOrEqual(1 + epsilon - 1e-15);
  });
});

it("keeps plain moving averages with infinite degrees of freedom", () => {
  let [mean, variance] = [0, epsilon ** 2];
  for (const { gradient, state } of feed(adaterm({ epsilon, df: "infinite" }), GRADIENTS)) {
    variance = 0.9 * variance + 0.1 * ((gradient[0] - mean) ** 2 + epsilon ** 2);
    mean = 0.9 * mean + 0.1 * gradient[0];
    expectClose([state.fits[0].mean[0], state.fits[0].variance[0]], [mean, variance], 1e-12);
  }
  const end = (options) => goldenEnd(adaterm({ rate: 0.01, ...options }), 100);
  expectClose(end({ df: "infinite", adaptiveBias: true }), end({ df: "infinite" }), 1e-12);
  expectClose(end({ leastDf: 1e30 }), end({ df: "infinite" }), 1e-9);
});

it("holds the degrees of freedom on request", () => {
  expect(feed(adaterm({ df: "fixed", startDf: 100 }), GRADIENTS)[39].state.fits[0].df).toBe(100);
});

it("bounds the influence of one gradient", () => {
  const steps = feed(adaterm(), [...generator(5).matrix(1000, 1), [1e6]]);
  const [before, after] = steps.slice(-2).map(({ state }) => state.fits[0]);
  expectClose(after.mean, before.mean, 1e-6);
  expectClose(after.variance[0] / before.variance[0], 1 + 0.1 * before.df, 1e-6);
});

it("is unchanged by repeating a group's coordinates, and keeps groups apart", () => {
  const optimizer = adaterm({ rate: 1, epsilon });
  const firstThree = (gradients, groups?) => path(feed(optimizer, gradients, groups)).map((x) => x.slice(0, 3));
  const repeated = GRADIENTS.map((gradient) => [...gradient, ...gradient]);
  const withOutlier = GRADIENTS.map((gradient) => [...gradient, 1e3]);
  expectClose(firstThree(repeated), firstThree(GRADIENTS), 1e-12);
  expectClose(firstThree(withOutlier, [3, 1]), firstThree(GRADIENTS), 1e-12);
});
