// A trend in `t`, fitted to one file and used on a later one.
import { expect, test } from "vitest";
import { backtest, fit, forecast, loglik, readFit, sample, stream } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const model = modelOf("param a, b\nobserve y\ny[t] ~ normal(a + b * t, 1)");
const month = (i) => `${2020 + Math.floor(i / 12)}-${String((i % 12) + 1).padStart(2, "0")}`;

/** The line 3 + 2t, in the rows from `first` on, counted from 0. */
function line(first, rows, timeOf = month) {
  const counts = Array.from({ length: rows }, (_, row) => first + row);
  return { time: counts.map(timeOf), y: counts.map((i) => 3 + 2 * (i + 1)) };
}

const saved = (data) => readFit(JSON.parse(JSON.stringify(fit(model, data))));
const params = saved(line(0, 10));
const ON_THE_LINE = -0.5 * Math.log(2 * Math.PI);

test.each([
  ["months", month],
  ["numbers from 0", (i) => 5 * i],
])("it carries on over %s, past a gap between the files", (_, timeOf) => {
  const options = { params: saved(line(0, 10, timeOf)) };
  const later = line(14, 3, timeOf);
  expectClose(loglik(model, later, options).loglik, 3 * ON_THE_LINE, 1e-6);
  const ahead = forecast(model, later, { ...options, steps: 1 });
  expectClose(ahead.observed.y.mean, [3 + 2 * 18], 1e-5);
  expect(ahead.time).toEqual([timeOf(17)]);
});

test("a sample brings the count too", () => {
  const draws = sample(model, line(0, 10), { chains: 1, warmup: 100, draws: 100 });
  // The posterior deviation of the line there is about 1.5, and a count from 1 would give 11.
  expectClose(forecast(model, line(14, 3), { draws, steps: 1 }).observed.y.mean, [39], 0.05);
});

test("the values alone, or as start values, count from 1", () => {
  expectClose(forecast(model, line(14, 3), { params: params.params, steps: 1 }).observed.y.mean, [11], 1e-5);
  const again = fit(model, line(14, 3), { start: params });
  expectClose(again.params.a, 31, 1e-5);
  expect(again.rowCount.from).toBe(month(14));
});

test.each([
  ["an earlier file", () => loglik(model, line(0, 5), { params: saved(line(2, 10)) })],
  ["a backtest", () => backtest(model, line(14, 8), { params })],
  ["a stream", () => stream(model, { params }).push({ time: month(14), y: 33 })],
])("%s is refused", (_, run) => {
  expect(run).toThrow("'t' would start again at 1");
});
