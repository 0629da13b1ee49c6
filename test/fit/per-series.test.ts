// Parameters `per series`, against closed forms, quadrature and differences.
import { describe, expect, test } from "vitest";
import { fit, forecast, likelihood, loglik, pooled, sample, simulate } from "../../src/api/index.js";
import { parseTable } from "../../src/data/index.js";
import { composeJoint } from "../../src/report/population.js";
import { json, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const mean = (numbers) => sum(numbers) / numbers.length;
const logNormal = (x, variance) => -0.5 * (Math.log(2 * Math.PI * variance) + (x * x) / variance);

const MEANS = `param mu
  param tau > 0
  param own ~ normal(mu, tau) per series
  observe y
  y[t] ~ normal(own, 1)`;
const random = generator(3);
/** The long series pins its mean down, and the short ones say little. */
const ROWS = [1, 2, 2, 3, 4, 4, 6, 300].map((length, i) => random.vector(length).map((x) => x + 0.9 * ((i * 3) % 5)));
const sets = pooled(ROWS.map((y) => ({ y })));

/** Each series' mean is all that it says. */
const ofMeans = (mu, tau) => sum(ROWS.map((y) => logNormal(mean(y) - mu, tau ** 2 + 1 / y.length)));
const shrunk = (y, mu, tau) => {
  const variance = 1 / (y.length + tau ** -2);
  return { variance, centre: variance * (sum(y) + mu / tau ** 2) };
};

describe("series with a mean of their own", () => {
  const model = modelOf(MEANS);
  const fitted = fit(model, sets);
  const { mu, tau } = fitted.params;

  test("are fitted at the top of their exact likelihood", () => {
    const within = ROWS.map((y) => sum(y.map((x) => logNormal(x - mean(y), 1))) - logNormal(0, 1 / y.length));
    expectClose(fitted.loglik, ofMeans(mu, tau) + sum(within), 1e-9);
    const slopes = [
      ofMeans(mu + 1e-4, tau) - ofMeans(mu - 1e-4, tau),
      ofMeans(mu, tau + 1e-4) - ofMeans(mu, tau - 1e-4),
    ];
    expectClose(slopes, [0, 0], 1e-7);
    expectClose(
      Object.values(fitted.series).map(({ params }) => params.own),
      ROWS.map((y) => shrunk(y, mu, tau).centre),
      1e-9,
    );
  });

  test("have errors that add that of the shared parameters", () => {
    const held = fit(model, sets, { fixed: { tau } });
    const { variance } = shrunk(ROWS[0], mu, tau);
    expectClose(held.series[1].stderr.own ** 2, variance + ((variance / tau ** 2) * held.stderr.mu) ** 2, 1e-5);
  });

  test("give a new series its own value, and its error, from its rows", () => {
    const { centre, variance } = shrunk([7, 8], mu, tau);
    const { y } = forecast(model, { y: [7, 8] }, { params: fitted, steps: 1 }).observed;
    expectClose(y.mean[0], centre, 1e-9);
    expect(y.sd[0]).toBeGreaterThan(Math.sqrt(1 + variance));
  });

  test("are simulated from their law", () => {
    const { paths } = simulate(model, { params: { mu: 10, tau: 3 }, steps: 2, paths: 400 });
    const covariance = mean(paths.y.map(([a, b]) => (a - 10) * (b - 10)));
    expect(Math.abs(covariance - 9)).toBeLessThan(4 * Math.sqrt((10 * 10 + 9 * 9) / 400));
  });

  test("are sampled from their posterior", () => {
    const withPriors = modelOf(MEANS.replace("tau > 0", "tau > 0 ~ half_normal(2)"));
    const { summary, series, converged } = sample(withPriors, sets, { chains: 2, warmup: 150, draws: 400 });
    const grid = Array.from({ length: 200 * 200 }, (_, i) => [
      -5 + 0.07 * (i % 200),
      0.02 + 0.04 * Math.floor(i / 200),
    ]);
    const weights = grid.map(([m, s]) => Math.exp(ofMeans(m, s) - s ** 2 / 8));
    const expected = (f) => sum(grid.map((point, i) => weights[i] * f(...point))) / sum(weights);
    const moments = (centre, variance?) => {
      const first = expected(centre);
      return [first, Math.sqrt(expected((m, s) => centre(m, s) ** 2 + (variance?.(m, s) ?? 0)) - first ** 2)];
    };
    const ofSeries = (y) =>
      moments(
        (m, s) => shrunk(y, m, s).centre,
        (m, s) => shrunk(y, m, s).variance,
      );
    for (const [found, [centre, sd]] of [
      [summary.mu, moments((m) => m)],
      [summary.tau, moments((_, s) => s)],
      [series[1].summary.own, ofSeries(ROWS[0])],
      [series[8].summary.own, ofSeries(ROWS[7])],
    ]) {
      expect(found.ess).toBeGreaterThan(200);
      expect(Math.abs(found.mean - centre)).toBeLessThan((4 * sd) / Math.sqrt(200));
      expectClose(found.sd / sd, 1, 0.2);
    }
    expect(converged).toBe(true);
  });
});

test("a rate under a gamma law is integrated out to the negative binomial, with few events or many", () => {
  const model = modelOf("param r > 0\nparam rate ~ gamma(3, r) per series\nobserve y: int\ny[t] ~ poisson(rate)");
  const counts = [[0, 1], [4, 2, 3], [0], [300, 340]];
  const logFactorial = (n) => (n < 2 ? 0 : Math.log(n) + logFactorial(n - 1));
  const each = counts.map((y) => {
    const [a, b] = [3 + sum(y), 0.7 + y.length];
    const constants = 3 * Math.log(0.7) - logFactorial(2) - sum(y.map(logFactorial));
    return constants + logFactorial(a - 1) - a * Math.log(b);
  });
  expectClose(loglik(model, pooled(counts.map((y) => ({ y }))), { params: { r: 0.7 } }).loglik, sum(each), 1e-5);
});

test("the spread of series with two yes-or-no answers each is at the top of their likelihood on a grid", () => {
  const model = modelOf("param tau > 0\nparam a ~ normal(0, tau) per series\nobserve y\ny[t] ~ bernoulli(logistic(a))");
  const answers = [
    [0, 0],
    [0, 0],
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
    [1, 1],
    [1, 1],
  ];
  const { params, loglik: top } = fit(model, pooled(answers.map((y) => ({ y }))));
  // At the top, the chance that a pair differs is the share that do.
  const grid = Array.from({ length: 321 }, (_, i) => i / 20 - 8);
  const differing = sum(grid.map((z) => Math.exp(logNormal(z, 1)) / (1 + Math.cosh(params.tau * z)) / 20));
  expectClose([differing, top / 8], [0.25, 0.75 * Math.log(0.375) + 0.25 * Math.log(0.125)], 2e-3);
});

test("a series that is all below a limit has the chance of that under its law", () => {
  const model = modelOf("param a ~ normal(1, 2) per series\nobserve y\ny[t] ~ censored(normal(a, 1), lower: 1)");
  // Sheppard's formula, for two readings whose correlation is 4/5.
  expectClose(loglik(model, pooled([{ y: [1, 1] }])).loglik, Math.log(0.25 + Math.asin(0.8) / (2 * Math.PI)), 1e-3);
});

const LAWS = "param a, b > 0\nparam u ~ normal(a, b) per series\nparam v ~ lognormal(-a, 0.4) per series\nobserve y\n";

test.each([
  ["kalman", "state x\nx[1] ~ normal(0, 1)\nx[t] ~ normal(0.5 * x[t-1] + u, v)\ny[t] ~ normal(x[t], b)", 1e-6],
  ["hmm", "state s: category[2]\ns[t] ~ categorical([0.3, 0.7])\ny[t] ~ normal(u + 0.5 * s[t], v)", 1e-6],
  ["direct", "y[t] ~ bernoulli(logistic(u + v * t))", 1e-6],
  ["laplace", "state x\nx[1] ~ normal(0, 1)\nx[t] ~ normal(0.5 * x[t-1], v)\ny[t] ~ normal(u, exp(x[t]))", 1e-3],
])("the gradient under %s follows two values of each series as they move", (method, equations, tolerance) => {
  const rows = ROWS.slice(3, 7).map((y) => ({ y: method === "direct" ? y.map((x) => Number(x > 2)) : y }));
  const f = likelihood(modelOf(LAWS + equations), pooled(rows), { method });
  const at = { a: 0.4, b: 0.9 };
  const slope = (name) =>
    (f.value({ ...at, [name]: at[name] + 1e-4 }) - f.value({ ...at, [name]: at[name] - 1e-4 })) / 2e-4;
  expectClose(Object.values(f.valueAndGrad(at).grad), [slope("a"), slope("b")], tolerance);
});

describe("on the command line", () => {
  const { file } = scratch();
  const csv = (rows) => `id,t,y\n${rows.flatMap((y, i) => y.map((x, t) => `s${i},${t + 1},${x}\n`)).join("")}`;
  const rows = ROWS.slice(3, 7);
  const [MODEL, DATA] = [file("means.ssm", `model Means {\n${MEANS}\n}`), file("data.csv", csv(rows))];

  test("a saved fit serves its series, unless a shared value is set on top of it", async () => {
    const saved = await json(["fit", MODEL, DATA, "--by", "id"]);
    const smoothed = async (...more) =>
      (await json(["smooth", MODEL, DATA, "--by", "id", "--params", file("fit.json", saved), ...more])).groups.s1
        .params;
    expect(await smoothed()).toEqual({ ...saved.params, ...saved.series.s1.params });
    expectClose((await smoothed("--set", "tau=0.1")).own, shrunk(rows[1], saved.params.mu, 0.1).centre, 1e-9);
  });

  test.each([
    ["backtest", "--initial", "2"],
    ["effect", "--from", "3"],
  ])("%s learns nothing from the rows that it forecasts", async (...words) => {
    const before = fit(modelOf(MEANS), pooled(rows.map((y) => ({ y: y.slice(0, 2) }))));
    const { params } = (await json([words[0], MODEL, DATA, "--by", "id", ...words.slice(1)])).groups.s1;
    expectClose(Object.values(params), [...Object.values(before.params), before.series[2].params.own], 1e-4);
  });

  test.each([
    [["fit", "--where", "id=s1"], "cannot be learnt from one series"],
    [["fit", "--by", "id", "--method", "particle"], "needs a smooth likelihood"],
    [["fit", "--by", "id", "--stderr", "robust"], "ties a series' rows together"],
    [["sample", "--by", "id", "--sampler", "pmmh"], "is 'per series'"],
    [["anomalies", "--by", "id"], "takes each series by itself"],
  ])("%j is refused with its reason", async ([command, ...flags], reason) => {
    const { code, stderr } = await ssm([command, MODEL, DATA, ...flags]);
    expect(stderr).toContain(reason);
    expect(code).toBe(2);
  });
});

test("a report sets the series beside their law, and marks the censored readings", () => {
  const model = modelOf(
    MEANS.replace("normal(own, 1)", "censored(normal(own, 1), lower: limit[t])").replace(
      "observe",
      "input limit\nobserve",
    ),
  );
  const text = "id,limit,y\na,0,<0\na,1,1.5\na,1,1\nb,0,4\nb,0,5\nc,0,8\nc,0,9\n";
  const data = pooled(parseTable(text), { by: "id" });
  const result = fit(model, data);
  const { sections } = composeJoint(
    { kind: "fit", result, objectives: [] },
    { model, data, dataName: "", inference: {} },
  );
  const layer = (title, label) =>
    sections
      .flatMap(({ blocks }) => blocks)
      .find((one) => one.title === title)
      .layers.find((one) => one.label === label);
  expect(layer("own of each id", "estimate").y).toEqual(Object.values(result.series).map(({ params }) => params.own));
  const { mu, tau } = result.params;
  const scores = layer("own of each id", "the shared law").y.map((x) => (x - mu) / tau);
  expectClose(scores, [-0.967, 0, 0.967], 0.1);
  expect(layer("a: y", "censored").y).toEqual([0, null, 1]);
  expect(layer("b: y", "censored")).toBeUndefined();
});
