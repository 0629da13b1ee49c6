// Steps between the rows, against the same equations on data that has a row for each step.
import { describe, expect, test } from "vitest";
import {
  backtest,
  exportFilter,
  filter,
  fit,
  forecast,
  loglik,
  news,
  responses,
  simulate,
  smooth,
  stream,
} from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const EQUATIONS = `
  param decay > 0 = 0.4
  param sd, noise > 0 = 0.5
  input rain
  state flow
  observe total
  flow[0] ~ normal(2, 1)
  flow[t] ~ normal(flow[t-1] + (rain[t] + sin(time[t]) - decay * flow[t-1]) * elapsed[t], sd * sqrt(elapsed[t]))
  let early[t] = flow[t] * elapsed[t]`;
const stepped = modelOf(`time step: 0.3, origin: 0 ${EQUATIONS}\ntotal[t] ~ normal(accumulated(flow), noise)`);
const padded = modelOf(`time origin: 0 ${EQUATIONS}
  input carried
  state sum
  sum[0] = 0
  sum[t] = carried[t] * sum[t-1] + flow[t]
  total[t] ~ normal(sum[t], noise)`);

// From 0.8 to 1.7 is three steps, though the quotient rounds to just above 3.
const TIMES = [0.8, 1.7, 1.9, 3, 3.5, 4.9, 5.2, 6, 7.1, 7.7];
const COUNTS = [3, 3, 1, 4, 2, 5, 1, 3, 4, 2];
const TOTALS = [6.1, 8.4, null, 12.9, 4.1, 3.2, 0.9, 1.1, 7.3, 5.2];
const rows = TIMES.map((time, i) => ({ time, rain: (i % 3) / 2, total: TOTALS[i] }));
const everyStep = (some, from = 0) =>
  some.flatMap(({ time, rain, total }, i) => {
    const [before, count] = [TIMES[from + i - 1] ?? 0, COUNTS[from + i]];
    return Array.from({ length: count }, (_, k) => ({
      time: before + ((k + 1) * (time - before)) / count,
      rain,
      carried: Number(k > 0),
      total: k === count - 1 ? total : null,
    }));
  });
const atRows = (series, from = 0) => {
  let step = -1;
  return COUNTS.slice(from).map((count) => series[(step += count)]);
};
const params = { decay: 0.4, sd: 0.5, noise: 0.7 };
const [past, ahead] = [rows.slice(0, 7), rows.slice(7).map(({ time, rain }) => ({ time, rain }))];
const aheadByStep = everyStep(ahead, 7).map(({ time, rain, carried }) => ({ time, rain, carried }));
const expectedAhead = () => forecast(padded, everyStep(past), { params, future: aheadByStep }).observed.total;

describe.each(["kalman", "ekf", "ukf", "laplace"])("%s", (method) => {
  test("has the likelihood and the gradient of the padded data", () => {
    const found = loglik(stepped, rows, { params, method, grad: true });
    const expected = loglik(padded, everyStep(rows), { params, grad: true });
    expect(found.nobs).toBe(9);
    expectClose(
      [found.loglik, ...Object.values(found.gradient)],
      [expected.loglik, ...Object.values(expected.gradient)],
      1e-6,
    );
  });

  test("smooths, and shows only the rows", () => {
    const found = smooth(stepped, rows, { params, method });
    const expected = smooth(padded, everyStep(rows), { params });
    expect(found.time).toEqual(TIMES);
    expect(Object.keys(found.states)).toEqual(["flow", "early"]);
    for (const name of ["flow", "early"]) expectClose(found.states[name].sd, atRows(expected.states[name].sd), 1e-6);
    expectClose(found.observed.total.mean, atRows(expected.observed.total.mean), 1e-6);
  });
});

test.each(["particle", "enkf"])("%s filters as the exact method does, and the same in a stream", (method) => {
  const options = { params, method, particles: 4000 };
  const found = filter(stepped, rows, options);
  const { mean, sd } = filter(stepped, rows, { params }).states.flow;
  found.states.flow.mean.forEach((value, i) => expect(Math.abs(value - mean[i])).toBeLessThan(0.25 * sd[i]));
  const live = stream(stepped, options);
  for (const row of rows) live.push(row);
  expectClose(live.states().flow.mean, found.states.flow.mean.at(-1), 1e-9);
});

test("particles smooth as the exact method does, from the rows' ancestors alone", () => {
  const found = smooth(stepped, rows, { params, method: "particle", particles: 64_000 }).states.flow;
  const { mean, sd } = smooth(stepped, rows, { params }).states.flow;
  found.mean.forEach((value, i) => expect(Math.abs(value - mean[i])).toBeLessThan(0.25 * sd[i]));
  expectClose(found.sd, sd, 0.15, 0);
});

test("residuals are those of the rows", () => {
  const { residuals } = filter(stepped, rows, { params, residuals: true });
  const expected = filter(padded, everyStep(rows), { params, residuals: true }).residuals;
  expectClose(residuals.total, atRows(expected.total), 1e-9);
});

test("a forecast takes the steps between the future rows, and its total counts each row once", () => {
  const found = forecast(stepped, past, { params, future: ahead, total: true, paths: 2000 });
  const { mean, sd } = expectedAhead();
  expectClose(found.observed.total.mean, atRows(mean, 7), 1e-9);
  expectClose(found.observed.total.sd, atRows(sd, 7), 1e-9);
  expectClose(
    found.total.total.mean,
    atRows(mean, 7).reduce((a, b) => a + b),
    1e-9,
  );
  const sums = found.paths.total.map((path) => path[0] + path[1] + path[2] - found.total.total.mean);
  expectClose(Math.hypot(...sums) / Math.sqrt(sums.length), found.total.total.sd, 0.06);
});

test("a resumed stream and an exported filter take the same steps", async () => {
  const first = stream(stepped, { params });
  for (const row of past.slice(0, 3)) first.push(row);
  const resumed = stream(stepped, { resume: JSON.parse(JSON.stringify(first.save())) });
  const { start } = await import(`data:text/javascript,${encodeURIComponent(exportFilter(stepped, { params }).code)}`);
  const exported = await start();
  past.forEach((row, i) => [exported, ...(i < 3 ? [] : [resumed])].forEach((one) => one.push(row)));
  for (const one of [resumed, exported]) {
    expectClose(one.loglik, loglik(padded, everyStep(past), { params }).loglik, 1e-9);
    expectClose(one.forecast({ future: ahead }).observed.total.sd, atRows(expectedAhead().sd, 7), 1e-9);
  }
});

test("a backtest's horizon counts rows", () => {
  const { scores } = backtest(stepped, rows, { params, initial: 7, steps: 3 });
  expectClose(scores.total.rmse[2], Math.abs(atRows(expectedAhead().mean, 7)[2] - TOTALS[9]), 1e-9);
});

test("responses go row by row, and their shares count every step's shocks", () => {
  // The last row takes two steps of 0.3, and each keeps 0.88 of the flow.
  const [kick, keep] = [0.5 * Math.sqrt(0.3), 0.88];
  const ofFirst = [1 + keep, keep ** 2 + keep ** 3].map((sum) => kick * sum);
  const ofSecond = [1, keep + keep ** 2].map((sum) => kick * sum);
  const found = responses(stepped, rows, { params, steps: 1 });
  expectClose(
    found.responses.flow.total,
    ofFirst.map((one, row) => (one + ofSecond[row]) / Math.SQRT2),
    1e-12,
  );
  expectClose(found.responses.total.total, [0.7, 0], 1e-12);
  const variance = Math.hypot(...ofFirst, ...ofSecond) ** 2;
  expectClose(found.shares.flow.total[1], variance / (variance + 0.7 ** 2), 1e-12);
});

test("news has the weights of the padded data", () => {
  const old = rows.map((row, i) => (i > 7 ? { ...row, total: null } : row));
  const weights = (model, cut) =>
    news(model, cut(old), { params, newer: cut(rows), at: 7.7, of: "flow" }).news.map(({ weight }) => weight);
  expectClose(
    weights(stepped, (some) => some),
    weights(padded, everyStep),
    1e-9,
  );
});

test("a guess is learned from the rows, and the equations at their own step", () => {
  const guessing = (clock) =>
    modelOf(`${clock}
      param b, c = 0.5
      param q, r > 0 = 1
      state x
      input u
      observe y
      x[1] ~ stationary
      x[t] ~ normal(c * x[t-1], q)
      x[t] given u[t] ~ normal(b * u[t], r)
      y[t] = x[t]`);
  const y = [0.3, 1.1, 1, 0.9, -0.2, -1.3, -0.6, -0.4, 0.8, 1.5, 0.7, 0.1];
  const data = { y, u: y.map((value, i) => value + Math.sin(7 * i) / 3) };
  const [halves, whole] = ["time step: 0.5", ""].map((clock) => fit(guessing(clock), data).params);
  expectClose([halves.b, halves.r, halves.c ** 2], [whole.b, whole.r, whole.c], 1e-4);
});

const decay = (step) =>
  modelOf(`time step: ${step}, origin: 0
    param rate, sd > 0 = 0.3
    state x
    observe y
    x[0] = 5
    x[t] ~ normal(x[t-1] * (1 - rate * elapsed[t]), sd * sqrt(elapsed[t]))
    y[t] ~ normal(x[t], 0.2)`);

test("a simulation takes every step", () => {
  const { series } = simulate(decay(0.25), undefined, { steps: 3, params: { rate: 0.4, sd: 1e-12 } });
  expectClose(
    series.x,
    [4, 8, 12].map((steps) => 5 * 0.9 ** steps),
    1e-9,
  );
});

test("EM reaches the maximum that gradients find", () => {
  const { y } = simulate(decay(0.5), undefined, { steps: 40, params: { rate: 0.2, sd: 0.5 } }).series;
  expectClose(fit(decay(0.5), { y }, { optimizer: "em" }).loglik, fit(decay(0.5), { y }).loglik, 1e-3);
});

test("an input's lag is the step before, and 't' is the row's number", () => {
  const model = modelOf(`time step: 0.5
    input u
    state x
    observe y
    x[1] = 0
    x[t] = x[t-1] + 10 * u[t-1] + t + 100 * (time[t] - time[t-1])
    y[t] ~ normal(x[t], 1)`);
  const { states } = filter(model, { time: [0, 1, 2.5], u: [1, 2, 3], y: [0, 0, 0] });
  expectClose(states.x.mean, [0, 30 + 4 + 100, 134 + 80 + 9 + 150], 1e-9);
});

test("without 'time step:', each row is one step", () => {
  const of = (mean) =>
    modelOf(`state x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ normal(${mean}, 1)`);
  expect(loglik(of("accumulated(x)"), { y: [1, 2] }).loglik).toBe(loglik(of("x[t]"), { y: [1, 2] }).loglik);
});

test.each([
  ["time step: 0", "x[t]", "the step must be a number above 0"],
  ["time step: 1", "x[t]", "without the time of the start"],
  ["time step: 1, origin: 0", "x[t] + y[t-1]", "'y[t-1]' has no value under 'time step:'"],
  ["time step: 1, origin: 0", "accumulated(2 * x[t])", "needs the name of a series"],
  ["time step: 1, origin: 0", "accumulated(y)", "cannot be accumulated"],
  ["time step: 1e-7, origin: 0", "x[t]", "is 10,000,000 steps after the time before it"],
])("'%s' with %s is refused", (clock, mean, message) => {
  const source = `${clock}\nstate x\nobserve y\nx[0] = 0\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ normal(${mean}, 1)`;
  expect(() => loglik(modelOf(source), { time: [1, 2], y: [0, 1] })).toThrow(message);
});

describe("euler_multinomial", () => {
  const model = modelOf(`param a, b > 0\nobserve y: vector[2]\ny[t] ~ euler_multinomial(6, [a, b], 0.5)`);
  const leaving = -Math.expm1(-0.5 * 1.1);
  const [p, q] = [(0.8 / 1.1) * leaving, (0.3 / 1.1) * leaving];
  const at = { params: { a: 0.8, b: 0.3 } };

  test("has the multinomial's density", () => {
    expectClose(
      loglik(
        model,
        {
          y: [
            [2, 1],
            [null, null],
          ],
        },
        at,
      ).loglik,
      Math.log(60 * p ** 2 * q * (1 - leaving) ** 3),
      1e-12,
    );
    expect(loglik(model, { y: [[7, 1]] }, at).loglik).toBe(-Infinity);
    expectClose(loglik(model, { y: [[0, 0]] }, { params: { a: 0, b: 0 } }).loglik, 0, 1e-12);
  });

  test("has its means and its covariance", () => {
    const { y } = simulate(model, undefined, { ...at, steps: 20_000 }).series;
    const mean = (f) => y.reduce((total, row) => total + f(row), 0) / y.length;
    expectClose([mean(([u]) => u), mean(([, v]) => v), mean(([u, v]) => u * v)], [6 * p, 6 * q, 30 * p * q], 0.025);
  });
});

test("one model smooths rows without a gap, and then rows with one", () => {
  const model = modelOf(`time step: 0.3, origin: 0 ${EQUATIONS}\ntotal[t] ~ normal(accumulated(flow), noise)`);
  const params = { decay: 0.4, sd: 0.5, noise: 0.5 };
  smooth(model, rows.slice(0, 2), { params });
  const ahead = forecast(model, rows.slice(0, 2), { params, future: [{ time: TIMES[2], rain: rows[2].rain }] });
  expectClose(smooth(model, rows.slice(0, 3), { params }).observed.total.mean[2], ahead.observed.total.mean[0], 1e-9);
});
