import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { backtest, compile, filter, fit, forecast, format, identify, loglik } from "../../../src/api/index.js";
import { pooled, simulate, smooth } from "../../../src/api/index.js";
import { orderOf } from "../../../src/fit/identify/order.js";
import { json, scratch, ssm } from "../../cli/support.js";
import { failureOf } from "../../support/failures.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, flat, generator } from "../../support/numbers.js";
import { ROOT } from "../../support/references.js";

const { file } = scratch();
const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record).map(([name, values]) => [name, change(values, name)]));

const DYNAMICS = `state x: vector[2]
  x[1] ~ normal(0, 1)
  let turn = [[0.8, 0.5], [-0.5, 0.8]]`;
const rotating = modelOf(`${DYNAMICS}
  observe a, b, c
  x[t] ~ normal(turn * x[t-1], 0.4)
  a[t] ~ normal(10 + x[t][1], 0.3)
  b[t] ~ normal(100 * x[t][2], 30)
  c[t] ~ normal(x[t][1] - x[t][2], 0.3)`);

function drawn(model, steps, seed) {
  const { x: _, ...series } = simulate(model, { steps, seed }).series;
  return series;
}

/** For each series, the identified model's error one step ahead on other data, as a multiple of the true model's. */
function errorRatios(found, truth, data) {
  const ours = backtest(compile(found.source), data, { params: found.params, initial: 20 }).scores;
  const best = backtest(truth, data, { initial: 20 }).scores;
  return Object.keys(best).map((name) => ours[name].rmse[0] / best[name].rmse[0]);
}

// The reproduction allows squared errors 1.2 times the true model's. Ignoring the dynamics here gives over 4 times.
const MOST_RATIO = Math.sqrt(1.2);
const data = drawn(rotating, 300, 1);
const other = drawn(rotating, 400, 2);

describe("the identified model", () => {
  test("predicts nearly as well as the true one, by the penalty that did best, and has its order", () => {
    const found = identify(data);
    expect(Math.max(...errorRatios(found, rotating, other))).toBeLessThan(MOST_RATIO);
    expect(found.penalty).toBe(found.candidates.toSorted((p, q) => p.error - q.error)[0].penalty);
    expect(found.order).toBe(2);
    expect(format(found.source)).toBe(found.source);
  });

  test("is refined by a fit, to a likelihood above the true parameters'", () => {
    const { source, params, order } = identify(data, { order: 2, penalty: 0.1 });
    const model = compile(source);
    const refined = fit(model, data, { start: params, residualTests: false });
    expect([order, refined.converged]).toEqual([2, true]);
    expect(loglik(model, data, { params }).loglik).toBeLessThan(refined.loglik);
    expect(loglik(rotating, data).loglik).toBeLessThan(refined.loglik);
    // The trace and the determinant are the same in every basis. Their standard errors are about 0.03, some of which
    // a regression on the states that were drawn shares.
    const invariants = ([[p, q], [r, s]]: number[][]) => [p + s, p * s - q * r];
    const states = simulate(rotating, { steps: 300, seed: 1 }).series.x;
    const regression = solve(new Matrix(states.slice(0, -1)), new Matrix(states.slice(1))).to2DArray();
    expectClose(invariants(refined.params.A), invariants(regression), 0.03);
  });

  test("does not depend on the columns' units", () => {
    const moved = { ...data, b: data.b.map((value) => 5 + value / 1000) };
    const [first, second] = [data, moved].map((one) => {
      const { source, params } = identify(one, { order: 2, penalty: 0.3 });
      return forecast(compile(source), one, { params, steps: 3 }).observed;
    });
    expectClose(
      [second.a, second.b.sd].flatMap((part) => Object.values(part)),
      [Object.values(first.a), first.b.sd.map((sd) => sd / 1000)],
      1e-6,
    );
    expectClose(
      second.b.mean,
      first.b.mean.map((mean) => 5 + mean / 1000),
      1e-6,
    );
  });

  test("of a single series, with next to no penalty, is its regression on the last two rows", () => {
    const { source, params, warnings } = identify(data, { columns: ["a"], penalty: 1e-6 });
    const centred = data.a.map((value) => value - params.level[0]);
    const lags = new Matrix(centred.slice(2).map((_, row) => centred.slice(row, row + 2)));
    const [older, newer] = solve(lags, Matrix.columnVector(centred.slice(2))).to1DArray();
    const { mean } = forecast(compile(source), data, { params, steps: 1 }).observed.a;
    // Each view has a level of its own, and the two differ by about one part in the number of rows.
    expectClose(mean[0] - params.level[0], older * centred.at(-2) + newer * centred.at(-1), 1 / 300);
    expect(warnings[0]).toContain("no more than two states for each column");
  });

  test("comes from data with gaps", () => {
    const random = generator(1);
    const gappy = mapValues(data, (values) =>
      values.map((x, row) => (row % 50 === 9 || random.uniform() < 0.1 ? null : x)),
    );
    const found = identify(gappy, { penalty: 0.1 });
    expect(found.order).toBe(2);
    expect(Math.max(...errorRatios(found, rotating, other))).toBeLessThan(MOST_RATIO);
  });

  test("comes from many short series, without joining one's end to the next one's start", () => {
    const sets = Array.from({ length: 80 }, (_, i) => drawn(rotating, 6, 10 + i));
    const [found, reversed] = [sets, sets.toReversed()].map((all) => identify(pooled(all), { order: 2 }));
    expect(Math.max(...errorRatios(found, rotating, other))).toBeLessThan(MOST_RATIO);
    expectClose(reversed.params.R, found.params.R, 1e-6);
  });

  test("has the direct and the delayed effects of inputs", () => {
    const driven = modelOf(`${DYNAMICS}
      input u
      observe a, b
      x[t] ~ normal(turn * x[t-1] + [0.2, 0] * (u[t-1] - 50), 0.1)
      a[t] ~ normal(x[t][1], 0.1)
      b[t] ~ normal(x[t][2] - 0.3 * u[t], 0.1)`);
    const u = generator(2)
      .vector(2000)
      .map((z) => 50 + 5 * z);
    const { x: _, ...series } = simulate(driven, { u }, { seed: 3 }).series;
    const { params, source, columns, order } = identify(series, { inputs: ["u"], penalty: 0.03 });
    const delayed = params.C.map((row) => row.reduce((sum, loading, i) => sum + loading * params.B[i][0], 0));
    // A direct effect is a regression through the states' own spread of 2, so its standard error is 0.01.
    expectClose([params.D, delayed], [0, -0.3, 0.2, 0], 0.03);
    expect(order).toBe(2);
    expect(columns).toEqual({ real: ["a", "b"], count: [], binary: [], input: ["u"] });
    const { observed } = forecast(compile(source), series, { params, future: { u: [60] } });
    const truth = forecast(driven, series, { future: { u: [60] } }).observed;
    expectClose([observed.a.mean, observed.b.mean.map((mean) => mean - truth.b.mean[0])], [truth.a.mean, 0], 0.3);
  });

  test("takes counts and binary columns beside real ones", () => {
    const mixed = modelOf(`${DYNAMICS}
      observe a, visits, calls, open
      x[t] ~ normal(turn * x[t-1], 0.3)
      a[t] ~ normal(x[t][1], 0.3)
      visits[t] ~ poisson(exp(2 + 0.5 * x[t][2]))
      calls[t] ~ poisson(exp(1 - 0.5 * x[t][1]))
      open[t] ~ bernoulli(logistic(2 * x[t][2]))`);
    const [past, future] = [drawn(mixed, 300, 4), drawn(mixed, 300, 5)];
    const { source, params } = identify(past, { counts: ["visits", "calls"], binary: ["open"] });
    const model = compile(source);
    const means = { a: (w) => w, visits: Math.exp, calls: Math.exp, open: (w) => 1 / (1 + Math.exp(-w)) };
    const times = (matrix, x) => matrix.map((row) => row.reduce((sum, entry, i) => sum + entry * x[i], 0));
    const levels = [...params.level, ...params.level_count, ...params.level_binary];
    const loadings = [...params.C, ...params.C_count, ...params.C_binary];
    const ours = filter(model, future, { params }).states.hidden.mean.map((x) =>
      times(loadings, times(params.A, x)).map((w, i) => w + levels[i]),
    );
    const best = filter(mixed, future, { method: "score(damped: true)" }).states.x.mean.map(([p, q]) => {
      const [first, second] = [0.8 * p + 0.5 * q, 0.8 * q - 0.5 * p];
      return [first, 2 + 0.5 * second, 1 - 0.5 * first, 2 * second];
    });
    Object.entries(means).forEach(([name, mean], i) => {
      const error = (naturals) => Math.hypot(...future[name].slice(1).map((y, row) => y - mean(naturals[row][i])));
      expect(error(ours) / error(best), name).toBeLessThan(MOST_RATIO);
    });
    const later = [
      smooth(model, future, { params }).states.hidden,
      forecast(model, future, { params, steps: 2 }).observed.open,
    ];
    expect(flat(later.map(({ mean, sd }) => [mean, sd])).every(Number.isFinite)).toBe(true);
  });
});

test.each([
  [6, 1],
  [5, 3],
  [2, 3],
  [4, 0],
])("the order of %i series is that of their %i states", (width, states) => {
  const orders = Array.from({ length: 20 }, (_, seed) => {
    const random = generator(seed + 1);
    const loadings = new Matrix(random.matrix(width, 3));
    let x = [0, 0, 0];
    const rows = Array.from({ length: 500 }, () => {
      x = [0.9 * x[0], 0.5 * x[1] + 0.8 * x[2], 0.5 * x[2] - 0.8 * x[1]].map((mean, i) =>
        i < states ? mean + random.normal() : 0,
      );
      return {
        observed: loadings
          .mmul(Matrix.columnVector(x))
          .to1DArray()
          .map((mean) => mean + 0.3 * random.normal()),
        inputs: [],
      };
    });
    return orderOf({ widths: { real: width, count: 0, binary: 0 }, series: [rows] });
  });
  // Chance passes the test about once in two hundred series.
  expect(orders.filter((order) => order === states).length).toBeGreaterThanOrEqual(19);
});

test("columns' names stay text, whatever they are", () => {
  const names = ['x"', "a # b", "} model Other {", "A", "A_2", "hidden", "t", "exp", "true", "time"];
  names.push("Sepal.Length", "2nd", "__proto__", "é", "é ", "%", "$", "a b", "a_b", "\\", "\u2028y");
  const random = generator(3);
  const columns = Object.fromEntries(names.map((name) => [name, random.vector(20)]));
  columns.n = columns.A.map(() => random.integer(0, 5));
  const { source, params } = identify(columns, { penalty: 0.5, rounds: 1, time: "none", counts: ["n"] });
  const model = compile(source);
  const { observed } = smooth(model, columns, { params, time: "none" });
  const read = model.observed.map(({ name }) => observed[name].mean);
  expect(read).toEqual(Object.values(columns));
  expect(source).toContain('observe x from "x"""');
});

test("a column that has no name is left out, with a warning", () => {
  const { columns, warnings } = identify({ "": data.a.map((_, row) => row), ...data }, { penalty: 0.3 });
  expect(columns.real).toEqual(["a", "b", "c"]);
  expect(warnings[0]).toContain("has no name");
});

describe("it refuses", () => {
  const short = mapValues(data, (values) => values.slice(0, 30));
  const withColumn = (name, cell) => ({ ...short, [name]: short.a.map((_, row) => cell(row)) });
  test.each([
    [short, { counts: ["a"] }, /row 1, column 'a' is [\d.]+, but a count is a whole number/],
    [withColumn("n", (row) => row % 3), { binary: ["n"] }, /row 3, column 'n' is 2, but a binary column/],
    [withColumn("u", (row) => (row === 4 ? null : row % 3)), { inputs: ["u"] }, /row 5, column 'u' is a gap/],
    [withColumn("note", (row) => (row % 2 ? "up" : "down")), {}, /column 'note'[^]*--columns/],
    [withColumn("k", () => 7), {}, /'k' is always 7/],
    [withColumn("two\nlines", (row) => row % 3), {}, /line break/],
    [withColumn("u", (row) => 2 * short.c[row]), { inputs: ["c", "u"] }, /a blend of the others/],
    [short, { columns: ["d"] }, /no column 'd'/],
    [short, { counts: ["a"], inputs: ["a"] }, /two roles/],
    [short, { inputs: ["a", "b", "c"] }, /no column to model/],
    [short, { columns: "a" }, /must be an array/],
    [short, { penalty: 1 }, /between 0 and 1/],
    [short, { order: 0 }, /1 or more/],
    [short, { ordr: 2 }, /'order'/],
    [mapValues(data, (values) => values.slice(0, 9)), {}, /has 7 runs of three rows/],
    [mapValues(data, (values) => values.slice(0, 10)), {}, /first four fifths[^]*--penalty/],
    [pooled([short, { a: short.a }]), {}, /in data set 2, the data has no column 'b'/],
  ])("case %#", (given, options, message) => {
    const error = failureOf(() => identify(given, options));
    expect(error.name).toBe("InputError");
    expect(error.message).toMatch(message);
  });
});

describe("the command", () => {
  const macro = join(ROOT, "models", "data", "us_macro_growth.csv");

  test("writes a model and parameters that the other commands take", async () => {
    const model = file("macro.ssm");
    const found = await json(["identify", macro, "--order", "2", "--penalty", "0.1", "--out", model]);
    expect(found.columns.real).toEqual(["gdp", "consumption", "unemployment", "income"]);
    expect(readFileSync(model, "utf8")).toBe(found.source);
    const given = [model, macro, "--params", file("macro.params.json")];
    const ahead = await json(["forecast", ...given, "--steps", "400"]);
    expect(ahead.params).toEqual(found.params);
    expectClose(ahead.observed.gdp.mean.at(-1), found.params.level[0], 1e-9);
    const { scores } = await json(["backtest", ...given]);
    expect(scores.gdp.rmse[0]).toBeLessThan(scores.gdp.naive.rmse[0]);
  });

  test("pools with --by, and splits lists at commas except within a name", async () => {
    const sets = [1, 2].map((seed) => drawn(rotating, 20, seed));
    const lines = sets.flatMap(({ a, b, c }, i) => a.map((_, row) => [`s${i}`, a[row], b[row], c[row], "x"].join()));
    const path = file("many.csv", ['shop,a,b,"c,d",note', ...lines].join("\n"));
    const found = await json([
      "identify",
      path,
      "--by",
      "shop",
      "--columns",
      "a,b",
      "--columns",
      "c,d",
      "--penalty",
      "0.3",
    ]);
    expect(found.params).toEqual(identify(pooled(sets), { penalty: 0.3 }).params);
  });

  test("writes nothing over its data, or under a name that is not a model's", async () => {
    const path = file("kept.params.json", data);
    const [over, misnamed] = [
      await ssm(["identify", path, "--out", file("kept.ssm")]),
      await ssm(["identify", path, "--out", file("m.json")]),
    ];
    expect([over.code, misnamed.code, existsSync(file("kept.ssm"))]).toEqual([2, 2, false]);
    expect(over.stderr).toContain("this command reads it");
    expect(misnamed.stderr).toContain("must name a .ssm file");
  });
});
