import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { dist, model as build } from "../../src/api/builder.js";
import {
  backtest,
  check,
  compile,
  filter,
  fit,
  forecast,
  format,
  simulate,
  smooth,
  stream,
} from "../../src/api/index.js";
import { expectClose, generator } from "../support/numbers.js";

const method = "discriminative";
const moments = ({ states }, name = "z") => [states[name].mean, states[name].sd];

describe("with the exact guess of a linear model", () => {
  // The state has a mean, a lag and a part that is not guessed, and a second sensor has an ordinary equation.
  const source = (more = "") => `model Exact {
    const H = [[1, 0.4], [-0.3, 0.9], [0.5, 0.5]]
    const noise = [[0.8, 0.2, 0], [0.2, 0.6, 0.1], [0, 0.1, 1.1]]
    const b = [0.3, -1, 2]
    const m = [0, 0]
    const S = eye(2)
    state z: vector[2]
    state hidden
    observe x: vector[3]
    observe other
    z[1] ~ stationary
    hidden[1] ~ stationary
    hidden[t] ~ normal(0.5 * hidden[t-1] + 0.2 * hidden[t-2], 0.4)
    z[t] ~ mvnormal([[0.7, 0.2], [-0.3, 0.5]] * z[t-1] + [1, 0] + [0, 1] * hidden[t-1], [[0.5, 0.2], [0.2, 0.4]])
    x[t] ~ mvnormal(b + H * z[t], noise)
    other[t] ~ normal(hidden[t] + z[t][1], 0.7)
    let Q = inv(inv(S) + H' * solve(noise, H))
    ${more}
  }`;
  const guess = "z[t] given x[t] ~ mvnormal(Q * (solve(S, m) + H' * solve(noise, x[t] - b)), Q)";

  /** The long-run mean and covariance, from the Kalman filter on a blank row. */
  function longRun() {
    const probe = compile(source("let sum[t] = z[t][1] + z[t][2]"));
    const { z, sum } = filter(probe, { x: [[null, null, null]], other: [null] }).states;
    const [a, b] = z.sd[0].map((sd) => sd ** 2);
    const cross = (sum.sd[0] ** 2 - a - b) / 2;
    return {
      m: z.mean[0],
      S: [
        [a, cross],
        [cross, b],
      ],
    };
  }
  const constants = longRun();
  const model = compile(source(guess), { constants });
  const { x, other } = simulate(compile(source()), { steps: 12, seed: 3 }).series;
  const data = { x: x.with(4, [null, null, null]), other: other.with(4, null).with(7, null) };

  test.for([filter, smooth])("$name is the Kalman filter's", (run) => {
    const [found, exact] = [run(model, data, { method }), run(model, data)];
    expect([found.method, exact.method, found.loglik]).toEqual([method, "kalman", null]);
    for (const name of ["z", "hidden"]) expectClose(moments(found, name), moments(exact, name), 1e-10);
  });

  test("so is the forecast", () => {
    const [found, exact] = [method, "kalman"].map((name) => forecast(model, data, { method: name, steps: 3 }));
    expectClose([found.observed.x.mean, found.observed.x.sd], [exact.observed.x.mean, exact.observed.x.sd], 1e-10);
  });

  test("the evidence ratio is the log-likelihood less that of the rows taken one by one", () => {
    const rows = { x, other: other.map(() => null) };
    const alone = x.reduce((total, row) => total + filter(model, { x: [row], other: [null] }).loglik, 0);
    const { diagnostics } = filter(model, rows, { method });
    expectClose(diagnostics.logEvidenceRatio, filter(model, rows).loglik - alone, 1e-10);
    expect(diagnostics.clippedRows).toBe(0);
  });
});

const scalar = ({ a = 0.8, start = "stationary", transition = `normal(${a} * z[t-1], sqrt(1 - ${a}^2))` } = {}) =>
  compile(`model Scalar {
  state z
  input f, q
  z[1] ~ ${start}
  z[t] ~ ${transition}
  z[t] given f[t], q[t] ~ normal(f[t], sqrt(q[t]))
}`);
const BY_HAND = { f: [1, -0.5], q: [0.5, 0.25] };

test("two rows come out as they do by hand", () => {
  expect(check(scalar()).methods).toEqual([method]);
  expectClose(moments(filter(scalar(), BY_HAND)), [[1, -7 / 38], [0.5, 17 / 76].map(Math.sqrt)], 1e-12);
  const robust = filter(scalar({ start: "diffuse" }), BY_HAND, { method, robust: true });
  expectClose(moments(robust), [[1, -14 / 93], [0.5, 17 / 93].map(Math.sqrt)], 1e-12);
});

test("without dynamics the guess is the answer, and the long-run guess only predicts", () => {
  expectClose(moments(filter(scalar({ a: 0 }), BY_HAND)), [BY_HAND.f, BY_HAND.q.map(Math.sqrt)], 1e-12);
  const predicted = [[1, 0.8], [0.5, 0.68].map(Math.sqrt)];
  expectClose(moments(filter(scalar(), { f: [1, 0], q: [0.5, 1] })), predicted, 1e-12);
  expectClose(moments(filter(scalar(), { f: [1, null], q: [0.5, null] })), predicted, 1e-12);
});

test("a row with only some of the given values has no guess, and the result says so", () => {
  const found = filter(scalar(), { f: [1, 3], q: [0.5, null] });
  expectClose(found.states.z.mean, [1, 0.8], 1e-12);
  expect(found.warnings).toEqual(["there is no guess for 1 row with only some of the given values"]);
});

test("nonlinear dynamics are predicted from two sigma points, with the start as the long-run distribution", () => {
  const model = scalar({ start: "normal(0, 1)", transition: "normal(sin(z[t-1]), 0.6)" });
  const points = [1, -1].map((side) => Math.sin(1 + side * Math.sqrt(0.5)));
  const [mean, variance] = [(points[0] + points[1]) / 2, ((points[0] - points[1]) / 2) ** 2 + 0.36];
  const merged = 1 / (1 / variance + 4 - 1);
  const { z } = filter(model, BY_HAND).states;
  expectClose([z.mean[1], z.sd[1] ** 2], [merged * (mean / variance - 2), merged], 1e-12);
});

describe("the clip", () => {
  const model = compile(
    `model Clip {
    const B = eye(2)
    state z: vector[2]
    input f: vector[2]
    input Q: matrix[2, 2]
    z[1] ~ stationary
    z[t] ~ mvnormal(0.6 * z[t-1], 0.64 * B * B')
    z[t] given f[t], Q[t] ~ mvnormal(B * f[t], B * Q[t] * B')
    let back[t] = solve(B, z[t])
  }`,
    {
      constants: {
        B: [
          [2, 0.5],
          [-1, 3],
        ],
      },
    },
  );
  const turned = (a, b) => [
    [(a + b) / 2, (a - b) / 2],
    [(a - b) / 2, (a + b) / 2],
  ];
  const f = [
    [1, -1],
    [0.5, 2],
  ];

  test("cuts only the directions that are too wide, in any basis, and leaves the mean alone", () => {
    const found = filter(model, { f, Q: [turned(2, 2), turned(3, 0.2)] });
    // The paper's recursion, in the basis where the long-run covariance is the identity.
    const Q = inverse(new Matrix(turned(1, 0.2)));
    const covariance = inverse(Q);
    const mean = covariance.mmul(
      Matrix.columnVector(f[0])
        .mul(0.6)
        .add(Q.mmul(Matrix.columnVector(f[1]))),
    );
    const expected = [
      [f[0], mean.to1DArray()],
      [[1, 1], covariance.diag().map(Math.sqrt)],
    ];
    expectClose(moments(found, "back"), expected, 1e-10);
    expect(found.diagnostics.clippedRows).toBe(2);
    expect(found.warnings[0]).toContain("in 2 rows the guess was wider");
  });

  test("changes nothing that it has already cut", () => {
    const [once, twice] = [turned(3, 0.2), turned(1, 0.2)].map((Q) => filter(model, { f, Q: [Q, Q] }));
    expectClose(moments(twice), moments(once), 1e-10);
    expect(twice.diagnostics.clippedRows).toBe(0);
  });
});

test("a model that observes nothing streams, saves and forecasts its states", () => {
  const first = stream(scalar());
  first.push({ f: 1, q: 0.5 });
  const resumed = stream(scalar(), { resume: JSON.parse(JSON.stringify(first.save())) });
  resumed.push({ f: -0.5, q: 0.25 });
  resumed.push({ f: null, q: null });
  expectClose(resumed.states().z.mean, (-0.8 * 7) / 38, 1e-12);
  expectClose(forecast(scalar(), BY_HAND, { steps: 1 }).states.z.mean, [(-0.8 * 7) / 38], 1e-12);
  expectClose(smooth(scalar(), BY_HAND).states.z.mean[1], -7 / 38, 1e-12);
  expect(() => backtest(scalar(), { f: [1, 2, 3, 4], q: [1, 1, 1, 1] })).toThrow("observes nothing");
});

test("a random walk is refused, with the robust form as the way out", () => {
  const walk = scalar({ start: "diffuse", transition: "normal(z[t-1], 1)" });
  expect(() => filter(walk, BY_HAND)).toThrow(/does not start as stationary[^]*robust: true/);
  expect(() => filter(walk, BY_HAND, { method: "kalman" })).toThrow("only a 'given' statement ties 'f' to the states");
});

test.for([
  ["z[t] given u[t] ~ normal(z[t-1], 1)", "'z' is a state"],
  ["z[t] given u[t] ~ normal(y[t], 1)", "would then count twice"],
  ["z[t] given u[t] ~ cauchy(u[t], 1)", "must be 'normal' or 'mvnormal'"],
  ["z[1] given u[t] ~ normal(u[t], 1)", "must be at time 't'"],
  ["y[t] given u[t] ~ normal(u[t], 1)", "only a real-valued state"],
  ["z[t] given z[t] ~ normal(0, 1)", "'z' is neither"],
  ["z[t] given u[t] ~ normal(0, 1)\n z[t] given y[t] ~ normal(0, 1)", "only one 'given' statement"],
])("'%s' is refused", ([statement, message]) => {
  const source = `model M {\n state z\n input u\n observe y\n z[t] ~ normal(0, 1)\n y[t] = z[t]\n ${statement}\n}`;
  expect(() => compile(source)).toThrow(message);
});

test("the builder and the formatter write the statement", () => {
  const built = build("M")
    .state("z")
    .input(["a", "b"])
    .equations(({ z, a, b }) => [
      z.now.follows(dist.normal(0, 1)),
      z.now.given(a.now, b.now).follows(dist.normal(a.now, b.now)),
    ]);
  expect(String(built)).toContain("z[t] given a[t], b[t] ~ normal(a[t], b[t])");
  expect(format(String(built))).toBe(String(built));
});

describe("learning from recorded states", () => {
  const random = generator(5);
  const z = [random.normal()];
  while (z.length < 300) z.push(0.8 * z.at(-1) + 0.6 * random.normal());
  const x = z.map((state) => 2 * state + 1 + random.normal());
  const learner = (declarations, law) =>
    compile(`model Learner {
    param a in (-1, 1)
    param sd > 0
    ${declarations}
    state z: vector[1]
    input x
    observe copy: vector[1] from known
    z[1] ~ stationary
    z[t] ~ normal(a * z[t-1], sd)
    copy[t] = z[t]
    z[t] given x[t] ~ ${law}
  }`);
  const data = { x: x.with(10, null), known: z.with(20, null) };
  const pairs = x.map((value, row) => [value, z[row]]).filter((_, row) => row !== 10 && row !== 20);

  test("a linear guess is the least-squares line, and the equations get their own maximum", () => {
    const found = fit(learner("param c, slope\n param s > 0", "normal(c + slope * x[t], s)"), data);
    const design = new Matrix(pairs.map(([value]) => [1, value]));
    const targets = Matrix.columnVector(pairs.map(([, state]) => state));
    const line = inverse(design.transpose().mmul(design)).mmul(design.transpose().mmul(targets));
    const spread = design.mmul(line).sub(targets).norm() / Math.sqrt(pairs.length);
    expectClose([found.params.c, found.params.slope, found.params.s], [...line.to1DArray(), spread], 1e-5);

    const plain = fit(
      compile(`model AR {
      param a in (-1, 1)
      param sd > 0
      state z
      observe known
      z[1] ~ stationary
      z[t] ~ normal(a * z[t-1], sd)
      known[t] = z[t]
    }`),
      data,
    );
    expectClose([found.loglik, found.params.a, found.stderr.a], [plain.loglik, plain.params.a, plain.stderr.a], 1e-5);
    expect([found.optimizer, found.converged, found.stderr.slope]).toEqual(["supervised", true, null]);
  });

  const KERNELS = "param f: kernel_mean[1, 1, points: 220]\n param Q: kernel_cov[1, 1, points: 100]";

  test("a kernel is the weighted average of its examples, and does not depend on units", () => {
    const model = learner(KERNELS, "mvnormal(f(x[t]), Q(x[t]))");
    const { params } = fit(model, data);
    const [count, bandwidth, ...stored] = params.f;
    const weights = stored.slice(0, count).map((centre) => Math.exp(-0.5 * ((centre - 2) / bandwidth) ** 2));
    const average =
      weights.reduce((total, weight, i) => total + weight * stored[220 + i], 0) / weights.reduce((a, b) => a + b);
    const { z: decoded } = filter(model, { x: [2], known: [null] }, { params }).states;
    expectClose(decoded.mean, average, 1e-10);
    expect(count + params.Q[0]).toBe(pairs.length);
    // The true guess at x = 2 has the mean 0.4 and the deviation √0.2; about 70 examples are near.
    expectClose([decoded.mean, decoded.sd], [0.4, Math.sqrt(0.2)], 0.2);

    const rescaled = fit(model, { ...data, x: data.x.map((value) => value && 1e6 * value) }).params;
    expectClose(filter(model, { x: [2e6], known: [null] }, { params: rescaled }).states.z.mean, average, 1e-8);
  });

  test.for([
    ["param c, slope\n param Q: kernel_cov[1, 1, points: 100]", "mvnormal(c + slope * x[t], Q(x[t]))"],
    ["param f: kernel_mean[1, 1, points: 220]\n param s > 0", "normal(f(x[t]), s)"],
  ])("one kernel goes with a formula: %s", ([declarations, law]) => {
    const model = learner(declarations, law);
    const { z: decoded } = filter(model, { x: [2], known: [null] }, { params: fit(model, data).params }).states;
    expectClose([decoded.mean, decoded.sd], [0.4, Math.sqrt(0.2)], 0.2);
  });

  test("what cannot be learned is refused", () => {
    expect(() => fit(learner("param f: kernel_mean[1, 1, points: 9]", "normal(f(x[t]), 1)"), data)).toThrow(
      "has room for 9",
    );
    expect(() => fit(learner(KERNELS, "mvnormal(2 * f(x[t]), Q(x[t]))"), data)).toThrow("the guess's whole mean");
    expect(() => fit(learner("", "normal(a * x[t], 1)"), data)).toThrow("'a' is in an equation too");
    expect(() => fit(learner("param c", "normal(c, 1)"), { x, known: z.map((_, row) => (row ? null : 1)) })).toThrow(
      "too few",
    );
  });
});
