import { describe, expect, test } from "vitest";
import { compile, filter, forecast, likelihood, loglik, smooth } from "../../../src/api/index.js";
import * as ad from "../../../src/autodiff/index.js";
import { logLikelihoodOf } from "../../../src/inference/engine/passes.js";
import { modelOf, variancesOf } from "../../support/inline.js";
import { expectClose } from "../../support/numbers.js";
import { gradientOf } from "./compare.js";
import { denseCase } from "./dense.js";
import { PARAMS, randomModel } from "./random-model.js";
import { sourceOf } from "./source.js";
import { seriesFor } from "../../support/problems.js";

const LOG_2PI = Math.log(2 * Math.PI);

describe("the marginal term", () => {
  test.each([1, 2])("is ½ log|X′X|, with its gradient, on the random model %d", (seed) => {
    const model = randomModel(seed, { starts: ["diffuse"], states: [1, 2], noises: ["independent"], feedback: false });
    const [dense, compiled] = [denseCase(model), compile(sourceOf(model))];
    const names = compiled.parameters.map(({ name }) => name);
    const program = seriesFor(compiled, dense.data).compile("marginal term", [], (stage) =>
      ad.valueAndGrad((values) => logLikelihoodOf(stage, values).marginalTerm)(stage.parameters),
    );
    const { value, grad } = program.run(names.map((name) => Float64Array.of(PARAMS[name])));
    const slopes = gradientOf(dense.marginalTerm, PARAMS);
    expectClose([value, grad], [dense.marginalTerm(PARAMS), names.map((name) => slopes[name])], 1e-7);
  });
});

describe("diffuse states that only appear as a sum", () => {
  const twins = (order) =>
    modelOf(`
      param k = 2
      state ${order}
      observe y
      [a[1], b[1]] ~ diffuse
      [a[t], b[t]] = [a[t-1], b[t-1]]
      y[t] ~ normal(a[t] + k * b[t], 1)
      let total[t] = a[t] + k * b[t]`);
  const data = { y: [1, 3] };

  test.each(["a, b", "b, a"])("have one log-likelihood, declared as %s", (order) => {
    // The sum has the variance (1 + k²) κ, where each state has κ.
    const { value, grad } = likelihood(twins(order), data).valueAndGrad();
    expectClose([value, grad.k], [-LOG_2PI - Math.log(2 * 5) / 2 - 1, -2 / 5], 1e-12);
  });

  test("are undefined, while their sum is known", () => {
    const { states, warnings } = smooth(twins("a, b"), data, { params: { k: 2 } });
    expect(states.a.mean).toEqual([null, null]);
    expectClose([states.total.mean, variancesOf(states.total)], [2, 2, 0.5, 0.5], 1e-12);
    expect(warnings.join()).toContain("says nothing about 1 combination");
  });
});

describe("a stationary start", () => {
  const model = modelOf(`
    param phi
    state x
    observe y
    x[1] ~ stationary
    x[t] ~ normal(1 + phi * x[t-1], 1)
    y[t] = x[t]`);

  test.each([1, -1, 1.5])("gives −∞ at phi = %d", (phi) => {
    expect(likelihood(model, { y: [1, 2] }).valueAndGrad({ phi })).toEqual({ value: -Infinity, grad: { phi: 0 } });
    expect(() => smooth(model, { y: [1, 2] }, { params: { phi } })).toThrow("not stable at these parameters");
  });

  test("is exact near a unit root", () => {
    const phi = 1 - 2 ** -20;
    const expected = -(LOG_2PI - Math.log(1 - phi ** 2)) / 2;
    expectClose(likelihood(model, { y: [2 ** 20] }).value({ phi }), expected, 1e-9);
  });
});

test("a start can draw several lags together, and read the first row", () => {
  const model = modelOf(`
    input u
    state x
    observe y
    [x[1], x[0]] ~ mvnormal([u[1], 2], [[1, 0.5], [0.5, 1]])
    x[t] = x[t-2]
    y[t] = x[t]`);
  const { x } = smooth(model, { u: [7, null], y: [9, null] }).states;
  expectClose([x.mean, variancesOf(x)], [9, 3, 0, 0.75], 1e-12);
});

describe("lagged observations", () => {
  const y = [1, 2, 4];

  test("set aside only the rows in which the lag is evaluated", () => {
    const found = loglik(modelOf("observe y\ny[t] ~ normal(if t > 1 then 2 * y[t-1] else 1, 1)"), { y });
    expectClose([found.nobs, found.loglik], [3, -1.5 * LOG_2PI], 1e-14);
  });

  test("leave 't' as the row's number in the file", () => {
    const found = filter(modelOf("state x\nobserve y\nx[t] = t\ny[t] ~ normal(y[t-2] + x[t], 1)"), { y });
    expect(found.states.x.mean).toEqual([null, null, 3]);
  });

  test("cannot have gaps, or use up the data", () => {
    const model = modelOf("observe y\ny[t] ~ normal(y[t-1], 1)");
    expect(() => loglik(model, { y: [1, null, 2] })).toThrow(/row 2, column 'y' is blank[^]*make it a state/);
    expect(() => loglik(model, { y: [1] })).toThrow("lags use up the first 1");
  });

  test("are simulated in a forecast that is not linear in them", () => {
    const found = forecast(modelOf("observe y\ny[t] ~ normal(0, sqrt(1 + 0.1 * y[t-1]^2))"), { y }, { steps: 2 });
    expect(found.warnings.join()).toContain("simulated paths");
    // Four standard errors of a variance from 10,000 draws.
    expectClose(variancesOf(found.observed.y), [2.6, 1.26], 0.06);
  });
});

test("a 'let' series is null where it is undefined, and never changes the likelihood", () => {
  const walk = "input u\nstate x\nobserve y\nx[1] ~ diffuse\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ normal(x[t], 1)";
  const data = { y: [1, 2, 4], u: [1, null, -1] };
  const found = smooth(modelOf(`${walk}\nlet old[t] = x[t-2] + y[t-2]\nlet logged[t] = log(u[t])`), data);
  const plain = smooth(modelOf(walk), data);
  expectClose(found.loglik, plain.loglik, 1e-13);
  expectClose(found.states.old.mean, [null, null, plain.states.x.mean[0] + 1], 1e-13);
  expect([found.states.logged.mean, found.states.logged.sd].flat()).toEqual([0, null, null, 0, null, null]);
});
