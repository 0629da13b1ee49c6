import { expect, it } from "vitest";
import { compile, filter } from "../../src/api/index.js";
import { adabayes, adam } from "../../src/optim/index.js";
import { expectClose } from "../support/numbers.js";
import { feed, golden, GRADIENTS, path, run } from "./runs.js";

const [rate, variance] = [0.05, 0.1];
const persistence = 1 - rate ** 2 / (2 * variance);

it.each([
  [false, 1, [0.920417144622, -1.94668408617, 0.4995, 0.0933874807296]],
  [false, 2, [0.845131573992, -1.91115452888, 0.4990005, 0.087559091249]],
  [false, 10, [0.792721655982, -1.62653472266, 0.216360360732, 0.0690772092072]],
  [false, 100, [-0.0183985947007, 0.0228429389495, -0.00211836901452, 0.0490890101878]],
  [true, 1, [0.961694904242, -1.94865494673, 0.4995, 0.0443331932194]],
  [true, 2, [0.923040042291, -1.89732595383, 0.4990005, 0.0432995796663]],
  [true, 10, [0.857000522134, -1.49433569472, 0.322263937487, 0.0492915580908]],
  [true, 100, [-0.020898716586, 0.00910528119661, 0.00153563682274, 0.0482020188631]],
])("has the golden values with steady: %s after %i steps", (steady, steps, expected) => {
  const { position, gain } = golden(adabayes({ rate, variance, shrink: 1e-3, steady }), steps)[steps - 1];
  expectClose([...position, gain[0]], expected, 1e-10);
});

it("is a Kalman filter", () => {
  const start = 0.7;
  const optimizer = adabayes({ rate, variance, beta1: 0, shrink: 1 - persistence, steady: false });
  const steps = run(optimizer, (_, t) => [GRADIENTS[t - 1][0]], [start], 40);
  const before = [start, ...path(steps).map(([x]) => x)];
  const model = compile(`model Drift {
    state w
    observe y
    input sd
    w[1] ~ normal(${persistence * start}, sqrt(${variance}))
    w[t] ~ normal(${persistence} * w[t-1], ${rate})
    y[t] ~ normal(w[t], sd[t])
  }`);
  const y = steps.map(({ gradient }, k) => persistence * before[k] - 1 / gradient[0]);
  const sd = steps.map(({ gradient }) => 1 / Math.abs(gradient[0]));
  const { w } = filter(model, { y, sd }, { params: {} }).states;
  expectClose(path(steps), w.mean, 1e-12);
  expectClose(
    steps.map(({ gain }) => Math.sqrt(gain[0])),
    w.sd,
    1e-12,
  );
});

it("is Adam in its steady state, with an infinite variance", () => {
  const withIdle = GRADIENTS.map((gradient) => [0, ...gradient]);
  const plain = feed(adam({ rate, epsilon: 0 }), withIdle);
  expectClose(path(feed(adabayes({ rate, variance: Infinity }), withIdle)), path(plain), 1e-12);
  feed(adabayes({ rate, variance: Infinity, shrink: 0.1 }), withIdle).forEach(({ move }, k, steps) => {
    const decayed = plain[k].move.map((value, i) => value - 0.1 * (steps[k - 1]?.position[i] ?? 0));
    expectClose(move, decayed, 1e-12);
  });
});

it.each([0, 0.01, 1, 1e4])("settles on the right variance under a squared gradient of %d", (square) => {
  const settled = (steady) =>
    run(adabayes({ rate, variance, steady }), () => [Math.sqrt(square)], [0], 1500)[1499].gain[0];
  const steady = settled(true);
  expect(steady).toBeLessThanOrEqual(Math.min(variance, rate / Math.sqrt(square)) + 1e-15);
  expectClose(variance / steady ** 2, 1 / steady + (square * variance) / rate ** 2, 1e-12);
  const b = 1 - persistence ** 2 + square * rate ** 2;
  expectClose(
    settled(false),
    (2 * rate ** 2) / (b + Math.sqrt(b ** 2 + 4 * square * (persistence * rate) ** 2)),
    1e-12,
    0,
  );
});

it("refuses a rate that the running filter cannot take", () => {
  expect(() => adabayes({ rate: 1, variance: 0.1, steady: false })).toThrow("above rate²/2, which is 0.5");
});
