// Compares the library's answers for a random model with the dense ones.
import { expect } from "vitest";
import { compile, filter, forecast, loglik, smooth } from "../../../src/api/index.js";
import { expectClose } from "../../support/numbers.js";
import { denseCase, HORIZON, rowsFrom } from "./dense.js";
import { PARAMS } from "./random-model.js";
import { sourceOf } from "./source.js";

const Z_95 = 1.959963984540054;
const TOLERANCE = 1e-7;
const UNDEFINED = { mean: null, sd: null };

/** Differences of fourth order. */
export function gradientOf(f, params, step = 2e-4) {
  const slope = (name) => {
    const at = (steps) => f({ ...params, [name]: params[name] + steps * step });
    return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step);
  };
  return Object.fromEntries(Object.keys(params).map((name) => [name, slope(name)]));
}

function expectSummary(found, index, moments, logged, label) {
  moments.forEach(({ mean, sd }, element) => {
    const got = ["mean", "sd", "lower", "upper"].map((part) => [found[part][index]].flat()[element]);
    if (mean === null) return expect(got, label).toEqual([null, null, null, null]);
    expect(got, label).not.toContain(null);
    // A lognormal summary is taken back to the scale on which it is Gaussian.
    const variance = logged ? Math.log1p((got[1] / got[0]) ** 2) : got[1] ** 2;
    const centre = logged ? Math.log(got[0]) - variance / 2 : got[0];
    const [lower, upper] = got.slice(2).map((end) => (logged ? Math.log(end) : end));
    try {
      expectClose([centre, (lower + upper) / 2], [mean, mean], TOLERANCE, Math.max(1, sd));
      expectClose([variance, ((upper - lower) / 2 / Z_95) ** 2], [sd ** 2, sd ** 2], TOLERANCE);
    } catch (error) {
      expect.fail(`${label}: ${error.message}`);
    }
  });
}

/** Whether `z` at row `t` reads a gap, or a value from before the first that the model has. */
function reportIsUndefined(model, dense, t) {
  const needed = (series, row) =>
    row > dense.skipped ||
    model.rules.some(({ targets, terms }) => {
      const firstEvaluated = dense.skipped + 1 + (targets[0].role === "state" ? model.anchor : 0);
      return terms.some((term) => term.series === series && firstEvaluated - term.lag <= row);
    });
  const { terms, drift } = model.report;
  if (t === 1 && [drift, ...terms].some(({ factor }) => factor === "lagged")) return true;
  return terms.some(({ series, lag }) => {
    if (series.role === "state") return !needed(series, t - lag);
    return t <= lag || dense.cells.some((cell) => cell.series === series && cell.t === t - lag && cell.value === null);
  });
}

function expectRow(model, dense, found, { t, index, given, series, label }) {
  for (const one of series) {
    const moments = t > dense.skipped ? given.moments(dense.valueOf(one, t)) : [UNDEFINED];
    // A lognormal's mean overflows long before its logarithm's does.
    if (one.logged && moments.some(({ mean, sd }) => Math.abs(mean) + sd ** 2 > 300)) continue;
    expectSummary(found[one.name], index, moments, one.logged, `${label} ${one.name}[${t}]`);
  }
  const isUndefined = t <= dense.skipped || reportIsUndefined(model, dense, t);
  const moments = isUndefined ? [UNDEFINED] : given.moments([dense.report(t)]);
  expectSummary(found.z, index, moments, false, `${label} z[${t}]`);
}

export const CHECKS = {
  likelihood(model, dense, compiled) {
    const found = loglik(compiled, dense.data, { params: PARAMS, grad: true });
    expect(found.nobs).toBe(dense.nobs);
    expectClose(found.loglik, dense.loglik(PARAMS), TOLERANCE);
    const expected = gradientOf(dense.loglik, PARAMS);
    for (const name of Object.keys(PARAMS)) expectClose(found.gradient[name], expected[name], 1e-6);
    const { unsettled } = dense.givenRows(model.rows);
    if (unsettled > 0) expect(found.warnings.join()).toContain("says nothing about");
  },
  filter(model, dense, compiled) {
    const found = filter(compiled, dense.data, { params: PARAMS });
    expectClose(found.loglik, dense.loglik(PARAMS), TOLERANCE);
    for (const t of rowsFrom(1, model.rows)) {
      const row = { t, index: t - 1, given: dense.givenRows(t), series: model.states, label: "filtered" };
      expectRow(model, dense, found.states, row);
    }
  },
  smooth(model, dense, compiled) {
    const found = smooth(compiled, dense.data, { params: PARAMS });
    const given = dense.givenRows(model.rows);
    for (const t of rowsFrom(1, model.rows)) {
      expectRow(model, dense, found.states, { t, index: t - 1, given, series: model.states, label: "smoothed" });
    }
  },
  forecast(model, dense, compiled) {
    const ahead = () => forecast(compiled, dense.data, { params: PARAMS, future: dense.future });
    if (model.isUnforeseeable) return expect(ahead).toThrow("diffuse states that the data has not settled");
    const found = ahead();
    const [given, series] = [dense.givenRows(model.rows), [...model.states, ...model.observed]];
    for (const step of rowsFrom(1, HORIZON)) {
      const row = { t: model.rows + step, index: step - 1, given, series, label: "forecast" };
      expectRow(model, dense, { ...found.states, ...found.observed }, row);
    }
  },
};

/** A model whose observations have no joint density must be refused instead. */
export function expectAgreement(model, checks = Object.keys(CHECKS)) {
  const dense = denseCase(model);
  const compiled = compile(sourceOf(model));
  expect(compiled.structure).toBe("linear-gaussian");
  const { hasDensity } = dense.givenRows(model.rows);
  if (hasDensity) for (const check of checks) CHECKS[check](model, dense, compiled);
  else expect(() => loglik(compiled, dense.data, { params: PARAMS })).toThrow("has no variance left");
  return hasDensity;
}
