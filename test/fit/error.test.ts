// Intervals that include the error of fitted parameters, and forecasts that are given part of the future.
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { backtest, exportFilter, filter, fit, forecast, smooth, stream } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const random = generator(3);

describe("a fitted line", () => {
  const line = modelOf("param a, b\nparam sd > 0\nobserve y\ny[t] ~ normal(a + b * t, sd)");
  const n = 40;
  const data = { y: random.vector(n).map((noise, i) => 2 + 0.5 * i + noise) };
  const fitted = JSON.parse(JSON.stringify(fit(line, data)));
  const ahead = (options) => forecast(line, data, { steps: 30, ...options }).observed.y;

  test("has the prediction interval of least squares, within the error of its variance", () => {
    const leverage = 1 / n + (n + 30 - (n + 1) / 2) ** 2 / ((n * (n * n - 1)) / 12);
    const sd = fitted.params.sd * Math.sqrt((n / (n - 2)) * (1 + leverage));
    const found = ahead({});
    // Student's t with 38 degrees of freedom.
    expectClose(found.upper[29] - found.mean[29], 2.024 * sd, 0.015, 0);
    expect(ahead({ params: fitted })).toEqual(found);
  });

  test("has the plain interval with 'knownParams', or with plain values", () => {
    const known = ahead({ params: fitted, knownParams: true });
    expectClose(known.sd[29], fitted.params.sd, 1e-12);
    expect(ahead({ params: fitted.params })).toEqual(known);
    expect(known.mean).toEqual(ahead({}).mean);
  });

  test("takes a value that was set afterwards as known", () => {
    const found = ahead({ params: { ...fitted, params: { ...fitted.params, a: 100, b: 0 } } });
    expectClose([found.mean[29], found.sd[29]], [100, fitted.params.sd * Math.sqrt(n / (n - 2))], 0.04, 0);
  });

  const { errorPoints: _, fingerprint: __, chosen: ___, ...released } = fitted;
  const bare = fit(line, data, { stderr: "none" });

  test("has its error measured on its own rows, where a saved fit holds none", () => {
    const longer = { y: [...data.y, 100, null, -100] };
    const [expected, ...found] = [fitted, released, bare].map(
      (params) => forecast(line, longer, { steps: 30, params }).observed.y.upper,
    );
    for (const upper of found) expectClose(upper, expected, 1e-4);
  });

  test("is refused on other rows, unless its fit is of an earlier release or names a method", () => {
    const other = (params, more) => forecast(line, { y: data.y.toReversed() }, { steps: 1, params, ...more });
    expect(() => other(bare)).toThrow("the intervals would be too narrow");
    expect(() => stream(line, { params: bare })).toThrow("the intervals would be too narrow");
    expect(other(bare, { knownParams: true }).warnings).toEqual([]);
    for (const params of [released, fit(line, data, { stderr: "none", method: "kalman" })]) {
      expect(other(params).warnings).toEqual([expect.stringContaining("take them as known")]);
    }
  });
});

test("a regression with Laplace noise has the errors that its information gives", () => {
  const noise = generator(11);
  const n = 2000;
  const x = [...noise.vector(n)].map((value) => 3 + value);
  // A product of normals less another is a Laplace variable of scale 1.
  const [p, q, r, s] = [0, 0, 0, 0].map(() => noise.vector(n));
  const y = x.map((value, i) => 1 + 0.5 * value + p[i] * q[i] - r[i] * s[i]);
  const model = modelOf("param a, b\nparam s > 0\ninput x\nobserve y\ny[t] ~ laplace(a + b * x[t], s)");
  const found = fit(model, { x, y }, { residualTests: false });
  expect(found.unidentified).toEqual([]);
  // About 4√n rows lie within the distance over which the slopes are compared, which leaves an error near 7%.
  expectClose(
    Object.values(found.stderr),
    [10, 1, 1].map((variance) => Math.sqrt(variance / n)),
    0.2,
    0,
  );
});

test("it reaches the top among the corners, which is the best line through two of the points", () => {
  const model = modelOf("param a, b\nparam s > 0\nobserve y\ny[t] ~ laplace(a + b * t, s)");
  for (let trial = 0; trial < 5; trial++) {
    const y = [...random.vector(25)].map((noise, i) => i + noise ** 3);
    const misfit = (i, j) =>
      y.reduce((sum, value, k) => sum + Math.abs(value - y[i] - ((y[i] - y[j]) / (i - j)) * (k - i)), 0);
    const least = Math.min(...y.flatMap((_, i) => y.slice(0, i).map((__, j) => misfit(i, j))));
    const { converged, loglik } = fit(model, { y }, { residualTests: false });
    expect(converged).toBe(true);
    expectClose(loglik, -25 * Math.log((2 * Math.E * least) / 25), 1e-4, 0);
  }
});

test("a forecast has a deviation only where it has a variance", () => {
  const model = modelOf(`param df > 0\nstate x\nobserve y, sign\nlet twice[t] = 2 * x[t]
    x[1] ~ normal(0, 1)\nx[t] ~ student_t(df, 0, 1)\ny[t] ~ normal(x[t], 1)\nsign[t] ~ bernoulli(logistic(x[t]))`);
  const ahead = (df) => forecast(model, { y: [0], sign: [1] }, { steps: 1, params: { df }, total: true });
  const [heavy, light] = [ahead(1.5), ahead(10)];
  expect([heavy.observed.y.sd, heavy.states.twice.sd, heavy.total.y.sd]).toEqual([[null], [null], null]);
  expect(heavy.warnings.join()).toContain("there is no 'sd' for 'y', 'x' or 'twice'");
  expectClose([heavy.observed.sign.sd[0], light.observed.y.sd[0], light.total.y.sd], [0.5, 1.5, 1.5], 0.03, 0);
});

test("over 400 fitted elements have their errors, also in a forecast, though one direction is flat", () => {
  const [size, rows] = [420, 4];
  const model = modelOf(
    `param shared\nparam own: vector[${size}]\nobserve y: vector[${size}]\ny[t] ~ normal(shared + own, 1)`,
  );
  const data = { y: Array.from({ length: rows }, () => [...random.vector(size)]) };
  const params = fit(model, data, { residualTests: false });
  expect(params.unidentified).toHaveLength(size + 1);
  expect(params.warnings.join()).toContain("and 413 others are not identified");
  const [sds] = forecast(model, data, { steps: 1, params }).observed.y.sd;
  const shares = sds.map((sd) => sd ** 2 - 1);
  expectClose(shares.reduce((a, b) => a + b) / size, 1 / rows, 0.02, 0);
  expectClose(
    shares,
    shares.map(() => 1 / rows),
    0.2,
    0,
  );
});

test("a lognormal series has the interval of its logarithm", () => {
  const logs = random.vector(8).map((noise, i) => 0.1 * i + noise);
  const [plain, logged] = [
    ["normal", logs],
    ["lognormal", logs.map(Math.exp)],
  ].map(([law, y]) => {
    const model = modelOf(`param a, b\nparam sd > 0\nobserve y\ny[t] ~ ${String(law)}(a + b * t, sd)`);
    return forecast(model, { y }, { steps: 3 }).observed.y;
  });
  expectClose([...logged.lower, ...logged.upper].map(Math.log), [...plain.lower, ...plain.upper], 1e-3);
});

describe("an autoregression that was fitted with its mean", () => {
  const model = modelOf(`param m\nparam phi in (-1, 1)\nparam sd > 0\nstate x\nobserve y
    x[1] ~ stationary\nx[t] ~ normal(phi * x[t-1], sd)\ny[t] = m + x[t]`);
  const noise = generator(5);
  let x = 0;
  const y = [...noise.vector(40)].map((shock) => (x = 0.8 * x + shock));
  const [early, later] = [{ y: y.slice(0, 30) }, { y: y.slice(30) }];
  const params = fit(model, early);
  const ends = ({ observed, states }) => [observed.y, states.x].flatMap(({ sd, lower, upper }) => [sd, lower, upper]);
  const expected = ends(forecast(model, { y }, { params, steps: 4 }));

  test("has error points that lean towards the unit root, as its posterior does", () => {
    const free = (phi) => Math.atanh(phi);
    const { centre, moved } = params.errorPoints;
    const shift = moved.reduce((total, { phi }) => total + (free(phi) - free(centre.phi)) / 6, 0);
    // The mean and the noise are integrated out by formula, and phi over a grid.
    const grid = Array.from({ length: 400 }, (_, i) => Math.tanh(i / 100 - 1));
    const masses = grid.map((phi) => {
      const first = Math.sqrt(1 - phi ** 2);
      const rows = early.y.map((now, t) => (t ? [now - phi * y[t - 1], 1 - phi] : [first * now, first]));
      const sum = (i, j) => rows.reduce((total, row) => total + row[i] * row[j], 0);
      return (first / Math.sqrt(sum(1, 1))) * (sum(0, 0) - sum(0, 1) ** 2 / sum(1, 1)) ** -14.5;
    });
    const peak = grid[masses.indexOf(Math.max(...masses))];
    expectClose(shift, free(peak) - free(centre.phi), 0.3, 0);
  });

  test("has the same intervals in a stream, also across a saved state", () => {
    const first = stream(model, { params });
    first.extend(early);
    const resume = JSON.parse(JSON.stringify(first.save()));
    const running = stream(model, { resume });
    expectClose(running.extend(later).states.x.sd, filter(model, { y }, { params }).states.x.sd.slice(30), 1e-8);
    expectClose(ends(running.forecast({ steps: 4 })).flat(), expected.flat(), 1e-8);
    const known = stream(model, { resume, knownParams: true }).forecast({ steps: 1 });
    expectClose(known.observed.y.sd, [params.params.sd], 1e-8);
    resume.error.filters.moved.pop();
    expect(() => stream(model, { resume })).toThrow("'error.filters.moved' is missing or damaged");
  });

  test("has them in an exported filter", async () => {
    const { code } = exportFilter(model, { params });
    const running = await runInNewContext(`${code.replace("export const start", "const start")}; start()`, { atob });
    for (const one of y) running.push({ y: one });
    expectClose(ends(running.forecast({ steps: 4 })).flat(), expected.flat(), 1e-8);
  });

  test("is scored by them in a backtest", () => {
    const { mean, upper } = forecast(model, early, { params, steps: 1 }).observed.y;
    const inside = { y: [...early.y, upper[0] - 0.001 * (upper[0] - mean[0])] };
    const coverage = (knownParams) => backtest(model, inside, { initial: 30, knownParams }).scores.y.coverage;
    expect([coverage(false), coverage(true)]).toEqual([[1], [0]]);
  });
});

test("a variance that was estimated as 0 still widens the states and the forecast", () => {
  const level = modelOf(
    "param q > 0\nstate x\nobserve y\nx[1] ~ diffuse\nx[t] ~ normal(x[t-1], q)\ny[t] ~ normal(x[t], 1)",
  );
  const data = { y: Array.from({ length: 20 }, (_, i) => (i % 2) - 0.5) };
  const params = fit(level, data);
  expect(params.atBound).toEqual(["q"]);
  for (const run of [filter, smooth]) {
    const [wide, known] = [false, true].map((knownParams) => run(level, data, { params, knownParams }).states.x.sd[19]);
    expect(wide).toBeGreaterThan(1.1 * known);
  }
});

test("a forecast is refused only where it depends on what the data does not identify", () => {
  const model = modelOf("param a, b\ninput u\nobserve y\ny[t] ~ normal(a + b * u[t], 1)");
  const data = { u: [2, 2, 2, 2], y: [1, 3, 2, 6] };
  expectClose(forecast(model, data, { future: { u: [2] } }).observed.y.mean, [3], 1e-5);
  expect(() => forecast(model, data, { future: { u: [2, 3] } })).toThrow(/'y' at step 2 is arbitrary.*'a' or 'b'/);
});

describe("observed columns among the future rows", () => {
  const model = modelOf(`state x\nobserve a, b\nx[1] ~ normal(0, 1)\nx[t] ~ normal(0, 1)
    a[t] ~ normal(x[t], 1)\nb[t] ~ normal(x[t], 1)`);
  const data = { a: [1], b: [0] };

  test("are conditioned on", () => {
    const { observed, time } = forecast(model, data, { future: { b: [null, 2] } });
    expect(time).toEqual([2, 3]);
    expectClose(
      [observed.a.mean, observed.a.sd, observed.b.mean, observed.b.sd],
      [0, 1, 2 ** 0.5, 1.5 ** 0.5, 0, 2, 2 ** 0.5, 0],
      1e-10,
    );
  });

  test("are refused by a stream", () => {
    const running = stream(model);
    running.extend(data);
    expect(() => running.forecast({ future: { b: [2] } })).toThrow("cannot be conditioned on future values of 'b'");
  });
});
