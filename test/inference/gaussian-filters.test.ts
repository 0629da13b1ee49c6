// The extended and unscented filters on nonlinear models.
import { describe, expect, test } from "vitest";
import { check, compile, filter, likelihood, loglik, simulate, smooth } from "../../src/api/index.js";
import { failureOf } from "../support/failures.js";
import { expectClose, flat } from "../support/numbers.js";
import { loadModel } from "../support/references.js";
import { extended, textbookRun, unscented } from "./textbook-filters.js";

function pendulumStep({ length, damping }, x) {
  const motion = ([angle, rate]) => [rate, (-9.81 / length) * Math.sin(angle) - damping * rate];
  const from = (slope, span) => motion(x.map((value, i) => value + span * slope[i]));
  const k1 = motion(x);
  const k2 = from(k1, 0.05);
  const k3 = from(k2, 0.05);
  const k4 = from(k3, 0.1);
  return x.map((value, i) => value + (0.1 / 6) * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]));
}

// An exact start, a stacked lag, noise that passes through a curve, lognormal series and an exact observation.
const AWKWARD = `model Awkward {
  param a, q, r
  state x, z, size
  observe gauge, count
  x[0] = 0.4
  z[0] = 0
  size[0] ~ lognormal(0, 0.3)
  x[t] ~ normal(a * sin(x[t-1]) - 0.3 * x[t-2], sqrt(q))
  z[t] = 0.5 * z[t-1] + x[t] + 0.2 * x[t]^2
  size[t] ~ lognormal(0.7 * log(size[t-1]) + 0.3 * z[t], 0.2)
  gauge[t] = 3 * x[t]
  count[t] ~ lognormal(log(1 + size[t]), r)
}`;

const CASES = [
  {
    title: "a pendulum",
    model: loadModel("pendulum"),
    params: { length: 1.2, damping: 0.3, sigma_push: 0.2, sigma_obs: 0.1 },
    columns: ["sideways"],
    rows: [[1.1], [0.9], [null], [0.8], [0.4], [0.2], [null], [-0.5]],
    places: { x: [0, 1] },
    textbook: (p) => ({
      anchor: 1,
      mean: [1, 0],
      variances: [0.09, 0.09],
      f: (x) => pendulumStep(p, x),
      shocks: [0, p.sigma_push ** 2],
      h: (x) => [p.length * Math.sin(x[0])],
      noise: [p.sigma_obs ** 2],
    }),
  },
  {
    title: "a tracker whose heading and bearing cross ±π",
    model: loadModel("radar_tracker"),
    params: { speed: 1.1, sigma_turn: 0.3, sigma_bearing: 0.02, sigma_range: 0.3 },
    columns: ["bearing", "range"],
    rows: [
      [3.1, 21],
      [3.13, 22.3],
      [-3.12, null],
      [null, null],
      [-3.13, 25],
      [null, 26.2],
      [3.09, 27],
      [3.05, 27.5],
    ],
    places: { position: [0, 1], heading: [2] },
    textbook: (p) => ({
      anchor: 0,
      mean: [-20, 2, -3],
      variances: [1, 1, 0.09],
      f: ([x, y, heading]) => [x + p.speed * Math.cos(heading), y + p.speed * Math.sin(heading), heading],
      shocks: [0, 0, p.sigma_turn ** 2],
      h: ([x, y]) => [Math.atan2(y, x), Math.hypot(x, y)],
      noise: [p.sigma_bearing ** 2, p.sigma_range ** 2],
      stateAngles: [2],
      observedAngles: [0],
    }),
  },
  {
    title: "a model with singular covariances",
    model: compile(AWKWARD),
    params: { a: 0.9, q: 0.2, r: 0.15 },
    columns: ["gauge", "count"],
    logged: [1],
    rows: [
      [1, 2.2],
      [null, 2.5],
      [null, null],
      [-0.7, 1.9],
      [0.3, null],
      [null, 2.1],
      [1.4, 2.6],
    ],
    places: { x: [0], z: [1] },
    textbook: (p) => ({
      anchor: 0,
      additive: false,
      mean: [0.4, 0, 0, 0.4],
      variances: [0, 0, 0.09, 0],
      f([x, z, logSize, earlier], w) {
        const nextX = p.a * Math.sin(x) - 0.3 * earlier + w[0];
        const nextZ = 0.5 * z + nextX + 0.2 * nextX ** 2;
        return [nextX, nextZ, 0.7 * logSize + 0.3 * nextZ + w[1], x];
      },
      shocks: [p.q, 0.04],
      h: ([x, , logSize]) => [3 * x, Math.log(1 + Math.exp(logSize))],
      noise: [0, p.r ** 2],
    }),
  },
];

const columnsOf = ({ columns, rows }) =>
  Object.fromEntries(columns.map((name, i) => [name, rows.map((row) => row[i])]));

function expectedOf(transform, { textbook, params, rows, logged = [] }) {
  const scaled = rows.map((row) => row.map((y, i) => (y !== null && logged.includes(i) ? Math.log(y) : y)));
  const jacobian = scaled.flatMap((row) => logged.map((i) => row[i] ?? 0)).reduce((total, y) => total - y, 0);
  const run = textbookRun(transform, textbook(params), scaled);
  return { ...run, loglik: run.loglik + jacobian };
}

/** Second order, and one-sided so that it works at a bound. */
function slopeOf(f, params, name, step = 1e-6) {
  const at = (steps) => f.valueAndGrad({ ...params, [name]: params[name] + steps * step }).value;
  return (4 * at(1) - 3 * at(0) - at(2)) / (2 * step);
}

function expectRightGradient(f, params) {
  const { grad } = f.valueAndGrad(params);
  for (const name of Object.keys(params)) expectClose(grad[name], slopeOf(f, params, name), 1e-6);
}

// The textbook extended filter takes its slopes by differences.
describe.each([
  ["ekf", extended, 1e-7],
  ["ukf", unscented(), 1e-10],
])("%s", (method, transform, tolerance) => {
  describe.each(CASES)("on $title", (example) => {
    const { model, params, places } = example;
    const data = columnsOf(example);

    test.each([
      ["filtered", filter],
      ["smoothed", smooth],
    ])("has the textbook's log-likelihood and %s moments", (field, run) => {
      const expected = expectedOf(transform, example);
      const found = run(model, data, { method, params });
      expectClose(found.loglik, expected.loglik, tolerance);
      for (const [name, place] of Object.entries(places)) {
        const wanted = (moment) => expected[field].map((row) => place.map((i) => row[moment][i]));
        const variances = flat(found.states[name].sd).map((sd) => sd ** 2);
        expectClose(found.states[name].mean, wanted("mean"), tolerance);
        expectClose(variances, wanted("variances"), tolerance);
      }
    });

    test("has the gradient of finite differences", () =>
      expectRightGradient(likelihood(model, data, { method }), params));
  });

  const bounded = compile(`model Bounded {
    param a, first, q, r
    state x, v
    observe y, other
    x[0] ~ normal(0.5, sqrt(first))
    v[0] ~ normal(0.2, 0.5)
    x[t] ~ normal(a * cos(x[t-1]) + x[t-1] * v[t-1], 0.4)
    v[t] ~ normal(0.5 * sin(x[t-1]), sqrt(q))
    y[t] ~ normal(x[t], sqrt(r))
    other[t] ~ normal(exp(v[t]), 0.3)
  }`);
  test.each(["first", "q", "r", "first, q, r"])("has the right gradient with no variance in %s", (names) => {
    const params = {
      a: 0.8,
      first: 0.2,
      q: 0.1,
      r: 0.3,
      ...Object.fromEntries(names.split(", ").map((name) => [name, 0])),
    };
    const data = { y: [0.9, 0.4, null, 1.2, 0.6], other: [1.2, null, 1.4, 1.1, 1.5] };
    expectRightGradient(likelihood(bounded, data, { method }), params);
  });

  const curved = compile(`model Curved {
    param bend, unit, prior, r
    state x, v
    observe y
    x[1] ~ normal(0, prior * unit)
    v[1] ~ normal(0, unit)
    x[t] = x[t-1] + v[t-1] + bend * unit * sin(x[t-1] / unit)
    v[t] ~ normal(0.5 * v[t-1], unit)
    y[t] ~ normal(x[t] + bend * x[t]^2 / unit, r * unit)
  }`);
  const curvedRun = (params) => smooth(curved, { y: [1, 3, 2, 2.5].map((y) => y * params.unit) }, { method, params });

  test.each([1e-8, 1e8])("gives the same answer in units of %d", (unit) => {
    const params = { bend: 0.1, prior: 1, r: 0.5 };
    const [plain, scaled] = [1, unit].map((one) => curvedRun({ ...params, unit: one }));
    expectClose(scaled.loglik + 4 * Math.log(unit), plain.loglik, 1e-10);
    expectClose(
      scaled.states.x.sd.map((sd) => sd / unit),
      plain.states.x.sd,
      1e-10,
    );
  });

  test("keeps a tiny variance beside a huge prior", () => {
    expectClose(curvedRun({ bend: 0, unit: 1, prior: 1e5, r: 1e-5 }).states.x.sd[0], 1e-5, 1e-6, 0);
  });

  test("refuses a volatility, which it could not learn", () => {
    const model = compile("model V {\n state x\n observe y\n x[t] ~ normal(0, 1)\n y[t] ~ normal(0, exp(x[t]))\n}");
    expect(() => likelihood(model, { y: [1] }, { method })).toThrow(
      "observation noise that does not depend on the states",
    );
  });

  test("stays with the textbook over a long simulated track", () => {
    const { model, params } = CASES[1];
    const gentle = { ...params, sigma_turn: 0.05 };
    const { bearing, range } = simulate(model, { params: gentle, steps: 100 }).series;
    const rows = bearing.map((angle, i) => [angle, range[i]]);
    const expected = expectedOf(transform, { ...CASES[1], params: gentle, rows }).smoothed;
    const { position } = smooth(model, { bearing, range }, { method, params: gentle }).states;
    expectClose(
      position.mean,
      expected.map(({ mean }) => mean.slice(0, 2)),
      tolerance,
    );
    expectClose(
      position.sd,
      expected.map(({ variances }) => variances.slice(0, 2).map(Math.sqrt)),
      tolerance,
    );
  });
});

test("ekf takes a state's noise at the mean", () => {
  const model = compile(`model Root {
    state x
    observe y
    x[0] ~ normal(4, 0.5)
    x[t] ~ normal(x[t-1], 0.3 * sqrt(x[t-1]))
    y[t] ~ normal(x[t], 1)
  }`);
  expectClose(filter(model, { y: [null] }, { method: "ekf" }).states.x.sd, [Math.sqrt(0.25 + 0.36)], 1e-12);
  expect(check(model).methods).not.toContain("ukf");
});

describe("ukf", () => {
  test("has the textbook's weights for other settings", () => {
    const settings = { alpha: 0.5, beta: 2, kappa: 1 };
    const found = likelihood(CASES[0].model, columnsOf(CASES[0]), { method: "ukf", ...settings }).value(
      CASES[0].params,
    );
    expectClose(found, expectedOf(unscented(settings), CASES[0]).loglik, 1e-10);
  });

  /** The mean and deviation of g(x) for x ~ normal(0.5, 0.4), by the trapezoid rule. */
  function quadrature(g) {
    const grid = Array.from({ length: 201 }, (_, i) => (i - 100) / 10);
    const average = (f) =>
      grid.reduce((sum, z) => sum + f(0.5 + 0.4 * z) * Math.exp(-0.5 * z * z), 0) / (10 * Math.sqrt(2 * Math.PI));
    const mean = average(g);
    return [mean, Math.sqrt(average((x) => (g(x) - mean) ** 2))];
  }

  test.each([0, 1])("agrees with quadrature over one step under the anchor %i", (anchor) => {
    const model = compile(`model Step {
      state x, square, wave
      observe y
      x[${anchor}] ~ normal(0.5, 0.4)
      x[t] = x[t-1]
      square[t] = x[t]^2
      wave[t] = sin(x[t])
      y[t] ~ normal(x[t], 1)
    }`);
    const { square, wave } = filter(model, { y: [null] }, { method: "ukf", beta: 0 }).states;
    // Three points integrate a quartic exactly. For the sine the first term missed is of order sd⁶ in the variance.
    expectClose(
      [square.mean, square.sd],
      quadrature((x) => x * x),
      1e-12,
    );
    expectClose([wave.mean, wave.sd], quadrature(Math.sin), 0.4 ** 6);
  });

  test("has a likelihood that reporting a lag does not change", () => {
    const reporting = compile(AWKWARD.replace("gauge[t] =", "let change[t] = z[t] - z[t-2]\n gauge[t] ="));
    const options = { method: "ukf", params: CASES[2].params };
    const data = columnsOf(CASES[2]);
    expectClose(filter(reporting, data, options).loglik, filter(CASES[2].model, data, options).loglik, 1e-12);
  });

  test("keeps the spread of an angle whose points pass half a turn", () => {
    const model = compile(`model Lost {
      state heading: angle
      state x
      observe y
      heading[0] ~ normal(3, 2)
      heading[t] = heading[t-1]
      x[t] = cos(heading[t-1])
      y[t] ~ normal(x[t], 1)
    }`);
    expectClose(filter(model, { y: [null, null] }, { method: "ukf" }).states.heading.sd, [2, 2], 1e-12);
  });

  test("starts exactly at a point where the model has no slope", () => {
    const model = compile(`model Kink {
      state x
      observe y
      x[0] = 0
      x[t] ~ normal(sqrt(abs(x[t-1])), 1)
      y[t] ~ normal(x[t], 1)
    }`);
    expectClose(loglik(model, { y: [0] }, { method: "ukf" }).loglik, -0.5 * Math.log(4 * Math.PI), 1e-12);
  });

  test.each([0, 1])("says where other weights lose a covariance, under the anchor %i", (anchor) => {
    const model = compile(`model Bowl {
      state x: vector[6]
      observe y
      x[${anchor}] ~ normal(0, 1)
      x[t] ~ normal(if t == 3 then ones(6) * dot(x[t-1], x[t-1]) else x[t-1], 0.1)
      y[t] ~ normal(x[t][1], 1)
    }`);
    const data = { y: [0.1, 0.2, 5, 6] };
    expect(Number.isFinite(likelihood(model, data, { method: "ukf" }).value())).toBe(true);
    const diagnostic = { message: expect.stringMatching(/^at row 3, .* not positive/), span: { line: 5 } };
    expect(failureOf(() => likelihood(model, data, { method: "ukf", beta: 0 }).value()).diagnostics).toMatchObject([
      diagnostic,
    ]);
  });

  test("refuses a kappa that leaves the points no room", () => {
    expect(() => likelihood(CASES[0].model, columnsOf(CASES[0]), { method: "ukf(kappa: -2)" })).toThrow(
      "'ukf' needs 'kappa' above -2 for 2 states, but it is -2",
    );
  });
});
