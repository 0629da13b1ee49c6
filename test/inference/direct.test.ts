// The method for states without noise, against the recursion written out.
import { expect, test } from "vitest";
import { filter, forecast, likelihood, smooth } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const MODEL = modelOf(`param a = 0.7\ninput u\nstate x\nobserve y\ninfer direct
  x[0] = 1\nx[t] = sin(a * x[t-1]) + u[t]\ny[t] ~ poisson(exp(x[t]))`);
const DATA = { u: [0.2, -0.5, 0.9], y: [2, null, 1] };
const params = { a: 0.7 };

function pathAt(a, inputs = DATA.u) {
  let x = 1;
  return inputs.map((u) => (x = Math.sin(a * x) + u));
}

function loglikAt(a) {
  const [first, , last] = pathAt(a);
  return 2 * first - Math.exp(first) - Math.log(2) + last - Math.exp(last);
}

test("it gives the exact log-likelihood and its gradient", () => {
  const { value, grad } = likelihood(MODEL, DATA).valueAndGrad();
  expectClose(value, loglikAt(0.7), 1e-12);
  expectClose(grad.a, (loglikAt(0.7 + 1e-6) - loglikAt(0.7 - 1e-6)) / 2e-6, 1e-8);
});

test.each([filter, smooth])("its states are the path itself", (estimate) => {
  const { mean, sd, lower } = estimate(MODEL, DATA, { params }).states.x;
  expectClose([mean, lower, sd], [pathAt(0.7), pathAt(0.7), [0, 0, 0]], 1e-12);
});

test("its forecast carries the path on", () => {
  const { states } = forecast(MODEL, DATA, { params, future: { u: [0.1] } });
  expectClose(states.x.mean, pathAt(0.7, [...DATA.u, 0.1]).slice(3), 1e-10);
});

test("it refuses a random state", () => {
  expect(() => modelOf("state x\nobserve y\ninfer direct\nx[t] ~ normal(0, 1)\ny[t] ~ normal(x[t], 1)")).toThrow(
    "'direct' needs states without noise, but 'x' is drawn from 'normal'",
  );
});
