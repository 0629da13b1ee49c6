import { expect, it } from "vitest";
import { adagrad, expectigrad } from "../../src/optim/index.js";
import { expectClose } from "../support/numbers.js";
import { feed, goldenEnd, GRADIENTS, path, scaled } from "./runs.js";

it.each([
  [{}, 1, [0.900000001188, -1.90000000005, 0.5]],
  [{}, 2, [0.799451270573, -1.79999105107, 0.5]],
  [{}, 10, [0.701326746277, -1.06842840142, 0.27122477425]],
  [{}, 100, [0.00981991964014, 0.0049524764449, 0.000892290728967]],
  [{ counter: "dense" }, 10, [0.701326746277, -1.06842840142, 0.125866723141]],
  [{ momentum: "inner" }, 10, [0.899952854945, -1.59019249107, 0.384121581687]],
  [{ momentum: "corrected" }, 10, [0.679018487194, -1.02540990755, 0.263216766362]],
] as const)("has the golden values with %j after %i steps", (options, steps, expected) => {
  expectClose(goldenEnd(expectigrad({ rate: 0.1, ...options }), steps), expected, 1e-10);
});

it("takes equal steps under a constant gradient", () => {
  const gradients = GRADIENTS.map(() => [3, -0.5]);
  const steps = feed(expectigrad({ rate: 0.1, beta: 0.7, epsilon: 0.5 }), gradients);
  for (const { move } of steps) expectClose(move, [-0.3 / 3.5, 0.05], 1e-12);
});

it("ignores the units of the gradient", () => {
  const inUnits = (unit) => path(feed(expectigrad({ rate: 1, epsilon: 0.1 * unit }), scaled(GRADIENTS, unit)));
  expectClose(inUnits(1e6), inUnits(1), 1e-12);
});

it("leaves zero gradients out of its mean, unless the counter is dense", () => {
  const padded = GRADIENTS.flatMap((gradient) => [[0, 0, 0], gradient]);
  const end = (gradients, counter) => path(feed(expectigrad({ rate: 1, beta: 0, counter }), gradients)).at(-1);
  expectClose(end(padded, "sparse"), end(GRADIENTS, "sparse"), 1e-12);
  expectClose(end(padded, "dense"), scaled([end(GRADIENTS, "dense")], Math.SQRT2), 1e-6);
});

it.each(["outer", "inner", "corrected"] as const)("is AdaGrad at a growing rate, with %s momentum of 0", (momentum) => {
  const baseline = feed(adagrad({ rate: 0.1, epsilon: 0 }), GRADIENTS);
  feed(expectigrad({ rate: 0.1, beta: 0, epsilon: 0, momentum }), GRADIENTS).forEach(({ move }, k) => {
    expectClose(move, scaled([baseline[k].move], Math.sqrt(k + 1)), 1e-12);
    expect(Math.max(...move.map(Math.abs))).toBeLessThanOrEqual(0.1 * Math.sqrt(k + 1) + 1e-12);
  });
});

it("never forgets a huge gradient", () => {
  const gradients = Array.from({ length: 1000 }, (_, k) => [k === 0 ? 1e4 : 1]);
  expectClose(feed(expectigrad({ rate: 0.1 }), gradients)[999].move, [-3.15e-4], 1e-6);
});
