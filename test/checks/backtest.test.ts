import { describe, expect, test } from "vitest";
import { backtest, compare, fit, forecast } from "../../src/api/index.js";
import { hostNormalCdf } from "../../src/distributions/index.js";
import { json, NILE, NILE_VALUES, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { loadModel, ownData } from "../support/references.js";

const nile = loadModel("nile_local_level");
const flow = Array.from(ownData("nile").cells("flow"), Number);
const { file } = scratch();
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

/** ∫ (F(x) − 1[x ≥ value])² dx, by the midpoint rule on each side of the value. */
function crpsOf(cdf, value, low, high) {
  const integral = (f, a, b) => (b - a) * mean(range(0, 4000).map((i) => f(a + ((i + 0.5) * (b - a)) / 4000) ** 2));
  return integral(cdf, low, value) + integral((x) => 1 - cdf(x), value, high);
}

test("the scores are those of separate forecasts, with gaps, inputs, lags and uneven times", () => {
  const model = modelOf(`
    state x
    input u
    observe y, w
    x[1] ~ diffuse
    x[t] ~ normal(x[t-1], sqrt(elapsed[t]))
    y[t] ~ normal(x[t] + u[t] + 0.5 * w[t-1], 1)
    w[t] ~ normal(0.7 * w[t-2], 1)`);
  const random = generator(1);
  const data = {
    time: range(0, 16).map((t) => t ** 1.2),
    u: random.vector(16),
    y: random.vector(16),
    w: random.vector(16),
  };
  data.y[11] = null;
  const rows = (from, to) => Object.fromEntries(Object.entries(data).map(([name, all]) => [name, all.slice(from, to)]));
  const { scores, warnings } = backtest(model, data, { initial: 9, steps: 2, level: 0.5 });
  for (const ahead of [1, 2]) {
    const origins = range(9, 17 - ahead).filter((origin) => data.y[origin + ahead - 1] !== null);
    const cases = origins.map((origin) => {
      const { y } = forecast(model, rows(0, origin), {
        future: { ...rows(origin, origin + ahead), y: new Array(ahead).fill(null), w: new Array(ahead).fill(null) },
        level: 0.5,
      }).observed;
      const [value, centre, sd] = [data.y[origin + ahead - 1], y.mean.at(-1), y.sd.at(-1)];
      const crps = crpsOf((x) => hostNormalCdf((x - centre) / sd), value, -25, 25);
      const last = data.y.slice(0, origin).findLast((one) => one !== null);
      return [
        (value - centre) ** 2,
        crps,
        Number(y.lower.at(-1) <= value && value <= y.upper.at(-1)),
        (value - last) ** 2,
      ];
    });
    const { count, rmse, crps, coverage, naive } = scores.y;
    const found = [rmse[ahead - 1] ** 2, crps[ahead - 1], coverage[ahead - 1], naive.rmse[ahead - 1] ** 2];
    expect(count[ahead - 1]).toBe(origins.length);
    expectClose(
      found,
      range(0, 4).map((i) => mean(cases.map((one) => one[i]))),
      1e-5,
    );
  }
  expect(warnings.join()).toMatch(/'u' as known in advance/);
});

test("the naive forecast is a random walk with the variance of the steps so far", () => {
  const { naive } = backtest(
    modelOf("observe y\ny[t] ~ normal(0, 1)"),
    { y: [0, 2, 0, null, 3] },
    { initial: 3, steps: 2 },
  ).scores.y;
  const crps = crpsOf((x) => hostNormalCdf(x / Math.sqrt(8)), 3, -30, 30);
  expectClose([naive.rmse, naive.crps, naive.coverage], [3, 3, crps, crps, 1, 1], 1e-5);
});

test("the point and interval scores, and the seasonal naive forecast, are as worked by hand", () => {
  const y = [1, 5, 3, 6, 4, 9, 2];
  const options = { initial: 4, stride: 2, period: 2, level: 0.5, forecasts: true };
  const { scores, forecasts } = backtest(modelOf("observe y\ny[t] ~ normal(4.5, 1)"), { y }, options);
  const { mae, mase, smape, intervalScore, seasonalNaive } = scores.y;
  // The rows forecast hold 4 and 2. The seasonal differences before them are 2, 1 and then also 1, 3.
  const z = 0.6744897501960817;
  const expected = [1.5, (0.5 / 1.5 + 2.5 / 1.75) / 2, 100 * (0.5 / 8.5 + 2.5 / 6.5), 2 * z + (4 * (2.5 - z)) / 2];
  expectClose([mae, mase, smape, intervalScore], expected, 1e-9);
  expectClose([seasonalNaive.rmse, seasonalNaive.mase], [Math.sqrt(2.5), (1 / 1.5 + 2 / 1.75) / 2], 1e-12);
  expect(forecasts[1]).toMatchObject({ observed: "y", origin: 6, ahead: 1, time: 7, actual: 2, mean: 4.5 });
});

test("with --by, the scores are also averaged over the series, and the forecasts make one table", async () => {
  const model = file("zero.ssm", "model Zero {\nobserve y\ny[t] ~ normal(0, 1)\n}");
  const words = ["backtest", model, file("two.csv", "k,y\na,0\na,1\na,2\nb,0\nb,1\nb,5\nb,7\n"), "--by", "k"];
  const { summary } = await json(words);
  expect([summary.y.count, summary.y.mae, summary.y.naive.mae]).toEqual([[3], [4], [2]]);
  const { stdout, stderr } = await ssm([...words, "--forecasts"]);
  expect(stdout).toMatch(/^k,observed,origin,ahead,time,actual,mean,lower,upper\na,y,2,1,3,2,0,/);
  expect(stderr).toMatch(/the means over 2 series[^]*\ny +model +[\d.]+ +4 /);
});

test.each([
  ["lognormal(0.5, 0.4)", (x) => hostNormalCdf((Math.log(x) - 0.5) / 0.4), 1e-5],
  ["exponential(1)", (x) => 1 - Math.exp(-x), 0.03],
])("the CRPS of %s is that of its distribution", (law, cdf, tolerance) => {
  const { crps } = backtest(modelOf(`observe y\ny[t] ~ ${law}`), { y: [1, 2, 2.5] }).scores.y;
  expectClose(crps, [crpsOf(cdf, 2.5, 0, 30)], tolerance);
});

test("weighted particles score as the exact filter does", () => {
  const model = modelOf("state x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ normal(x[t-1], 0.3)\ny[t] ~ normal(x[t], 1)");
  const data = { y: generator(3).vector(10) };
  const [exact, drawn] = ["kalman", "particle(particles: 2000)"].map(
    (method) => backtest(model, data, { method }).scores.y,
  );
  expectClose([drawn.rmse, drawn.crps], [exact.rmse, exact.crps], 0.03);
});

test("parameters are fitted only to rows before the origin", () => {
  const errorAt = (origin, fittedTo) => {
    const { params } = fit(nile, { flow: flow.slice(0, fittedTo) });
    return flow[origin] - forecast(nile, { flow: flow.slice(0, origin) }, { params, steps: 1 }).observed.flow.mean[0];
  };
  const rmse = (errors) => Math.sqrt(mean(errors.map((error) => error ** 2)));
  const once = backtest(nile, { flow }, { initial: 96 });
  expect([once.fitted, once.converged]).toEqual([["var_level", "var_obs"], true]);
  expectClose(once.scores.flow.rmse, [rmse(range(96, 100).map((origin) => errorAt(origin, 96)))], 1e-9);
  const again = backtest(nile, { flow }, { initial: 96, refit: 2 });
  expectClose(again.scores.flow.rmse, [rmse(range(96, 100).map((origin) => errorAt(origin, origin & ~1)))], 1e-9);
});

test("the command says where the parameters came from, and refuses a schedule that the data cannot fill", async () => {
  expect((await ssm(["backtest", ...NILE])).stdout).toMatch(/parameters +fitted to the first 50 rows\n/);
  expect((await ssm(["backtest", ...NILE, ...NILE_VALUES])).stdout).toMatch(/parameters +as given/);
  const { code, stderr } = await ssm(["backtest", ...NILE, "--initial", "98", "--steps", "3"]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/'steps' is 3, but must be a whole number from 1 to 2/)]);
});

describe("comparing models", () => {
  const walk = (noise) =>
    `param sd > 0\nstate level\nobserve flow\nlevel[1] ~ diffuse\nlevel[t] ~ normal(level[t-1], ${noise})\nflow[t] ~ normal(level[t], sd)`;
  const [loose, tight] = [walk(40), walk(1)].map((source) => modelOf(source));

  test("gives each one's own fit and backtest", () => {
    const { models, comparable, warnings } = compare({ loose, tight }, { flow }, { steps: 2 });
    expect([comparable, warnings]).toEqual([true, []]);
    expect(models[1]).toEqual({
      name: "tight",
      fit: fit(tight, { flow }),
      backtest: backtest(tight, { flow }, { steps: 2 }),
    });
  });

  test.each([
    ["observe flow\nflow[t] ~ normal(flow[t-1], 150)", /sets aside 0 rows; 'Test 2' sets aside 1 row/],
    ["observe flow\nflow[t] ~ normal(900, 150)", /has 1 diffuse value; 'Test 2' has 0 diffuse values/],
    ["observe other\nother[t] ~ normal(900, 150)", /observes flow; 'Test 2' observes other/],
    [
      walk(40).replace("normal(level[t], sd)", "lognormal(level[t], sd)").replace("40", "0.04"),
      /act on the data differently/,
    ],
    [walk(40).replace("normal(level[t], sd)", "normal(10 * level[t], sd)"), /act on the data differently/],
  ])("warns where the likelihoods are of different things: %#", (source, warning) => {
    const { comparable, warnings } = compare([loose, modelOf(source)], { flow, other: flow });
    expect([comparable, warnings.join("\n")]).toEqual([false, expect.stringMatching(warning)]);
  });

  test("censored values are probabilities, and other values are densities", () => {
    const [plain, cut, wide] = [
      "normal(900, 150)",
      "censored(normal(900, 150), 700)",
      "censored(normal(900, 200), lower: 700)",
    ].map((law) => modelOf(`observe flow\nflow[t] ~ ${law}`));
    const few = { flow: flow.slice(0, 12) };
    expect([compare([plain, cut], few).comparable, compare([cut, wide], few).comparable]).toEqual([false, true]);
  });

  test("a likelihood that is conditioned on bounds is of more than the data", () => {
    const [cut, conditioned] = ["", "by conditioning"].map((how) =>
      modelOf(`state x\nobserve y\nx[t] ~ normal(0, 1)\nconstrain x[t] >= 0 ${how}\ny[t] ~ normal(x[t], 1)`),
    );
    const { models, comparable } = compare([cut, conditioned], { y: [1, 0, 2, 1] });
    expectClose(models[1].fit.loglik - models[0].fit.loglik, 4 * Math.log(0.5), 1e-6);
    expect(comparable).toBe(false);
  });

  test("a stationary part or a mean leaves the likelihoods comparable", () => {
    const wider = modelOf(`use ar = arima(p: 1)\n${walk(40).replace("level[t], sd", "level[t] + ar[t] + 3, sd")}`);
    expect(compare([loose, wider], { flow }).comparable).toBe(true);
  });

  test("the command does not print likelihoods that cannot rank the models", async () => {
    const plain = file("plain.ssm", "model Plain {\nobserve flow\nflow[t] ~ normal(900, 150)\n}");
    expect((await ssm(["compare", NILE[0], plain, NILE[1]])).stdout).toMatch(/^The log-likelihoods.* are left out/);
  });

  test("from the command line", async () => {
    const other = file("tight.ssm", `model Tight {\n${walk(1)}\n}`);
    const { models } = await json(["compare", NILE[0], other, NILE[1]]);
    expect(models[0].fit.aic).toBeLessThan(models[1].fit.aic);
    expect((await ssm(["compare", NILE[0], other, NILE[1]])).stdout).toMatch(/\nnaive +flow +1 +50 /);
    expect((await ssm(["compare", NILE[0], other])).code).toBe(2);
  });
});
