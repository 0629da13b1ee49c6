import { describe, expect, test } from "vitest";
import { filter, forecast, likelihood, smooth } from "../../src/api/index.js";
import { expectClose } from "../support/numbers.js";
import {
  GAUSSIAN_CASES,
  HAS_SHARED,
  loadModel,
  loadReference,
  loadTable,
  NEEDS_SHARED,
} from "../support/references.js";

const squared = (sd) => [sd].flat().map((value) => value ** 2);

function expectStates(found, row, places, mean, variance) {
  for (const [name, place] of Object.entries(places)) {
    const pick = (values) => [place].flat().map((i) => values[i]);
    expectClose([found[name].mean[row]].flat(), pick(mean), 1e-6, 1e-12);
    expectClose(squared(found[name].sd[row]), pick(variance), 1e-6, 1e-6);
  }
}

describe.skipIf(!HAS_SHARED).each(Object.keys(GAUSSIAN_CASES))(`the reference case %s${NEEDS_SHARED}`, (name) => {
  const places = GAUSSIAN_CASES[name].states;
  function load() {
    const { reference, modelName, dataPath } = loadReference(name);
    return { reference, model: loadModel(modelName), data: loadTable(dataPath), params: reference.parameters };
  }

  test("has its log-likelihood and gradient", () => {
    const { reference, model, data, params } = load();
    const { value, grad } = likelihood(model, data).valueAndGrad(params);
    expect(Math.abs(value - reference.loglik)).toBeLessThan(1e-8);
    for (const key of Object.keys(params)) expectClose(grad[key], reference.gradient[key], 1e-7, 1e-9);
  });

  test.each([
    ["filtered", filter],
    ["smoothed", smooth],
  ])("has its %s moments", (field, run) => {
    const { reference, model, data, params } = load();
    const { states } = run(model, data, { params });
    for (const { row, mean, var: variance } of reference[field]) expectStates(states, row - 1, places, mean, variance);
  });

  test("has its forecast", () => {
    const { reference, model, data, params } = load();
    const future = reference.forecast_regressors && reference.forecast.map(() => reference.forecast_regressors);
    const { states, observed } = forecast(model, data, { params, steps: 10, future: future ?? undefined });
    const [series] = Object.values(observed);
    for (const { step, mean, var: variance, state_mean, state_var } of reference.forecast) {
      expectClose([series.mean[step - 1]].flat(), mean, 1e-6, 1e-12);
      expectClose(squared(series.sd[step - 1]), variance, 1e-6, 1e-12);
      expectStates(states, step - 1, places, state_mean, state_var);
    }
  });
});
