// Faults that nonlinear models invite, for every method that takes the model.
import { describe, expect, test } from "vitest";
import { compile, filter, InferenceError, likelihood, smooth } from "../../src/api/index.js";
import { failureOf } from "../support/failures.js";
import { expectClose } from "../support/numbers.js";
import { plansFor } from "../support/problems.js";

function methodsFor(model) {
  const plans = plansFor(model);
  const methods = Object.keys(plans);
  expect(methods).toEqual(expect.arrayContaining(["ekf", "ukf"]));
  // One without a likelihood or a smoother has nothing to compare here, and meets these faults in its own tests.
  return methods.filter((method) => plans[method].operations.likelihood && plans[method].operations.smoother);
}

/** A failed run is replayed on the interpreter, which is slow for a large sample or a long search. */
function cheaply(model, method) {
  // Affine maps are what docs/methods/transport.md prescribes for a state with next to no noise.
  if (method === "transport") return { method: "transport(degree: 1)" };
  return { method, particles: ["enkf", "particle", "laplace"].includes(method) ? 20 : undefined };
}

describe.each([0, 1])("a logarithm of a negative state, under the anchor %i", (anchor) => {
  // x falls by 1 a row, and is first negative at row 6, where it is −0.5. The transition reads that at row 7.
  const model = compile(`model Falling {
    param drop = 1
    state x, z
    observe y
    x[${anchor}] ~ normal(${5.5 - anchor}, 1e-6)
    z[${anchor}] ~ normal(0, 1)
    x[t] ~ normal(x[t-1] - drop, 1e-6)
    z[t] ~ normal(0.5 * z[t-1] + drop * log(x[t-1]), 1)
    y[t] ~ normal(z[t], 1)
  }`);
  const y = [1, 2, 2, 2, 1, 0, 0, 0, 0];
  // Given no values, `smooth` fits them first, which for transport means new maps at every point of the search.
  const smoothed = (data, method) =>
    smooth(model, data, { ...cheaply(model, method), params: method === "transport" ? { drop: 1 } : undefined });

  test.each(methodsFor(model))("is named by %s, with its row and its value", (method) => {
    const runs = [() => likelihood(model, { y }, cheaply(model, method)).valueAndGrad(), () => smoothed({ y }, method)];
    for (const run of runs) {
      const error = failureOf(run);
      expect(error).toBeInstanceOf(InferenceError);
      const [{ message, span }] = error.diagnostics;
      const [, row, value] = /^at row (\d+), log\((.+)\) is undefined/.exec(message) ?? expect.fail(message);
      expect(Number(row)).toBe(7);
      expectClose(Number(value), -0.5, 1e-4);
      expect(span.lineText.slice(span.column - 1, span.column - 1 + span.length)).toBe("log(x[t-1])");
    }
  });

  test.each(methodsFor(model))("does not trouble %s if the data ends before that row", (method) => {
    const data = { y: y.slice(0, 6) };
    const { value, grad } = likelihood(model, data, cheaply(model, method)).valueAndGrad();
    expect([value, grad.drop, ...smoothed(data, method).states.z.mean].every(Number.isFinite)).toBe(true);
  });
});

describe("a bearing predicted at 179° and observed at −179°", () => {
  const degree = Math.PI / 180;
  const model = compile(`model Compass {
    const degree = pi / 180
    state heading: angle
    observe bearing: angle
    heading[0] ~ normal(179 * degree, 2 * degree)
    heading[t] ~ normal(heading[t-1], 2 * degree)
    bearing[t] ~ normal(heading[t], sqrt(2) * degree)
  }`);

  // The variances are 8 and 2 square degrees, so the mean moves 0.8 of the 2° residual, across the cut.
  test.each(methodsFor(model))("is a residual of 2° for %s", (method) => {
    for (const run of [filter, smooth]) {
      const { loglik, states, seed } = run(model, { bearing: [-179 * degree] }, { method });
      // A mean that did not wrap would be out by a hundred degrees or more.
      const tolerance = seed === undefined ? 1e-9 : 0.5;
      expect(Math.abs(states.heading.mean[0] / degree + 179.4)).toBeLessThan(tolerance);
      expect(Math.abs(states.heading.sd[0] / degree - Math.sqrt(1.6))).toBeLessThan(tolerance);
      expect(Math.abs(loglik + 0.5 * (4 / 10 + Math.log(2 * Math.PI * 10 * degree ** 2)))).toBeLessThan(tolerance);
    }
  });
});
