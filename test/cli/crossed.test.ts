// Features in pairs: each works, and agrees with another way to the same numbers, or is refused with a reason.
import { describe, expect, test } from "vitest";
import { Random } from "../../src/sample/index.js";
import { json, scratch, ssm } from "./support.js";

const { file } = scratch();
const LAWS = `distribution waiting(rate) {
  log_density(x) = log(rate) - rate * x
}
distribution geometric(p) {
  log_density(x) = log(p) + x * log1p(-p)
  quantile(u) = floor(log1p(-u) / log1p(-p))
}
`;
let files = 0;
const model = (body, before = "") => file(`${++files}.ssm`, `${before}model M {\n${body.replaceAll("; ", "\n")}\n}`);
const table = (header, rows) => file(`${++files}.csv`, [header, ...rows].join("\n"));
const near = (values, digits = 9) => values.map((value) => expect.closeTo(value, digits));
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

const Y = [0.3, 3.4, 0.9, 0.2, 3.8, 4.1, 1.2, 0.6, 3.3, 0.8];
const U = [0, 0, 1, 0, 0, 1, 1, 0, 0, 1];
const ROWS = Y.map((y, i) => [`2024-01-${10 + i}`, y, U[i], U[i + 1] ?? "", Math.round(y)]);
const days = (rows) => table("date,y,u,next,c", rows);
const DATA = days(ROWS);

async function refusal(argv) {
  const { code, stderr } = await ssm(argv);
  expect(code).toBe(2);
  return stderr;
}

describe("a later input gives what a column of its values would", () => {
  const reading = (input, term) =>
    model(
      `input ${input}; state x; observe y; x[1] ~ normal(0, 2); x[t] ~ normal(x[t-1], 0.3); y[t] ~ normal(x[t] + 3 * ${term}, 0.1)`,
    );
  const [ahead, shifted] = [reading("u", "u[t+1]"), reading("next", "next[t]")];
  const usable = days(ROWS.slice(0, -1));

  test("in a simulation", async () => {
    const [found, expected] = [await json(["simulate", ahead, DATA]), await json(["simulate", shifted, usable])];
    expect(found.series.y).toEqual(near(expected.series.y));
  });

  test("in anomalies", async () => {
    const [found, expected] = [await json(["anomalies", ahead, DATA]), await json(["anomalies", shifted, usable])];
    expect(found.loglik).toBeCloseTo(expected.loglik, 9);
    expect(found.warnings.join()).toMatch(/the last 1 row cannot be used/);
  });

  test("in news", async () => {
    const asked = ["--at", "2024-01-18", "--of", "x"];
    const found = await json(["news", ahead, days(ROWS.slice(0, 6)), DATA, ...asked]);
    const expected = await json(["news", shifted, days(ROWS.slice(0, 5)), usable, ...asked]);
    expect(found.news.map(({ impact }) => impact)).toEqual(near(expected.news.map(({ impact }) => impact)));
  });
});

describe("a distribution of one's own", () => {
  const waits = model("param rate > 0 ~ waiting(2); observe y; y[t] ~ waiting(rate)", LAWS);

  test("is a prior under a bound that cuts nothing off, with no quantile", async () => {
    expect((await json(["fit", waits, DATA])).params.rate).toBeCloseTo(Y.length / (2 + Y.length * mean(Y)), 5);
    expect(await refusal(["simulate", waits, "--steps", "2", "--priors"])).toMatch(/has no quantile/);
    const cut = model("param rate > 1 ~ waiting(2); observe y; y[t] ~ waiting(rate)", LAWS);
    expect(await refusal(["check", cut])).toMatch(/cannot be truncated[^]*quantile\(u\)/);
  });

  test("gives no residuals or estimates of gaps without a quantile, and says so", async () => {
    expect(await refusal(["filter", waits, DATA, "--set", "rate=1", "--residuals"])).toMatch(/has no quantile/);
    const gappy = days(ROWS.with(3, ROWS[3].with(1, "")));
    expect((await json(["smooth", waits, gappy, "--set", "rate=1"])).warnings).toEqual([
      expect.stringMatching(/gaps in 'y' are left blank/),
    ]);
  });

  test("forecasts whole limits for counts that are not declared as such", async () => {
    const counts = model("param p in (0, 1); observe c; c[t] ~ geometric(p)", LAWS);
    const { observed } = await json(["forecast", counts, DATA, "--steps", "1"]);
    expect(observed.c.upper[0] % 1).toBe(0);
  });
});

test("sub-steps and the calendar resume a stream across absent days as if it were unbroken", async () => {
  const stepped = model(
    "time step: 0.25; state x; observe y; let monday[t] = weekday(time[t]) == 1; x[1] ~ normal(0, 2); " +
      "x[t] ~ normal(x[t-1], sqrt(elapsed[t])); y[t] ~ normal(accumulated(x) + accumulated(monday), 1)",
  );
  const [first, second] = [ROWS.slice(0, 4), ROWS.slice(6)];
  await json(["filter", stepped, days(first), "--save-state", file("state.json")]);
  const resumed = await json(["filter", stepped, days(second), "--resume", file("state.json")]);
  const whole = await json(["filter", stepped, days([...first, ...second])]);
  expect(resumed.states.x.mean).toEqual(near(whole.states.x.mean.slice(first.length)));
});

describe("regimes with a level for each series", () => {
  // The first series is a whole gap above the rest, so its low regime can pass for their high one.
  const levels = [4, -1.3, 0.3, 0];
  const random = new Random(1);
  const rows = levels.flatMap((level, key) =>
    Array.from({ length: 24 }, (_, i) => [key, level + 4 * (Math.floor(i / 6) % 2) + 0.5 * random.normal()]),
  );
  const switching = model(
    "param P: transition[2]; param gap, sd > 0; param centre; param level ~ normal(centre, 1) per series; " +
      "state z: category[2]; observe y; z[1] ~ stationary; z[t] ~ categorical(P[z[t-1]]); y[t] ~ normal(level + gap * (z[t] - 1), sd)",
  );
  const joint = [switching, table("key,y", rows), "--by", "key", "--threads", "1"];

  test("are fitted at each series' best peak", async () => {
    const { params, series } = await json(["fit", ...joint]);
    const found = levels.map((_, key) => series[key].params.level);
    expect(found).toEqual(near(levels, 0));
    expect(params.centre).toBeCloseTo(mean(found), 2);
  });

  test("are sampled about those peaks by every chain", async () => {
    const { series } = await json(["sample", ...joint, "--draws", "150", "--warmup", "150"]);
    expect(levels.map((_, key) => series[key].summary.level.mean)).toEqual(near(levels, 0));
  });
});

test("a fit that runs along a ridge to a bound reaches the limit's likelihood, and names both parameters", async () => {
  const wild = table("y", [0.1, -0.3, 25, 0.2, -0.1, -60, 0.4, 0, -0.2, 9, 0.3, -0.4]);
  const byVariance = model("param nu > 2; param v > 0; observe y; y[t] ~ student_t(nu, 0, sqrt(v * (nu - 2) / nu))");
  const limit = model("param scale > 0; observe y; y[t] ~ student_t(2, 0, scale)");
  const { loglik, warnings, atBound } = await json(["fit", byVariance, wild]);
  expect(loglik).toBeCloseTo((await json(["fit", limit, wild])).loglik, 1);
  expect(atBound).toEqual(["nu"]);
  expect(warnings).toEqual([expect.stringMatching(/'nu' reaches its bound and 'v' is infinite/)]);
});

test("the error of a fit widens a forecast's interval only a little where the variance barely exists", async () => {
  const tails = model("param nu, scale > 0; observe y; y[t] ~ student_t(nu, 0, scale)");
  const drawn = await ssm(["simulate", tails, "--steps", "150", "--set", "nu=1.7", "--set", "scale=1"]);
  const upper = async (...flags) =>
    (await json(["forecast", tails, "-", "--steps", "1", ...flags], { input: drawn.stdout })).observed.y.upper[0];
  const ratio = (await upper()) / (await upper("--known-params"));
  expect(ratio).toBeGreaterThan(1);
  expect(ratio).toBeLessThan(1.8);
});
