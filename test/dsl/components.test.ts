import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile, fit, likelihood, smooth } from "../../src/api/index.js";
import { LIBRARY } from "../../src/dsl/library.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { HAS_SHARED, loadModel, loadReference, loadTable, NEEDS_SHARED } from "../support/references.js";

const random = generator(7);
const data = { y: random.vector(30), u: random.vector(30), v: random.vector(30), w: random.matrix(30, 3) };
const valueOf = (statements, params = {}, rows = data) => likelihood(modelOf(statements), rows).value(params);
const seen = (call) => `observe y\ninput u, v\nuse c = ${call}\ny[t] ~ normal(c[t], 0.5)`;

/** The log density of y ~ N(0, K + noise I), and the mean of the signal given y. */
function denseProcess(kernel, noise, y) {
  const K = new Matrix(y.map((_, i) => y.map((__, j) => kernel(i, j))));
  const factor = new CholeskyDecomposition(Matrix.add(K, Matrix.eye(y.length, y.length, noise)));
  const weights = factor.solve(Matrix.columnVector(y));
  const logRoot = factor.lowerTriangularMatrix.diag().reduce((total, entry) => total + Math.log(entry), 0);
  const loglik = -0.5 * (y.length * Math.log(2 * Math.PI) + Matrix.columnVector(y).dot(weights)) - logRoot;
  return { loglik, mean: K.mmul(weights).to1DArray() };
}

const rotation = (angle) => `[[cos(${angle}), sin(${angle})], [-sin(${angle}), cos(${angle})]]`;

/** Each component, and the same model written out another way. */
const WRITTEN_OUT = {
  "level(sd: 0.3)": "state c\nc[1] ~ diffuse\nc[t] ~ normal(c[t-1], 0.3)",
  "trend(0.3, 0.1)": `state x: vector[2]\nx[1] ~ diffuse\nx[t] ~ normal([[1, 1], [0, 1]] * x[t-1], [0.3, 0.1])\nlet c[t] = x[t][1]`,
  "damped_trend(0.6, 0.3, 0.4)": `state c, b\nc[1] ~ diffuse\nb[1] ~ normal(0, 0.5)\nc[t] ~ normal(c[t-1] + b[t-1], 0.3)\nb[t] ~ normal(0.6 * b[t-1], 0.4)`,
  "seasonal(period: 3, sd: 0.2)": "state c\nc[1] ~ diffuse\nc[t] ~ normal(-c[t-1] - c[t-2], 0.2)",
  "harmonics(period: 4, sd: 0.2)": `state a: vector[2]\nstate b\na[1] ~ diffuse\nb[1] ~ diffuse
    a[t] ~ normal(${rotation("pi / 2")} * a[t-1], 0.2)\nb[t] ~ normal(-b[t-1], 0.2)\nlet c[t] = a[t][1] + b[t]`,
  "harmonics(period: 7.5, count: 1, sd: 0.2)": `state a: vector[2]\na[1] ~ diffuse
    a[t] ~ normal(${rotation("2 * pi / 7.5")} * a[t-1], 0.2)\nlet c[t] = a[t][1]`,
  "cycle(9, 0.6, 0.4)": `state a: vector[2]\na[1] ~ normal(0, 0.5)
    a[t] ~ normal(0.6 * ${rotation("2 * pi / 9")} * a[t-1], 0.4)\nlet c[t] = a[t][1]`,
  "arima(sd: 0.7)": "state c\nc[t] ~ normal(0, 0.7)",
  "arima(p: 1, q: 1, P: 1, period: 3, ar: [0.5], ma: [0.4], seasonal_ar: [-0.3], sd: 0.7)": `state c, e\nc[1] ~ stationary
    e[t] ~ normal(0, 0.7)\nc[t] = 0.5 * c[t-1] - 0.3 * c[t-3] + 0.15 * c[t-4] + e[t] + 0.4 * e[t-1]`,
  "arima(0, 2, 1, ma: [-0.4], sd: 0.7)": `state c, e\nc[1] ~ diffuse\ne[t] ~ normal(0, 0.7)\nc[t] = 2 * c[t-1] - c[t-2] + e[t] - 0.4 * e[t-1]`,
  "ets(trend: 1, alpha: 0.5, beta: [0.4], sd: 0.7)": `state c, e\nc[1] ~ diffuse\ne[t] ~ normal(0, 0.7)
    c[t] = 2 * c[t-1] - c[t-2] + e[t] - 1.3 * e[t-1] + 0.5 * e[t-2]`,
  "var(1, order: 2, A: [[0.5, 0.2]], Q: [[0.49]])":
    "state c\nc[1] ~ stationary\nc[t] ~ normal(0.5 * c[t-1] + 0.2 * c[t-2], 0.7)",
  "regression([u[t], v[t]], sd: [0.1, 0])": `state a, b\na[1] ~ diffuse\nb[1] ~ diffuse\na[t] ~ normal(a[t-1], 0.1)\nb[t] = b[t-1]
    let c[t] = a[t] * u[t] + b[t] * v[t]`,
  "lstm(u, size: 1, weights: [[1, 2, 3], [0.4, 0.5, 0.6], [-0.7, 0.8, 0.9], [1, -1, 2]])": `state c, cell\nc[1] = 0\ncell[1] = 0
    cell[t] = logistic(0.4 * u[t] + 0.5 + 0.6 * c[t-1]) * tanh(u[t] + 2 + 3 * c[t-1]) + logistic(0.8 - 0.7 * u[t] + 0.9 * c[t-1]) * cell[t-1]
    c[t] = logistic(u[t] - 1 + 2 * c[t-1]) * tanh(cell[t])`,
  "regression(u, sd: 0.1)": "state a\na[1] ~ diffuse\na[t] ~ normal(a[t-1], 0.1)\nlet c[t] = a[t] * u[t]",
  "constant_velocity(sd: 0.3, dt: 1 + u[t]^2)": `state x: vector[2]\nlet h[t] = 1 + u[t]^2\nconst F = [[0, 1], [0, 0]]\nx[1] ~ diffuse
    x[t] ~ mvnormal(expm(F * h[t]) * x[t-1], diffusion(F, diag([0, 0.09]), h[t]))\nlet c[t] = x[t][1]`,
};

describe("a built-in component", () => {
  test.each(Object.keys(WRITTEN_OUT))("%s equals its equations", (call) => {
    expectClose(
      valueOf(seen(call)),
      valueOf(`observe y\ninput u, v\n${WRITTEN_OUT[call]}\ny[t] ~ normal(c[t], 0.5)`),
      1e-10,
    );
  });

  test("factor equals its equations", () => {
    const observed = "observe w: vector[3]\nw[t] ~ normal(c[t], 0.5)";
    const params = { "c.loadings": [1, 2, 3, 4, 5], "c.persistence": [0.6, -0.8] };
    const written = `state f: vector[2]\nf[1] ~ normal(0, [1 / 0.8, 1 / 0.6])\nf[t] ~ normal([0.6, -0.8] .* f[t-1], 1)
      let c[t] = [[1, 0], [2, 4], [3, 5]] * f[t]`;
    expectClose(valueOf(`use c = factor(3, count: 2)\n${observed}`, params), valueOf(`${written}\n${observed}`), 1e-10);
  });

  test("pink has the autocovariance 2 amplitude² Σ exp(−lag / timescale), at any step", () => {
    const kernel = (i, j) =>
      [2, 20, 200].reduce((sum, tau) => sum + 0.18 * Math.exp((-1.5 * Math.abs(i - j)) / tau), 0);
    const found = valueOf(seen("pink(amplitude: 0.3, longest: 200, count: 3, dt: 1.5)"));
    expectClose(found, denseProcess(kernel, 0.25, data.y).loglik, 1e-10);
  });

  test("is tested here, or with its method", () => {
    const tested = [...Object.keys(WRITTEN_OUT).map((call) => call.split("(")[0]), "factor", "matern", "gppca", "pink"];
    tested.push("reservoir", "online_reservoir");
    expect(new Set(tested)).toEqual(new Set(LIBRARY.keys()));
  });

  test.each([
    [0.5, () => 1, 100],
    [1.5, (u) => 1 + u, 100],
    [2.5, (u) => 1 + u + u ** 2 / 3, 1000],
  ])("matern with nu = %d equals the dense Gaussian process on uneven points", (nu, polynomial, count) => {
    // The steps run from a millionth of the range to several ranges, and one is 0.
    let now = 0;
    const time = Array.from({ length: count }, (_, i) => (now += i === 5 ? 0 : 10 ** (1 - 7 * random.uniform() ** 2)));
    const y = time.map((at) => Math.sin(at) + 0.3 * random.normal());
    const kernel = (i, j) => {
      const u = (Math.sqrt(2 * nu) * Math.abs(time[i] - time[j])) / 2;
      return 1.44 * polynomial(u) * Math.exp(-u);
    };
    const dense = denseProcess(kernel, 0.25, y);
    const model = modelOf(`observe y\nuse f = matern(nu: ${nu})\ny[t] ~ normal(f[t], 0.5)`);
    const found = smooth(model, { time, y }, { params: { "f.range": 2, "f.sd": 1.2 } });
    expectClose(found.states.f.mean, dense.mean, 1e-9);
    expectClose(found.loglik, dense.loglik, 1e-11);
  });
});

describe.skipIf(!HAS_SHARED)(`on air passengers${NEEDS_SHARED}`, () => {
  test("the structural model reaches the reference maximum", () => {
    const { reference, dataPath } = loadReference("air_passengers_bsm");
    const found = fit(loadModel("airline"), loadTable(dataPath));
    expect(Math.abs(found.loglik - reference.mle.loglik)).toBeLessThan(1e-6);
    expectClose(found.params["season.sd"] ** 2, reference.mle.estimates.var_seasonal, 1e-4, 0);
  });

  test("ARIMA(0,1,1)(0,1,1)12 gives Box and Jenkins's values", () => {
    const { params, converged } = fit(
      loadModel("airline_arima"),
      loadTable(loadReference("air_passengers_bsm").dataPath),
    );
    expect(converged).toBe(true);
    expectClose([params["noise.ma"], params["noise.seasonal_ma"]], [-0.402, -0.557], 5e-4);
  });
});

describe("using components", () => {
  const drift = `component drift(rate, sd) {\nparam sd > 0\nstate drift\ndrift[1] ~ normal(3, 1)\ndrift[t] ~ normal(drift[t-1] + rate, sd)\n}`;
  const using = (statements, prelude = drift, options = {}) =>
    compile(`${prelude}\nmodel M {\nobserve y\n${statements}\n}`, options);
  const plain = (start) =>
    valueOf(`observe y\nstate a\n${start}\na[t] ~ normal(a[t-1] + 0.1, 0.2)\ny[t] ~ normal(a[t], 1)`);
  const usingDrift = "use a = drift(0.1, 0.2)\ny[t] ~ normal(a[t], 1)";

  test("names its parameters and parts after the use, and hides the private ones", () => {
    const model = using(
      "use g = trend(sd_slope: 0)\nuse c = cycle()\nlet s[t] = g.slope[t] + c.sd\ny[t] ~ normal(g[t] + c[t], 1)",
    );
    expect(model.parameters.map(({ name }) => name)).toEqual(["g.sd_level", "c.period", "c.damping", "c.sd"]);
    expect(model.states.map(({ name }) => name)).toEqual(["g", "g.slope", "c"]);
  });

  test("keeps two uses of one component apart", () => {
    const twice = valueOf(
      "observe y\nuse a = cycle(5, 0.5, 1)\nuse b = cycle(9, 0.7, 2)\ny[t] ~ normal(a[t] + b[t], 1)",
    );
    const covariance = (period, damping, sd, lag) =>
      (sd ** 2 / (1 - damping ** 2)) * damping ** lag * Math.cos((2 * Math.PI * lag) / period);
    const kernel = (i, j) => covariance(5, 0.5, 1, Math.abs(i - j)) + covariance(9, 0.7, 2, Math.abs(i - j));
    expectClose(twice, denseProcess(kernel, 1, data.y).loglik, 1e-11);
  });

  test("lets the model replace the start of a private state, but not read it or give its equation", () => {
    const wave = "observe y\nuse s = harmonics(period: 7.5, count: 1, sd: 0)\ny[t] ~ normal(s[t], 1)";
    const started = `${wave}\ns._cos[1] ~ normal(0, 2)\ns._sin[1] ~ normal(0, 2)`;
    const kernel = (i, j) => 4 * Math.cos((2 * Math.PI * (i - j)) / 7.5);
    expectClose(valueOf(started), denseProcess(kernel, 1, data.y).loglik, 1e-11);
    expect(() => modelOf(`${wave}\ninfer particle()`)).toThrow("give 's._cos' and 's._sin' a start");
    expect(() => modelOf(`${wave}\nlet part[t] = s._cos[t]`)).toThrow("'s._cos' is not declared");
    expect(() => modelOf(`${wave}\ns._cos[t] = 0`)).toThrow("is given twice");
  });

  test("lets the model replace a start, and follows the model's anchor", () => {
    const value = (extra) => likelihood(using(`${usingDrift}\n${extra}`), data).value();
    expectClose(value(""), plain("a[1] ~ normal(3, 1)"), 1e-12);
    expectClose(value("a[1] ~ normal(0, 2)"), plain("a[1] ~ normal(0, 2)"), 1e-12);
    expectClose(value("state b\nb[0] = 0\nb[t] = b[t-1]"), plain("a[0] ~ normal(3, 1)"), 1e-12);
  });

  test("finds components in imported files, which may use others", () => {
    const imports = {
      "a.ssm": `import "b.ssm"\nfn half(x) = x / 2\ncomponent outer(r) {\nuse outer = drift(half(r), 0.2)\n}`,
      "b.ssm": `import "a.ssm"\n${drift}`,
    };
    const model = using("use a = outer(0.2)\ny[t] ~ normal(a[t], 1)", 'import "a.ssm"', { imports });
    expect(model.states.map(({ name }) => name)).toEqual(["a"]);
    expectClose(likelihood(model, data).value(), plain("a[1] ~ normal(3, 1)"), 1e-12);
  });

  test("keeps fitted coefficients stable, and refuses given ones that are not", () => {
    let level = 0;
    const y = random.vector(80).map((step) => (level += step));
    const model = using("use a = arima(p: 2)\ny[t] = a[t]");
    const [first, second] = fit(model, { y }).params["a.ar"];
    expect(Math.max(first + second, second - first, Math.abs(second))).toBeLessThan(1);
    expect(() => likelihood(model, { y }).value({ "a.ar": [0.7, 0.4], "a.sd": 1 })).toThrow("'a.ar' is not stable");
  });
});
