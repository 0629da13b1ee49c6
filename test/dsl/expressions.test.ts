// Every operator and built-in against plain numbers: folded as a constant, and compiled with values from the data.
import { describe, expect, test } from "vitest";
import { simulate } from "../../src/api/index.js";
import { CALENDAR } from "../../src/dsl/calendar.js";
import { FUNCTION_NAMES } from "../../src/dsl/calls.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const [a, b] = [0.3, -2.5];
const e = Math.E;
const SAME_AS_MATH = "sqrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh".split(" ");

// prettier-ignore
const CASES = [
  ["softmax(log([1, 3]))", [0.25, 0.75]],
  ["sized(v)", [1, -2, 4]],
  ["a + b", -2.2], ["a - b - 1", 1.8], ["a * b", -0.75], ["b / 5 / 2", -0.25], ["b^2", 6.25], ["+b", b],
  ["-b^2", -6.25], ["2^-a", 2 ** -a], ["2^3^2", 512], ["1 + 2 * b", -4], ["(1 + 2) * b", -7.5],
  ["1.5e-1 + .5 + 2.", 2.65], ["pi", Math.PI],
  ["[a < b, a <= a, a > b, b >= a, a == a, a != a]", [0, 1, 1, 0, 1, 0]],
  ["[a and b, a and 0, 0 or b, a - a or 0, not a, not a < b]", [1, 0, 1, 0, 0, 1]],
  ["a > 0 or a < 0 and b > 0", 1], ["v > 0", [1, 0, 1]],
  ["if a > b then a else b", a], ["if a < b then 1 else if b < 0 then 2 else 3", 2], ["if b > 0 then log(b) else 7", 7],
  ["v + 1", [2, -1, 5]], ["2 * v - v / 2", [1.5, -3, 6]], ["v .* v", [1, 4, 16]], ["1./v", [1, -0.5, 0.25]],
  ["v .^ 2", [1, 4, 16]], ["2.^v", [2, 0.25, 16]], ["v' * v", 21], ["v'", [[1, -2, 4]]],
  ["v[1:2] * v[2:3]'", [[-2, 4], [4, -8]]], ["v[1:2]' * A * v[1:2]", 7],
  ["A'", [[1, 3], [2, 4]]], ["A * [1, 1]", [3, 7]], ["A * A", [[7, 10], [15, 22]]], ["A .* A", [[1, 4], [9, 16]]],
  ["A^3", [[37, 54], [81, 118]]], ["A^0", [[1, 0], [0, 1]]],
  ["v[2]", -2], ["v[[3, 1]]", [4, 1]], ["v[v[1] + 2]", 4], ["A[2, 1]", 3], ["A[2]", [3, 4]], ["A[:, 2]", [2, 4]],
  ["A[1, :]", [1, 2]], ["A[1:2, 2:2]", [[2], [4]]],
  ["[i * a for i in 2:3]", [0.6, 0.9]], ["[[i - j for j in 1:2] for i in 1:2]", [[0, -1], [1, 0]]],
  ["flatten(A)", [1, 2, 3, 4]], ["convolve(v, [1, a])", [1, -1.7, 3.4, 1.2]],
  ["diffusion([[b]], [[3]], a)", [[0.6 * (1 - Math.exp(-1.5))]]], ["diffusion([[b]], [[3]], 1e4)", [[0.6]]],
  ...SAME_AS_MATH.map((name) => [`${name}(a)`, Math[name](a)]),
  ["abs(v)", [1, 2, 4]], ["sign([a, b, 0])", [1, -1, 0]], ["floor(b)", -3], ["ceil(b)", -2],
  ["round([a, b, -b, 3.5])", [0, -3, 3, 4]],
  ["logistic(b)", 1 / (1 + e ** -b)], ["logit(a)", Math.log(a / (1 - a))], ["softplus(b)", Math.log(1 + e ** b)],
  ["wrap([2 * b, pi, -pi])", [2 * Math.PI - 5, Math.PI, Math.PI]], ["erf(0.7)", 0.677801193837418],
  ["lgamma(v[3] + 1)", Math.log(24)], ["normal_cdf(b)", 0.00620966532577613],
  ["normal_quantile(0.675 + a)", 1.959963984540054],
  ["atan2(a, b)", Math.atan2(a, b)], ["pow(v, 3)", [1, -8, 64]], ["hypot(a, b)", Math.hypot(a, b)],
  ["mod([b, -b], 2)", [1.5, 0.5]],
  ["min(v)", -2], ["max(A)", 4], ["min(a, b, 0)", b], ["max(v, 0)", [1, 0, 4]],
  ["sum(A)", 10], ["mean(v)", 1], ["norm(v)", Math.sqrt(21)], ["length(v)", 3], ["cumsum(v)", [1, -1, 3]],
  ["dot(v, v + 1)", 24], ["concat(a, v)", [a, 1, -2, 4]], ["concat(A, [[5, 6]])", [[1, 2], [3, 4], [5, 6]]],
  ["roll(v, 1)", [4, 1, -2]], ["roll(v, -4)", [-2, 4, 1]],
  ["diag(A)", [1, 4]], ["diag(v[1:2])", [[1, 0], [0, -2]]], ["eye(2)", [[1, 0], [0, 1]]],
  ["zeros(2)", [0, 0]], ["ones(1, 2)", [[1, 1]]],
  ["solve(A, [5, 11])", [1, 2]], ["inv(A)", [[-2, 1], [1.5, -0.5]]], ["trace(A)", 5],
  ["cholesky(A * A')", [[5 ** 0.5, 0], [11 / 5 ** 0.5, 2 / 5 ** 0.5]]], ["logdet(A * A')", Math.log(4)],
  ["expm([[0, a], [-a, 0]])", [[Math.cos(a), Math.sin(a)], [-Math.sin(a), Math.cos(a)]]],
  ["euler(decay, b, a, steps: 3)", b * 0.9 ** 3],
  ["ode(decay, b, a, 1e-12)", b * Math.exp(-a)],
  ["rk4(decay, b, a, 1)", b * (1 - a + a ** 2 / 2 - a ** 3 / 6 + a ** 4 / 24)],
  ["twice(decay, a)", a], ["twice(exp, a)", e ** (e ** a)], ["gap(low: a, high: b)", -2.8], ["factorial(5)", 120],
];

const SHARED = `
  observe y
  y[t] ~ normal(0, 1)
  fn decay(x) = -x
  fn twice(f, x) = f(f(x))
  fn gap(high, low) = high - low
  fn factorial(n) = if n > 1 then n * factorial(n - 1) else 1`;
const VALUES = { a, b, v: [1, -2, 4], A: [1, 3].map((first) => [first, first + 1]) };

const shapeOf = (value) => (Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : []);

function expectValue(found, expected) {
  expect(shapeOf(found)).toEqual(shapeOf(expected));
  expectClose(found, expected, 1e-13);
}

describe("operators and built-ins", () => {
  let compiled;
  function runAll() {
    const reports = CASES.map(([text], i) => `let r${i}[t] = ${text}`).join("\n");
    const model = modelOf(`${SHARED}\nparam a, b\nparam v: vector[3]\nparam A: matrix[2, 2]\n${reports}`);
    return simulate(model, { steps: 1, params: VALUES }).series;
  }

  test.each(CASES.map((parts, i) => [...parts, i]))("%s", (text, expected, i) => {
    const constants = Object.entries(VALUES).map(([name, value]) => `const ${name} = ${JSON.stringify(value)}`);
    expectValue(modelOf(`${SHARED}\n${constants.join("\n")}\nconst r = ${text}`).constants.r, expected);
    compiled ??= runAll();
    expectValue(compiled[`r${i}`][0], expected);
  });

  test("no built-in is left out", () => {
    const texts = CASES.map(([text]) => text).join(" ");
    expect(FUNCTION_NAMES.filter((name) => !new RegExp(`\\b${name}\\(`).test(texts))).toEqual([
      "lags",
      "accumulated",
      ...Object.keys(CALENDAR),
    ]);
  });
});

test("series are read by time, in ranges oldest first and by 'lags' newest first", () => {
  const model = modelOf(`${SHARED}
    input u
    input w: vector[2]
    let double[t] = 2 * u[t] + t
    let range[t] = u[t-2 : t]
    let newest[t] = lags(u, 2)
    let rows[t] = lags(w, 2)
    let element[t] = w[t-1][2]
    let earlier[t] = double[t-1]
    let spread[t] = [u[t-i] for i in 0:1]`);
  const { series } = simulate(model, { u: [10, 20, 30], w1: [1, 3, 5], w2: [2, 4, 6] });
  expect(series.range[2]).toEqual([10, 20, 30]);
  expect(series.newest[2]).toEqual([20, 10]);
  expect(series.rows[2].flat()).toEqual([3, 4, 1, 2]);
  expect(series.element).toEqual([null, 2, 4]);
  expect(series.earlier).toEqual([null, 21, 42]);
  expect(series.spread[0]).toEqual([10, null]);
});

test("a polynomial's monomials go by degree, and then in lexical order", () => {
  const model = modelOf(`${SHARED}\nparam f: polynomial[3, 10, degree: 2] = eye(10)\nlet terms[t] = f([2, 3, 5])`);
  expect(simulate(model, { steps: 1 }).series.terms).toEqual([[1, 2, 3, 5, 4, 6, 10, 9, 15, 25]]);
});

test("a statement goes on after a comma, an operator, 'then' or 'else', or inside brackets", () => {
  const lines = ["const p = 1 + # more", "", "2", "const q = if p > 2 then", "[1,", "2", "] else", "[0, 0]"];
  expect(modelOf(`${SHARED}\n${lines.join("\n")}\nparam c,\nd`).constants).toEqual({ p: 3, q: [1, 2] });
});

test("a declared name hides a built-in, but not a distribution or a type", () => {
  const model = modelOf(`
    const mean = 2
    const time = mean + 1
    const vector = time
    param gamma: vector[vector] ~ gamma(2, 4)
    observe σ
    σ[t] ~ normal(time, gamma[1])`);
  expect(model.parameters).toEqual([{ name: "gamma", shape: [3] }]);
});

test("a constant that is set changes the sizes and the constants that read it", () => {
  const model = modelOf(`${SHARED}\nconst n = 2\nconst m = n + 1\nparam p: vector[m]`, { constants: { n: 4 } });
  expect(model.parameters[0].shape).toEqual([5]);
});
