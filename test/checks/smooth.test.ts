import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile, filter, smooth } from "../../src/api/index.js";
import { json, NILE, NILE_VALUES, scratch, ssm } from "../cli/support.js";
import { expectClose, generator } from "../support/numbers.js";
import { loadModel, ownData } from "../support/references.js";

const nile = loadModel("nile_local_level");
const params = { var_level: 1469.1, var_obs: 15099 };
const { file } = scratch();

/** The mean and deviation of a variable of mean zero, given its variance and its covariances with `values`. */
function conditional(covariance, values, cross, variance) {
  const weights = solve(new Matrix(covariance), Matrix.columnVector(cross)).to1DArray();
  const dot = (other) => weights.reduce((total, weight, i) => total + weight * other[i], 0);
  return { mean: dot(values), sd: Math.sqrt(variance - dot(cross)), explained: dot(cross) };
}

describe("two series with correlated noise, against the dense Gaussian", () => {
  const model = compile(`model M {
    state x
    observe y: vector[2]
    x[0] ~ normal(0, 1)
    x[t] ~ normal(x[t-1], 1)
    y[t] ~ mvnormal([x[t], 2 * x[t]], [[1, 0.6], [0.6, 2]])
  }`);
  const y = [
    [1, 2.5],
    [null, 1],
    [null, null],
    [-1, null],
    [0.5, 0],
  ];
  const noise = (a, b) =>
    a.t === b.t
      ? [
          [1, 0.6],
          [0.6, 2],
        ][a.i][b.i]
      : 0;
  const kernel = (a, b) => (a.i + 1) * (b.i + 1) * (2 + Math.min(a.t, b.t)) + noise(a, b);
  const cells = y.flatMap((row, t) => row.map((value, i) => ({ t, i, value })));
  const seen = cells.filter(({ value }) => value !== null);
  const given = (cross, variance = 0) =>
    conditional(
      seen.map((a) => seen.map((b) => kernel(a, b))),
      seen.map(({ value }) => value),
      seen.map(cross),
      variance,
    );

  test.each([
    ["kalman", 1e-10],
    ["enkf(particles: 5000)", 0.1],
  ])("the missing values, by %s", (method, tolerance) => {
    const { observed } = smooth(model, { y }, { method });
    for (const cell of cells) {
      const { mean, sd } =
        cell.value === null ? given((other) => kernel(cell, other), kernel(cell, cell)) : { mean: cell.value, sd: 0 };
      expectClose([observed.y.mean[cell.t][cell.i], observed.y.sd[cell.t][cell.i]], [mean, sd], tolerance);
    }
  });

  test("the disturbances", () => {
    const { disturbances } = smooth(model, { y }, { disturbances: true });
    const standard = ({ mean, explained }) => mean / Math.sqrt(explained);
    const ofState = y.map((_, t) => standard(given((other) => (other.t >= t ? other.i + 1 : 0))));
    expectClose(disturbances.x, ofState, 1e-10);
    const ofCells = cells.map((cell) => (cell.value === null ? null : standard(given((other) => noise(cell, other)))));
    expectClose(disturbances.y, ofCells, 1e-10);
  });
});

test("a missing count has the mean and variance of its mixture, and one whose input is blank has none", () => {
  const model = compile(`model M {
    state x
    input u
    observe y
    x[t] ~ normal(1, 0.3)
    y[t] ~ poisson(u[t] * exp(x[t]))
  }`);
  const { y } = smooth(model, { y: [3, null, null], u: [1, 2, null] }, { particles: 4000 }).observed;
  const mean = 2 * Math.exp(1.045);
  expectClose([y.mean, y.sd], [3, mean, null, 0, Math.sqrt(mean + mean ** 2 * Math.expm1(0.09)), null], 0.05);
});

test("the CSV holds an observed series only if it has gaps", async () => {
  const header = async (data) => (await ssm(["smooth", NILE[0], data, ...NILE_VALUES])).stdout.split("\n")[0];
  expect(await header(NILE[1])).not.toContain("flow");
  expect(await header(NILE[1].replace("nile.csv", "nile_missing.csv"))).toContain("flow.mean,flow.sd");
});

test("many series share one CSV table, though only one has gaps", async () => {
  const data = file("rivers.csv", "river,flow\na,1\na,2\nb,1\nb,NA\n");
  const { code, stdout } = await ssm(["smooth", NILE[0], data, ...NILE_VALUES, "--by", "river", "--threads", "1"]);
  const [header, ...rows] = stdout
    .trim()
    .split("\n")
    .map((line) => line.split(","));
  expect(code).toBe(0);
  expectClose(
    rows.map((row) => Number(row[header.indexOf("flow.mean")])),
    [1, 2, 1, 1],
    1e-9,
  );
});

describe("the Nile's disturbances", () => {
  test("show the break of 1899 and the outlier of 1913, and agree with statsmodels", async () => {
    const { time, disturbances } = await json(["smooth", ...NILE, ...NILE_VALUES, "--disturbances"]);
    const extreme = (series) => time[series.map(Math.abs).indexOf(Math.max(...series.map(Math.abs)))];
    expect([extreme(disturbances.level), extreme(disturbances.flow)]).toEqual([1899, 1913]);
    // Its smoothed disturbances over the root of the variance that they explain. It dates a state's one row earlier.
    const at = (series) => [0, 1, 28, 42, 99].map((row) => series[row]);
    const flow = [0.07919919566, 0.45132086875, -1.56555418215, -3.03902355421, -0.55485565221];
    expectClose(at(disturbances.flow), flow, 1e-9);
    expectClose(at(disturbances.level), [null, -0.07919919566, -3.23371373744, -1.00942431963, -0.55485565221], 1e-9);
  });

  test("of a noise that is zero are the t statistics of a step", () => {
    const flow = Array.from(ownData("nile").cells("flow"), Number);
    const { level } = smooth(nile, { flow }, { params: { ...params, var_level: 0 }, disturbances: true }).disturbances;
    const mean = (values) => values.reduce((a, b) => a + b) / values.length;
    const step = mean(flow.slice(28)) - mean(flow.slice(0, 28));
    expectClose(level[28], step / Math.sqrt(15099 * (1 / 28 + 1 / 72)), 1e-9);
  });
});

test("a noise that the diffuse start can stand in for has no disturbance", () => {
  const model = compile(`model M {
    observe y
    use s = seasonal(period: 4, sd: 1)
    y[t] ~ normal(s[t], 1)
  }`);
  const { disturbances } = smooth(model, { y: generator(1).vector(12) }, { disturbances: true });
  expect(disturbances.s.slice(0, 4).map((value) => value === null)).toEqual([true, true, true, false]);
});

describe("estimates between the rows", () => {
  const source = `model M {
    observe y
    use f = matern(nu: 5 / 2, range: 1.5, sd: 2)
    y[t] ~ normal(f[t], 0.3)
  }`;
  const model = compile(source);
  const random = generator(2);
  let now = 0;
  const time = Array.from({ length: 30 }, () => (now += random.uniform()));
  const y = random.vector(30);
  const at = [7.25, time[4], -1, 0.9, 7.25, 7.26, now + 2];
  const kernel = (a, b) => {
    const r = (Math.sqrt(5) * Math.abs(a - b)) / 1.5;
    return 4 * (1 + r + (r * r) / 3) * Math.exp(-r);
  };
  function dense(when, rows) {
    const times = time.slice(0, rows);
    if (rows === 0) return { mean: 0, sd: 2 };
    const covariance = times.map((a) => times.map((b) => kernel(a, b) + (a === b ? 0.09 : 0)));
    return conditional(
      covariance,
      y,
      times.map((other) => kernel(when, other)),
      4,
    );
  }

  test.each([
    ["smooth", smooth, () => 30],
    ["filter", filter, (when) => time.filter((one) => one <= when).length],
  ])("by %s equal the dense Gaussian process", (_, call, rowsUsed) => {
    const result = call(model, { time, y }, { at });
    const expected = at.map((when) => dense(when, rowsUsed(when)));
    expect(result.time).toEqual(at);
    expectClose(
      result.states.f.mean,
      expected.map(({ mean }) => mean),
      1e-9,
    );
    expectClose(
      result.states.f.sd,
      expected.map(({ sd }) => sd),
      1e-9,
    );
  });

  const walk = (step, more = "") => `model M {
    time unit: day
    state x
    observe y ${more}
    x[1] ~ diffuse
    x[t] ~ normal(x[t-1], ${step})
    y[t] ~ normal(x[t], 0)
  }`;
  const days = { date: ["2024-01-01", "2024-01-05"], y: [0, 8] };

  test("at dates, from the command line, follow a Brownian bridge", async () => {
    const files = [file("walk.ssm", walk("sqrt(elapsed[t])")), file("days.json", days)];
    const { time: labels, states } = await json(["smooth", ...files, "--at", "2024-01-02,2024-01-03"]);
    expect(labels).toEqual(["2024-01-02", "2024-01-03"]);
    expectClose([states.x.mean, states.x.sd], [2, 4, Math.sqrt(0.75), 1], 1e-9);
  });

  test("are refused where a new row would change the model", () => {
    const ask = (text, when = "2024-01-02") => smooth(compile(text), days, { at: [when] });
    expect(() => smooth(nile, ownData("nile"), { params, at: [1900.5] })).toThrow(/needs a model that reads the time/);
    expect(() => ask(walk("1", "\nlet now[t] = time[t]"))).toThrow(/that of 'x' counts rows/);
    expect(() => ask(walk("elapsed[t]"))).toThrow(/change the model/);
    expect(() => ask(walk("sqrt(elapsed[t])"), 3)).toThrow(/not written like those of the data/);
  });

  test("are refused under particles too, unless the short steps add up to the long one", () => {
    const jumps = (scale) =>
      compile(
        `model Jumps {\nstate x\nobserve y\nx[1] = 0\nx[t] ~ cauchy(x[t-1], ${scale})\ny[t] ~ normal(x[t], 1)\n}`,
      );
    const at = Array.from({ length: 399 }, (_, i) => (i + 1) / 400);
    const ask = (scale) => smooth(jumps(scale), { time: [0, 1], y: [0, 0] }, { at });
    expect(ask("elapsed[t]")).toMatchObject({ method: "particle", warnings: [] });
    expect(() => ask("2 * sqrt(elapsed[t])")).toThrow(/change the model/);
  });
});
