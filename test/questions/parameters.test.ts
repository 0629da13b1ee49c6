// Derived values, errors from the scores, and profiles, where each has a closed form.
import { describe, expect, test } from "vitest";
import { compile, fit, forecast, profile, readSample, sample } from "../../src/api/index.js";
import { expectClose, generator } from "../support/numbers.js";
import { deviation, mean, sum } from "./dense.js";

const random = generator(5);
const y = random.vector(60).map((z) => 3 + z * Math.exp(0.5 * random.normal()));
const [n, m, s] = [y.length, mean(y), deviation(y)];
const NORMAL = compile(`model Normal {
  param mu
  param sigma > 0
  observe y
  let ratio = mu / sigma
  let both = [2 * mu, sigma^2]
  let never = sqrt(-sigma)
  y[t] ~ normal(mu, sigma)
}`);
const moment = (power) => mean(y.map((value) => ((value - m) / s) ** power));

describe("derived values", () => {
  test("have errors by the delta method, and one that is undefined spoils no other", () => {
    const { derived } = fit(NORMAL, { y });
    expectClose(derived.ratio.value, m / s, 1e-5);
    expectClose(derived.ratio.stderr, Math.sqrt((1 + (m / s) ** 2 / 2) / n), 1e-5);
    expectClose(derived.both.stderr, [(2 * s) / Math.sqrt(n), s * s * Math.sqrt(2 / n)], 1e-5);
    expect(derived.never).toEqual({ value: null, stderr: null });
  });

  test("have draws, and the sample still serves a forecast", () => {
    const drawn = sample(NORMAL, { y }, { chains: 1, draws: 50, warmup: 100 });
    expectClose(
      drawn.draws.ratio[0],
      drawn.draws.mu[0].map((mu, i) => mu / drawn.draws.sigma[0][i]),
      1e-12,
    );
    expectClose(drawn.summary.ratio.mean, mean(drawn.draws.ratio[0]), 1e-12);
    expect(drawn.warnings).toContain("'never' is undefined at 50 of the 50 draws, so it is left out");
    const ahead = forecast(
      NORMAL,
      { y },
      { steps: 2, total: true, draws: readSample(JSON.parse(JSON.stringify(drawn))) },
    );
    expectClose(ahead.total.y.mean, 2 * drawn.summary.mu.mean, 1e-9);
  });
});

describe("errors from the scores", () => {
  test("the sandwich", () => {
    const { stderr } = fit(NORMAL, { y }, { stderr: "robust" });
    expectClose([stderr.mu, stderr.sigma], [s / Math.sqrt(n), (s / 2) * Math.sqrt((moment(4) - 1) / n)], 1e-5);
  });

  test("the outer product", () => {
    const { stderr } = fit(NORMAL, { y }, { stderr: "opg" });
    const scale = (s * s) / (n * (moment(4) - 1 - moment(3) ** 2));
    expectClose([stderr.mu, stderr.sigma], [Math.sqrt(scale * (moment(4) - 1)), Math.sqrt(scale)], 1e-5);
  });

  test("under a diffuse start they are those of the recursive residuals", () => {
    const model = compile(
      "model M {\n param sigma > 0\n state c\n observe y\n c[1] ~ diffuse\n c[t] = c[t-1]\n y[t] ~ normal(c[t], sigma)\n}",
    );
    const residuals = y.slice(1).map((value, i) => (value - mean(y.slice(0, i + 1))) / Math.sqrt(1 + 1 / (i + 1)));
    const variance = mean(residuals.map((w) => w * w));
    const expected = Math.sqrt(variance * sum(residuals.map((w) => ((w * w) / variance - 1) ** 2))) / (2 * (n - 1));
    expectClose(fit(model, { y }, { stderr: "robust" }).stderr.sigma, expected, 1e-5);
  });

  test("are refused with priors", () => {
    const model = compile("model M {\n param mu ~ normal(0, 1)\n observe y\n y[t] ~ normal(mu, 1)\n}");
    expect(() => fit(model, { y }, { stderr: "robust" })).toThrow("'mu' has a prior");
  });
});

describe("a profile", () => {
  const CHI = 3.841458820694124;

  test.for([
    ["mu", 1],
    ["both[1]", 2],
  ])("of %s is that of Student's t", ([of, scale]) => {
    const found = profile(NORMAL, { y }, { of });
    const reach = s * Math.sqrt(Math.expm1(CHI / n));
    expectClose([found.lower, found.upper], [scale * (m - reach), scale * (m + reach)], 1e-4);
    const exact = found.values.map(
      (value) => (-n / 2) * (1 + Math.log(2 * Math.PI * (s * s + (value / scale - m) ** 2))),
    );
    expectClose(found.loglik, exact, 1e-7);
    expect(found.converged).toBe(true);
  });

  test("ends at a bound, and has no end where the data sets none", () => {
    const model = compile(
      "model M {\n param mu > 0 ~ exponential(1)\n param idle\n observe y\n y[t] ~ normal(mu + 0 * idle, 1)\n}",
    );
    const data = { y: [0.5, -0.1, 0.3, 0.1] };
    const found = profile(model, data, { of: "mu" });
    expectClose([found.lower, found.upper], [0, 0.2 + Math.sqrt(CHI) / 2], 1e-3);
    expect(profile(model, data, { of: "idle" })).toMatchObject({ lower: null, upper: null });
  });

  test("needs one free number", () => {
    expect(() => profile(NORMAL, { y }, { of: "both" })).toThrow("such as 'both[1]'");
    expect(() => profile(NORMAL, { y }, { of: "mu", fixed: { mu: 1 } })).toThrow("is held fixed");
  });
});
