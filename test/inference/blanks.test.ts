// Rows that record nothing, and forecasts that could say nothing.
import { expect, test } from "vitest";
import { forecast, likelihood } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const DOSED = `param dose > 0
  state eta, amount
  observe y
  eta[1] ~ normal(0, 0.3)
  eta[t] = eta[t-1]
  amount[1] = 0
  amount[t] = amount[t-1] + dose * exp(eta[t])
  y[t] ~ lognormal(log(amount[t]), 0.2)`;

const at = (source, method) => likelihood(modelOf(source), { y: [null, 1.3] }, { method }).valueAndGrad({ dose: 1 });

test("a row in which nothing is recorded needs no mean", () => {
  const { value, grad } = at(DOSED, "ekf");
  const [error, variance] = [Math.log(1.3), 0.3 ** 2 + 0.2 ** 2];
  const exact = -0.5 * (error ** 2 / variance + Math.log(2 * Math.PI * variance)) - error;
  expectClose([value, grad.dose], [exact, error / variance], 1e-9);
});

test.each(["ukf", "enkf", "particle"])("%s gives what it would if that row had one", (method) => {
  const defined = DOSED.replace("log(amount[t])", "log(amount[t] + (t == 1))");
  const [found, wanted] = [DOSED, defined].map((source) => at(source, method));
  expectClose([found.value, found.grad.dose], [wanted.value, wanted.grad.dose], 1e-12);
});

test("a forecast that the rows cannot settle is an error", () => {
  const model = modelOf("observe y\nuse level = trend(1, 1)\ny[t] ~ normal(level[t], 1)");
  expect(() => forecast(model, { y: [3] }, { steps: 2 })).toThrow(/'y' cannot be forecast[^]*2 diffuse values/);
  expectClose(forecast(model, { y: [3, 5] }, { steps: 1 }).observed.y.mean, [7], 1e-9);
});
