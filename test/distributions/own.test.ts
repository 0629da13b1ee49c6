// Distributions of one's own. Most are a built-in law written out, which is then the reference.
import { describe, expect, test } from "vitest";
import { math, model as built } from "../../src/api/builder.js";
import { compile, filter, fit, forecast, likelihood, loglik, simulate } from "../../src/api/index.js";
import { checkedOf } from "../../src/api/model.js";
import * as ad from "../../src/autodiff/index.js";
import { statementKeys } from "../../src/dsl/fingerprint.js";
import { formatSource } from "../../src/dsl/index.js";
import { factsOf, parameterContext } from "../../src/model/index.js";
import { run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";

const block = (args, ...lines) => `distribution own(${args}) {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
const using = (own, law, type = "") =>
  compile(`${own}model M {\n  param a, b\n  observe y${type}\n  y[t] ~ ${law}\n  infer direct\n}`);
const factsIn = (model) => factsOf(checkedOf(model).observations[0]);
const lawIn = (model) => (a, b) =>
  checkedOf(model).equations[0].law(parameterContext(new Map(Object.entries({ a, b }))));

const NORMAL = block(
  "m, s",
  "const c = log(2 * pi) / 2",
  "log_density(x) = -c - log(s) - ((x - m) / s)^2 / 2",
  "quantile(u) = m + s * normal_quantile(u)",
);
const GUMBEL = [
  "fn z(x) = (x - m) / s",
  "log_density(x) = -log(s) - z(x) - exp(-z(x))",
  "quantile(u) = m - s * log(-log(u))",
];
const PARETO = block(
  "least, k",
  "log_density(x) = log(k) + k * log(least) - (k + 1) * log(x)",
  "quantile(u) = least * (1 - u)^(-1 / k)",
);
const GEOMETRIC = block("p", "log_density(k) = log(p) + k * log1p(-p)", "quantile(u) = floor(log1p(-u) / log1p(-p))");
const params = { a: 0.3, b: 1.7 };

describe.each([
  ["own(a, b)", "normal(a, b)", NORMAL, [-3, 0.2, 4]],
  ["truncated(own(a, b), lower: 1)", "truncated(normal(a, b), lower: 1)", NORMAL, [1.5, 4]],
  ["censored(own(a, b), lower: -4, upper: 3)", "censored(normal(a, b), lower: -4, upper: 3)", NORMAL, [-5, 1, 3]],
  ["own(a)", "exponential(a)", block("r", "log_density(x) = log(r) - r * x", "quantile(u) = -log1p(-u) / r"), [0, 2]],
  ["own(a, b)", "uniform(a, b)", block("l, h", "log_density(x) = -log(h - l)", "quantile(u) = l + u * (h - l)"), [1]],
  ["own(a)", "negative_binomial((1 - a) / a, 1)", GEOMETRIC, [0, 1, 7]],
])("%s written out for %s", (law, known, own, y) => {
  const [mine, theirs] = [using(own, law), using("", known)];

  test("has the same likelihood and gradient", () => {
    const [ours, expected] = [mine, theirs].map((model) => likelihood(model, { y: [null, ...y] }).valueAndGrad(params));
    expectClose([ours.value, ours.grad.a, ours.grad.b], [expected.value, expected.grad.a, expected.grad.b], 1e-7);
  });

  test("has the same moments", () => {
    const [ours, expected] = [mine, theirs].map((model) =>
      run((a, b) => Object.values(lawIn(model)(a, b).moments()), [params.a, params.b], { backend: "interpreter" }),
    );
    expectClose(ours, expected, 1e-5);
  });
});

test.each([
  [
    "a mixture, whose weight has a range",
    "p, s",
    "log(p * exp(-x^2 / 2) + (1 - p) * exp(-(x / s)^2 / 2) / s) - log(2 * pi) / 2",
    {},
  ],
  ["a Weibull, undefined below 0", "k, s", "log(k / s) + (k - 1) * log(x / s) - (x / s)^k", {}],
  ["a beta, with poles", "p, q", "(p - 1) * log(x) + (q - 1) * log1p(-x) + lgamma(p + q) - lgamma(p) - lgamma(q)", {}],
  ["a Laplace", "m, s", "-log(2 * s) - abs(x - m) / s", { corner: true }],
  ["a Poisson", "r, unused", "x * log(r) - r - lgamma(x + 1)", { discrete: true }],
  ["a uniform", "l, h", "if x >= l and x <= h then -log(h - l) else log(0)", { edges: true }],
  ["a narrow peak far away", "m, s", "-log(2 * pi) / 2 + log(1e3) - (1e3 * (x - 5e4))^2 / 2", {}],
])("the facts of %s are found from its density", (_, args, density, expected) => {
  const facts = factsIn(using(block(args, `log_density(x) = ${density}`), "own(a, b)"));
  const found = ["discrete", "edges", "corner", "circular"].filter((fact) => facts[fact]);
  expect(found).toEqual(Object.keys(expected));
});

test.each([
  ["log_density(x) = -((x - m) / s)^2 / 2 - log(s)", /:2:3: .*must integrate to 1, but integrates to 2\.5/],
  ["log_density(x) = -((x - m) / s)^2 / 2 - log(2 * pi) / 2", /must integrate to 1/],
  // Its missing term is negligible where the mean is several deviations from 0.
  [
    "log_density(x) = -log(s * x) - (log(x) / s)^2 / 2 - log(2 * pi) / 2 + log(normal_cdf(5 * m / s^3))",
    /integrates to 0\./,
  ],
  ["log_density(x) = log(-1 - x^2)", /0 or undefined/],
  [`${GUMBEL[0]}\n${GUMBEL[1]}\nquantile(u) = m + s * log(-log(u))`, /:4:1: .*quantile of 'own' disagrees/],
  ["quantile(u) = u", /has no density/],
  ["log_density(x, y) = x", /takes one argument/],
  ["log_density(x) = -a", /'a' is not declared/],
  ["param q\nlog_density(x) = x", /does not belong/],
])("%s is an error", (lines, message) => {
  expect(() => using(block("m, s", lines), "own(a, b)")).toThrow(message);
});

test("a requirement steers the check, and fails a run that breaks it", () => {
  const lines = ['require(w < 1, "w is below 1")', "log_density(x) = log(min(w, 1) * 0.5 + abs(1 - w) * 0.5) - abs(x)"];
  const model = using(block("w", ...lines), "own(a)");
  expect(loglik(model, { y: [2] }, { params }).loglik).toBeCloseTo(-Math.LN2 - 2, 12);
  expect(() => loglik(model, { y: [2] }, { params: { ...params, a: 2 } })).toThrow(/w is below 1/);
});

test("a value outside the quantile's range is impossible, and heavy tails have no moments", () => {
  const model = using(PARETO, "own(a, b)");
  const at = (a, b) => [lawIn(model)(a, b).logDensity(ad.lift(0.2)), ...Object.values(lawIn(model)(a, b).moments())];
  const [density, mean, variance] = run(at, [0.3, 1.7], { backend: "interpreter" }).flat();
  expect([density, variance]).toEqual([-Infinity, Infinity]);
  expectClose(mean, (1.7 * 0.3) / 0.7, 1e-4);
});

describe("a Gumbel law far from the origin", () => {
  const source = (lines) =>
    `${block("m, s", ...lines)}model M {\n  param a\n  param b > 0\n  observe y\n  y[t] ~ own(a, b)\n}`;
  const [whole, bare] = [compile(source(GUMBEL)), compile(source(GUMBEL.slice(0, 2)))];
  const { y } = simulate(whole, { params: { a: -4e4, b: 300 }, steps: 400 }).series;

  test.each([whole, bare])("is fitted where the score equations hold", (model) => {
    const { a, b } = fit(model, { y: [...y, null] }).params;
    const z = y.map((x) => (x - a) / b);
    const mean = (f) => z.reduce((sum, x) => sum + f(x), 0) / z.length;
    expectClose([mean((x) => Math.exp(-x)), mean((x) => x * -Math.expm1(-x))], [1, 1], 1e-4);
  });

  test("has residuals by its distribution function, and needs its quantile for draws", () => {
    const options = { params: { a: -4e4, b: 300 }, steps: 2 };
    const { pit } = filter(whole, { y }, { params: options.params, residuals: true });
    // They are shares of a thousand draws.
    expectClose(
      pit.y,
      y.map((x) => Math.exp(-Math.exp(-(x + 4e4) / 300))),
      4 * Math.sqrt(0.25 / 1000),
    );
    expect(() => simulate(bare, options)).toThrow(/has no quantile/);
    expect(() => forecast(bare, { y }, options)).toThrow(/has no quantile/);
  });
});

test("an imported law serves as a prior, a state and a vector of observations", () => {
  const body = (law) =>
    `model M {\n  param a ~ ${law}(0, 2)\n  state x\n  observe y: vector[2]\n  x[1] ~ ${law}(0, 1)\n  x[t] ~ ${law}(a * x[t-1], 1)\n  y[t] ~ ${law}([x[t], -x[t]], 2)\n}`;
  const mine = compile(`import "laws.ssm"\n${body("own")}`, { imports: { "laws.ssm": NORMAL } });
  const data = {
    y: [
      [0.5, -1],
      [1, null],
      [2, -2.5],
    ],
  };
  const [ours, exact] = [mine, compile(body("normal"))].map((model) => loglik(model, data, { params: { a: 0.6 } }));
  expect(ours.method).not.toBe("kalman");
  expectClose(ours.loglik, exact.loglik, 0.005);
});

test("the block is formatted, built, and part of what a saved fit belongs to", () => {
  const made = built("M")
    .distribution("own", ["x"], { logDensity: (value, { x }) => math.log(x).minus(x.times(value)) })
    .observe("y")
    .equations(({ y, own }) => [y.now.follows(own(2))]);
  const text = made.toString();
  expect(text).toContain("distribution own(x) {\n  log_density(x_) = log(x) - x * x_\n}");
  expect(formatSource(text.replace("(x_) =", "( x_ )="), "m")).toBe(text);
  expect(loglik(compile(made), { y: [3] }).loglik).toBeCloseTo(Math.LN2 - 6, 12);
  const keys = (source) => statementKeys([{ text: source, file: "m" }]).map(({ key }) => key);
  expect(keys(text.replace("log(x)", "log(2)"))).not.toEqual(keys(text));
});
