// Cases in which the ensemble filter has no sampling error.
import { describe, expect, test } from "vitest";
import { compile, likelihood, loglik, simulate, smooth } from "../../../src/api/index.js";
import { writeParams } from "../../../src/api/parameters/params.js";
import { gaspariCohn } from "../../../src/inference/methods/enkf/taper.js";
import { estimateStates, gradientFunction, valueFunction } from "../../../src/inference/index.js";
import { expectClose, generator } from "../../support/numbers.js";
import { LINEAR_DATA, LINEAR_MODELS } from "../conformance-models.js";
import { expectTrueGradient, modelNamed, sourceOf, wavyRows, withOrthogonalDraws } from "./support.js";

describe("with orthogonal draws it is the Kalman filter", () => {
  test("on the banded model", () => {
    const params = { a: [0.3, 0.6, 0.1], b: [0.5, 1] };
    const model = modelNamed("banded_linear", { n: 3 });
    const [problem, values] = withOrthogonalDraws(model, { y: wavyRows(4, 3) }, { particles: 28 }, params);
    const { value, gradient } = gradientFunction(problem)(values);
    expectClose(value, -14.816754077852, 1e-12);
    expectClose(gradient, [-0.8761199573, -1.1381902144, -2.2893921512, -2.5034676738, 0.2328812872], 1e-10);
  });

  const lognormal = `model Positive {
    param a = 0.7
    param sd > 0 = 0.4
    state x
    observe y, exact
    x[1] ~ lognormal(0, 1)
    x[t] ~ lognormal(a * log(x[t-1]), sd)
    y[t] ~ lognormal(log(x[t]), sd)
    exact[t] = 2 * log(x[t])
  }`;
  const cases = [
    ...Object.entries(LINEAR_MODELS).map(([title, source]) => [`gaps, full noise and ${title}`, source, LINEAR_DATA]),
    ["lognormal series and an exact observation", lognormal, { y: [1.5, null, 0.4, 2], exact: [null, 0.3, null, 1] }],
  ];
  test.for(cases)("with %s", ([, source, data]) => {
    const model = compile(source);
    const [problem, values] = withOrthogonalDraws(model, data, { particles: 40 });
    const exact = likelihood(model, data, { method: "kalman" }).valueAndGrad();
    const { value, gradient } = gradientFunction(problem)(values);
    expectClose([value, gradient], [exact.value, Object.values(exact.grad)], 1e-9);
  });

  test.for(Object.entries(LINEAR_MODELS))("when smoothing, with %s", ([, source]) => {
    const model = compile(source);
    const [problem, values] = withOrthogonalDraws(model, LINEAR_DATA, { particles: 40 });
    const { states } = smooth(model, LINEAR_DATA, { method: "kalman", params: writeParams(problem.model, values) });
    for (const { name, mean, sd } of estimateStates(problem.onlySeries, values, true, 0.95).estimates) {
      const kept = [states[name].mean, states[name].sd].map((rows) => rows.slice(problem.data.skipped));
      expectClose([mean, sd], kept, 1e-9);
    }
  });
});

describe("one row with orthogonal draws has the likelihood of the changed covariance", () => {
  const covariance = [0, 1, 2, 3, 4].map((i) => [0, 1, 2, 3, 4].map((j) => 0.8 ** Math.abs(i - j) + 0.5));
  const model = compile(`model Row {
    param P: cov[5]
    state x: vector[5]
    observe y: vector[4]
    x[1] ~ mvnormal(0.2, P)
    x[t] = x[t-1]
    y[t] ~ normal([x[t][1], x[t][2] - 2 * x[t][4], x[t][3], x[t][5]], 0.5)
  }`);
  const data = { y: [[1, -0.5, null, 2]] };
  const positions = [0, 0.5, 3, 3.5, 1];
  const apart = (i, j) => Math.abs(positions[i] - positions[j]);
  const taper = (distance) => (i, j) => gaspariCohn(distance(i, j) / 1.2);
  test.for<[string, object, (i: number, j: number) => number]>([
    ["a line", { taper: 1.2 }, taper((i, j) => Math.abs(i - j))],
    ["a ring", { taper: 1.2, distance: "ring" }, taper((i, j) => Math.min(Math.abs(i - j), 5 - Math.abs(i - j)))],
    ["positions", { taper: 1.2, distance: positions }, taper(apart)],
    ["coordinates", { taper: 1.2, distance: positions.map((x) => [0.6 * x, 0.8 * x]) }, taper(apart)],
    [
      "distances",
      { taper: 1.2, distance: positions.map((_, i) => positions.map((_, j) => apart(i, j))) },
      taper(apart),
    ],
    ["inflation", { inflation: 1.3 }, () => 1.3],
  ])("for %s", ([, settings, factor]) => {
    const [problem, values] = withOrthogonalDraws(model, data, { particles: 12, ...settings }, { P: covariance });
    const P = covariance.map((row, i) => row.map((entry, j) => entry * factor(i, j)));
    expectClose(valueFunction(problem)(values), likelihood(model, data, { method: "kalman" }).value({ P }), 1e-10);
  });
});

test("the taper has its known values", () => {
  expectClose([0, 0.5, 1, 1.5, 2, 3].map(gaspariCohn), [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0], 1e-14);
});

function ring(observation) {
  return compile(`model Ring {
    param a = 0.9
    param sd > 0 = 0.7
    state x: vector[6]
    observe y: vector[6]
    x[0] ~ normal(0, 1)
    x[t] ~ normal(a * sin(roll(x[t-1], 1)) + 0.3 * x[t-1], 0.5)
    y[t] ~ ${observation}
  }`);
}
const gappy = { y: wavyRows(5, 6).map((row, t) => row.map((y, i) => (t === 2 || (t + i) % 4 === 0 ? null : y))) };
const both = ({ value, grad }) => [value, Object.values(grad)];

test.for(["normal(x[t], sd)", "normal(x[t] + 0.2 * roll(x[t], 1) .^ 2, sd)"])(
  "a taper of ones changes nothing in %s",
  (observation) => {
    const run = (settings) => likelihood(ring(observation), gappy, { method: "enkf", particles: 9, ...settings });
    const ones = { taper: 1, distance: [0, 0, 0, 0, 0, 0] };
    expectClose(both(run(ones).valueAndGrad()), both(run({}).valueAndGrad()), 1e-10);
  },
);

test("a nonlinear observation of one state is tapered where that state lies", () => {
  const options = { method: "enkf(particles: 9, taper: 1.5, distance: ring)" };
  const run = (mean) => likelihood(ring(`normal(${mean}, sd)`), gappy, options).value();
  expectClose(run("max(roll(x[t], 2), -100)"), run("roll(x[t], 2)"), 1e-10);
});

test("ensemble space and observation space agree", () => {
  const run = (observation) => likelihood(ring(observation), gappy, { method: "enkf", particles: 4 }).valueAndGrad();
  expectClose(both(run("normal(x[t], sd)")), both(run("mvnormal(x[t], sd^2 * eye(6))")), 1e-10);
});

test("with no noise and equal members the likelihood is that of the one path", () => {
  const model = compile(`model Path {
    state x
    observe y
    x[0] = 0.3
    x[t] = 3.5 * x[t-1] * (1 - x[t-1])
    y[t] ~ normal(x[t], 0.5)
  }`);
  const y = [0.6, 0.9, 0.2, 0.8];
  let [x, expected] = [0.3, 0];
  for (const seen of y) {
    x = 3.5 * x * (1 - x);
    expected -= 0.5 * (((seen - x) / 0.5) ** 2 + Math.log(2 * Math.PI * 0.25));
  }
  expectClose(loglik(model, { y }, { method: "enkf" }).loglik, expected, 1e-12);
  expectClose(smooth(model, { y }, { method: "enkf" }).states.x.sd, [0, 0, 0, 0], 1e-12);
});

describe("Lorenz-96", () => {
  const truth = Array.from({ length: 18 }, (_, i) => ({ 0: 8, 3: -1, 11: -1, 16: 1 })[i] ?? 0);
  const data = { y: wavyRows(4, 8) };
  const settings = { particles: 10, taper: 2, inflation: 1.05 };

  test("with the true coefficients the 18 terms are its field", () => {
    const terms = modelNamed("lorenz96_terms", { n: 8 });
    const { x } = simulate(terms, { steps: 2, params: { a: truth, s_state: new Array(8).fill(0) } }).series;
    const field = (v) => v.map((_, i) => (v.at(i - 7) - v.at(i - 2)) * v.at(i - 1) - v[i] + 8);
    const along = (v, slope, h) => v.map((entry, i) => entry + h * slope[i]);
    let [v] = x;
    for (let step = 0; step < 5; step++) {
      const k1 = field(v);
      const k2 = field(along(v, k1, 0.005));
      const k3 = field(along(v, k2, 0.005));
      const k4 = field(along(v, k3, 0.01));
      v = v.map((entry, i) => entry + (0.01 / 6) * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]));
    }
    expectClose(x[1], v, 1e-12);
  });

  test("with fixed draws the gradient is the slope, through RK4, taper and inflation", () => {
    const f = likelihood(modelNamed("lorenz96_terms", { n: 8 }), data, settings);
    expectTrueGradient(f, { a: truth.map((a, i) => a + 0.02 * Math.sin(i)), s_state: new Array(8).fill(0.5) }, 1e-6);
  });

  test("and through a convolutional network", () => {
    const random = generator(2);
    const weights = (rows, columns) => random.matrix(rows, columns).map((row) => row.map((w) => 0.2 * w));
    // A difference across the corner of a ReLU is no slope.
    const source = sourceOf("lorenz96_network").replace("max(h, 0)", "softplus(h)");
    const f = likelihood(compile(source, { constants: { n: 8, group: 2, hidden: 3 } }), data, settings);
    const params = { first: weights(6, 6), second: weights(3, 21), last: weights(1, 4) };
    expectTrueGradient(f, params);
    expect(modelNamed("lorenz96_network").parameters.map(({ shape }) => shape)).toEqual([
      [72, 6],
      [37, 241],
      [1, 38],
      [40],
    ]);
  });
});
