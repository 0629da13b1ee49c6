import { describe, expect, test } from "vitest";
import { filter, forecast, likelihood, loglik, parseTable, simulate, smooth } from "../../src/api/index.js";
import { modelOf, variancesOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

describe("partly missing rows", () => {
  const sensors = (sd) => modelOf(`${sd}\nstate x\nobserve y: vector[2]\nx[t] ~ normal(0, 1)\ny[t] ~ normal(x[t], sd)`);

  test("use the cells that are there, and an empty row adds nothing", () => {
    const [model, data] = [sensors("param sd = 1"), { y: [[2, null], null] }];
    const found = filter(model, data, { params: { sd: 1 } });
    expectClose([found.states.x.mean, variancesOf(found.states.x)], [1, 0, 0.5, 1], 1e-14);
    expectClose(found.loglik, -2.265512, 2e-7);
    // The slope in sd of log N(2; 0, 1 + sd²).
    expectClose(likelihood(model, data).valueAndGrad().grad.sd, 0.5, 1e-14);
  });

  const polls = modelOf(`
    input error: vector[2]
    state x
    observe y: vector[2]
    x[t] ~ normal(0, 1)
    y[t] ~ normal(x[t], error[t])
    let miss[t] = y[t] - x[t]`);

  test("need no input for the cells that are missing", () => {
    const found = filter(polls, { y1: [2, null], y2: [null, 2], error1: [1, null], error2: [null, 1] });
    expectClose(found.loglik, 2 * -2.265512, 2e-7);
    expectClose(found.states.miss.mean, [1, null, null, 1], 1e-14);
  });

  test("name the blank input that is needed, not one beside it", () => {
    expect(() => filter(polls, { y1: [null], y2: [2], error1: [null], error2: [null] })).toThrow(
      "row 1, column 'error2' is blank",
    );
  });
});

describe("blanks are not zero", () => {
  const model = modelOf("input u\nobserve y\ny[t] ~ normal(u[t], 1)");
  const run = (text) => loglik(model, parseTable(text, "data.csv"));

  test("blank and NA are gaps", () => {
    const found = run("y,u\n1,0\n,0\nNA,\n4,0\n");
    expect(found.nobs).toBe(2);
    expectClose(found.loglik, -Math.log(2 * Math.PI) - 8.5, 1e-14);
  });

  test("a cell that is not a number is an error", () => {
    expect(() => run("y,u\n1,0\n1.2.3,0\n")).toThrow(/row 2, column 'y'.*1\.2\.3/);
  });

  test("a blank input that an observation or a state needs is an error", () => {
    expect(() => run("y,u\n1,0\n2,\n")).toThrow("row 2, column 'u' of data.csv is blank");
    const driven = modelOf("input u\nstate x\nobserve y\nx[1] = 0\nx[t] = x[t-1] + u[t]\ny[t] ~ normal(x[t], 1)");
    expect(() => loglik(driven, { y: [1, null, 1], u: [null, null, 1] })).toThrow("row 2, column 'u' is blank");
  });

  test("a blank on the side of an 'if' that is not taken is not needed", () => {
    const switched = modelOf("input on, u\nobserve y\ny[t] ~ normal(if on[t] then u[t] else 0, 1)");
    expectClose(loglik(switched, { y: [1, 0], on: [1, 0], u: [1, null] }).loglik, -Math.log(2 * Math.PI), 1e-14);
  });
});

describe("uneven steps", () => {
  const brownian = (more = "x[1] = 0", sd = "sqrt(elapsed[t])") =>
    modelOf(`${more}\nstate x\nobserve y\nx[t] ~ normal(x[t-1], ${sd})\ny[t] ~ normal(x[t], 1)`);
  const [model, blank] = [brownian(), [null, null, null]];
  const growth = (which, data) => variancesOf(filter(which, { y: blank, ...data }).states.x);

  test("grow the variance by the time elapsed", () => {
    expectClose(growth(model, { time: [0, 1, 11] }), [0, 1, 11], 1e-14);
  });

  test("agree with a unit grid that has gaps", () => {
    const uneven = smooth(model, { time: [0, 1, 11], y: [1, 3, -2] });
    const grid = smooth(brownian("x[1] = 0", "1"), { y: [1, 3, ...Array(9).fill(null), -2] });
    const kept = (values) => [0, 1, 11].map((row) => values[row]);
    const [a, b] = [uneven.states.x, grid.states.x];
    expectClose([uneven.loglik, a.mean, a.sd], [grid.loglik, kept(b.mean), kept(b.sd)], 1e-13);
  });

  test("count dates in the model's unit, from its origin", () => {
    const dated = brownian('x[0] = 0\ntime unit: month, origin: "2023-12-01"');
    expectClose(growth(dated, { date: ["2024-01-01", "2024-02-01", "2024-06-01"] }), [1, 2, 6], 1e-14);
    expect(() => growth(model, { date: ["2024-01-01", "2024-02-01", "2024-06-01"] })).toThrow("time unit");
  });

  test("have no time elapsed at the first row without an origin", () => {
    expect(() => growth(brownian("x[0] = 0"), { time: [0, 1, 11] })).toThrow("'elapsed' has no value at the first row");
  });

  test("go on into a forecast only if the future times are given", () => {
    const data = { time: [0, 1, 11], y: blank };
    const ahead = forecast(model, data, { future: { time: [11.5, 20] } });
    expect(ahead.time).toEqual([11.5, 20]);
    expectClose(variancesOf(ahead.states.x), [11.5, 20], 1e-14);
    expect(() => forecast(model, data, { steps: 2 })).toThrow("future times are not known");
  });

  test("never go backwards: distinct times are sorted, and others refused", () => {
    expectClose(growth(model, { time: [0, 2.5, 1] }), [0, 1, 2.5], 1e-14);
    expect(() => growth(model, { time: [0, 2, 0] })).toThrow("row 3, column 'time': time goes backwards");
  });

  test("are filled in if the equations step by row, and give a warning if the time column is not found", () => {
    const byRow = brownian("x[1] = 0\nlet when_[t] = time[t]", "1");
    const found = filter(byRow, { time: [0, 1, 11], y: blank });
    expect(found.states.when_.mean).toEqual([...Array(12).keys()]);
    expect(found.warnings).toHaveLength(1);
    expect(filter(model, { time: [0, 1, 11], y: blank }).warnings).toEqual([]);
    expect(filter(model, { site: [4, 1, 11], y: blank }).warnings.join()).toContain("no time column was found");
  });

  test("are asked for where a column of another name may hold them", () => {
    const data = { seconds: [0, 1, 11], y: blank };
    expect(() => filter(model, data)).toThrow(/--time .seconds./);
    expect(filter(model, data, { time: "seconds" }).time).toEqual([0, 1, 11]);
    expect(filter(model, data, { time: "none" }).time).toEqual([1, 2, 3]);
  });
});

test.each([0, 1e9, -1e12])("an unknown start is exact, at the offset %d", (offset) => {
  const level = modelOf(`
    state x
    observe y
    x[1] ~ diffuse
    x[t] ~ normal(x[t-1], 1)
    y[t] ~ normal(x[t], 1)`);
  const found = filter(level, { y: [null, offset + 5, offset + 7] });
  const { x } = found.states;
  const rounding = 1e-14 + 4 * Number.EPSILON * Math.abs(offset);
  expectClose(
    x.mean.map((mean) => mean && mean - offset),
    [null, 5, 19 / 3],
    rounding,
  );
  expectClose(variancesOf(x), [null, 1, 2 / 3], 1e-12);
  expectClose(found.loglik, -Math.log(2 * Math.PI) - Math.log(3) / 2 - 2 / 3, rounding);
});

describe("off by one", () => {
  test.each([
    [1, 1],
    [0, 1.980392],
  ])("a prior on x[%d] gives the mean %d", (index, mean) => {
    const model = modelOf(`
      state x
      observe y
      x[${index}] ~ normal(0, 1)
      x[t] ~ normal(x[t-1], 10)
      y[t] ~ normal(x[t], 1)`);
    for (const run of [filter, smooth]) expectClose(run(model, { y: [2] }).states.x.mean, [mean], 2e-7);
  });

  test.each([0, 1])("an input acts in its own row, from x[%d]", (index) => {
    const model = modelOf(`input u\nstate x\nobserve y\nx[${index}] = 0\nx[t] = x[t-1] + u[t]\ny[t] ~ normal(x[t], 1)`);
    const [data, path] = [{ u: [0, 0, 1, 0], y: [5, 5, 5, 5] }, [0, 0, 1, 1]];
    expect(simulate(model, data).series.x).toEqual(path);
    for (const run of [filter, smooth]) expect(run(model, data).states.x.mean).toEqual(path);
    expect(forecast(model, { u: [0], y: [5] }, { future: { u: [0, 1, 0] } }).states.x.mean).toEqual(path.slice(1));
  });
});

describe("forecasts with inputs", () => {
  const model = modelOf(`
    input u
    state level
    observe y
    level[1] ~ diffuse
    level[t] ~ normal(level[t-1], 1)
    y[t] ~ normal(level[t] + 2 * u[t], 3)`);
  const random = generator(4);
  const data = { y: random.vector(10), u: random.vector(10) };

  test("differ by the input's effect alone, and include the observation noise", () => {
    const [off, on] = [0, 1].map((u) => forecast(model, data, { future: { u: [u, u, u] } }));
    expect(on.states).toEqual(off.states);
    expectClose(
      on.observed.y.mean,
      off.observed.y.mean.map((mean) => mean + 2),
      1e-14,
    );
    expectClose(
      variancesOf(on.observed.y),
      variancesOf(on.states.level).map((variance) => variance + 9),
      1e-14,
    );
  });

  test("point to 'smooth' where the plan is at the end of the data, and it gives the same", () => {
    const planned = { y: [...data.y, null, null], u: [...data.u, 1, 0] };
    expect(() => forecast(model, planned, { steps: 2 })).toThrow("ends in 2 rows with nothing observed, and 'smooth'");
    expect(() => forecast(model, data, { steps: 2 })).not.toThrow("smooth");
    const ahead = forecast(model, data, { future: { u: [1, 0] } }).observed.y;
    expectClose(smooth(model, planned).observed.y.upper.slice(-2), ahead.upper, 1e-12);
  });

  test("check the future times against the data's", () => {
    const dated = { ...data, year: data.y.map((_, i) => 2001 + i) };
    const planned = (year) => forecast(model, dated, { future: { year, u: [0, 1] } });
    expect(planned([2011, 2012]).warnings).toEqual([]);
    for (const year of [
      [2012, 2013],
      [2011, 2013],
    ]) {
      const every = forecast(model, dated, { future: { u: [0, 0, 0] } }).observed.y.sd;
      expectClose(
        planned(year).observed.y.sd,
        year.map((one) => every[one - 2011]),
        1e-14,
      );
    }
    expect(() => planned([2009, 2010])).toThrow(
      "row 1, column 'year' of the future data: 2009 is before the last time",
    );
    expect(() => planned(["2011-01", "2012-01"])).toThrow("2011-01 is not written like the last time so far, 2010");
  });

  test("need every future input", () => {
    expect(() => forecast(model, data, { steps: 3 })).toThrow("the forecast needs future values of 'u'");
    expect(() => forecast(model, data, { steps: 3, future: { u: [0, 0] } })).toThrow("has 2 rows, but 3");
    expect(() => forecast(model, data, { future: { u: [0, null] } })).toThrow(
      "row 2, column 'u' of the future data is blank",
    );
  });
});
