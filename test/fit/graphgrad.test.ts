import { describe, expect, test } from "vitest";
import { compile, fit, likelihood, pooled, readFit, simulate } from "../../src/api/index.js";
import { monomials } from "../../src/model/index.js";
import { softThreshold } from "../../src/optim/proximal.js";
import { scratch, ssm } from "../cli/support.js";
import { expectClose, flat } from "../support/numbers.js";
import { loadModel } from "../support/references.js";

const DT = 0.02;
const LORENZ = [
  [0, 1 - 10 * DT, 10 * DT, 0, 0, 0, 0, 0, 0, 0],
  [0, 28 * DT, 1 - DT, 0, 0, 0, -DT, 0, 0, 0],
  [0, 0, 0, 1 - (8 * DT) / 3, 0, DT, 0, 0, 0, 0],
];
const support = (coefficients) => flat(coefficients).map((entry) => entry !== 0);

function forced({ unit = 1, mean = "x[t-1] + 0.5 * f(x[t-1], u[t])", seen = "2 * x[t] + 1 * unit", more = "" }) {
  return `model Forced {
  const unit = ${unit}
  param f: polynomial[2, 1, degree: 2]
  state x
  observe y
  input u
  x[0] ~ normal(0, unit)
  x[t] ~ normal(${mean}, 0.1 * unit)
  y[t] ~ normal(${seen}, 0.4 * unit)
  ${more}
  learn graphgrad(steps: 360)
}`;
}
const model = compile(forced({}));
const TRUTH = [[0, -0.6, 1, 0, 0.4, 0]];
const u = Array.from({ length: 80 }, (_, t) => Math.sin(t / 3) + 0.5 * Math.cos(t * 1.7));
const draw = (seed) => ({ u, y: simulate(model, { u }, { params: { f: TRUTH }, seed }).series.y });
const data = draw(1);
const FEW = { particles: 50 };
const found = fit(model, data, FEW);

test("the terms are counted and ordered as published", () => {
  expect([monomials(3, 3).length, 20 * monomials(20, 2).length, 20 * monomials(20, 3).length]).toEqual([
    20, 4620, 35420,
  ]);
  expect(monomials(3, 2).map((factors) => factors.join(""))).toEqual([
    "",
    "0",
    "1",
    "2",
    "00",
    "01",
    "02",
    "11",
    "12",
    "22",
  ]);
});

test("seven terms make an Euler step of the Lorenz system", () => {
  const step = compile(`model Step {
    param f: polynomial[3, 3, degree: 2]
    observe y: vector[3]
    y[t] = f([2, -3, 5])
  }`);
  const { y } = simulate(step, { params: { f: LORENZ }, steps: 1 }).series;
  expectClose(y, [2 + DT * 10 * (-3 - 2), -3 + DT * (2 * (28 - 5) + 3), 5 + DT * (2 * -3 - (8 / 3) * 5)], 1e-12);
});

describe("the default form", () => {
  test("finds the seven Lorenz terms, and which state drives which", () => {
    const lorenz = loadModel("discover_lorenz");
    const { y } = simulate(lorenz, { params: { f: LORENZ }, steps: 200 }).series;
    const { params, drivers, converged, aic, loglik } = fit(lorenz, { y });
    expect(converged).toBe(true);
    expect(support(params.f)).toEqual(support(LORENZ));
    expectClose(params.f, LORENZ, 0.02);
    const all = ["x[1]", "x[2]", "x[3]"];
    expect(drivers).toEqual({ "x[1]": ["x[1]", "x[2]"], "x[2]": all, "x[3]": all });
    expect(aic).toBeCloseTo(2 * 7 - 2 * loglik, 9);
  }, 60_000);

  test("learns a rate of change with an input, through a scaled observation", () => {
    expect(support(found.params.f)).toEqual(support(TRUTH));
    expectClose(found.params.f, TRUTH, 0.1);
    expect(found.equations).toEqual([
      expect.stringMatching(/^f = -0\.\d+ \* x \+ [\d.]+ \* u\[t\] \+ 0\.\d+ \* x \* u\[t\]$/),
    ]);
    expect(readFit(JSON.parse(JSON.stringify(found))).drivers).toEqual({ x: ["x", "u[t]"] });
  });

  test("gives the same answer in other units", () => {
    // Resampling would turn a difference in rounding into one of Monte Carlo size.
    const inUnits = (unit) => {
      const { params } = fit(compile(forced({ unit })), { u, y: data.y.map((y) => y * unit) }, { method: "ekf" });
      const powers = [1, 0, 1, -1, 0, 1];
      return params.f[0].map((entry, j) => entry / unit ** powers[j]);
    };
    expectClose(inUnits(1e-8), inUnits(1), 1e-6);
  });

  test("takes gaps, pooled data and another filter", () => {
    const gappy = { u, y: data.y.map((y, row) => (row % 5 === 2 ? null : y)) };
    const { params, method } = fit(model, pooled([gappy, draw(2)]), { method: "ekf" });
    expect(method).toBe("ekf");
    expect(support(params.f)).toEqual(support(TRUTH));
  });

  test("without a penalty keeps every term, and reaches the maximum likelihood", () => {
    const dense = fit(model, data, { method: "ekf", optimizer: "graphgrad(penalty: 0)" });
    const best = fit(model, data, { method: "ekf", optimizer: "lbfgs", start: { f: TRUTH } });
    expectClose(dense.params.f, best.params.f, 1e-3);
  });

  test("says so when it is stopped, or has too few steps", () => {
    const stopped = fit(model, data, { ...FEW, onProgress: ({ iteration }) => iteration < 30 });
    expect(stopped).toMatchObject({ converged: false, iterations: 30 });
    expect(stopped.warnings[0]).toMatch(/stopped after 30 steps/);
    const hasty = fit(model, data, { method: "ekf", optimizer: "graphgrad(steps: 12)" });
    expect(hasty.warnings[0]).toMatch(/still moving/);
  });
});

describe("the published forms", () => {
  const start = { f: [[0.05, -0.5, 0.9, 0.001, 0.3, 0]] };
  const run = (settings) => fit(model, data, { method: "ekf", start, optimizer: `graphgrad(steps: 12, ${settings})` });

  test("threshold softly", () => {
    expect([softThreshold(0.3, 0.5), softThreshold(-2, 0.5)]).toEqual([0, -1.5]);
  });

  test.each([0, 3])("take a NovoGrad step and then threshold, with the penalty %d", (penalty) => {
    const f = likelihood(model, data, { method: "ekf" });
    let [at] = start.f;
    let velocity = at.map(() => 0);
    let squared;
    for (let step = 0; step < 12; step++) {
      const gradient = flat(f.valueAndGrad({ f: [at] }).grad.f);
      const latest = Math.hypot(...gradient) ** 2;
      squared = 0.25 * (squared ?? latest) + 0.75 * latest;
      velocity = velocity.map((entry, j) => 0.9 * entry + gradient[j] / (Math.sqrt(squared) + 1e-8));
      at = at.map((entry, j) => softThreshold(entry + 1e-3 * velocity[j], 1e-3 * penalty));
    }
    expectClose(run(`form: "series", penalty: ${penalty}`).params.f, at, 1e-10);
  });

  test("one batch is the series form, and two are that form on half the rows and then on all", () => {
    expect(run('form: "batched", batches: 1').params).toEqual(run('form: "series"').params);
    const series = { method: "ekf", optimizer: 'graphgrad(steps: 12, form: "series")' };
    const half = fit(model, { u: u.slice(0, 40), y: data.y.slice(0, 40) }, { ...series, start });
    expect(run('form: "batched", batches: 2').params).toEqual(
      fit(model, data, { ...series, start: half.params }).params,
    );
  });

  test("report a start from which the filter overflows", () => {
    const options = { ...FEW, start: { f: [[5, 0, 0, 5, 0, 0]] }, optimizer: 'graphgrad(steps: 12, form: "series")' };
    expect(() => fit(model, data, options)).toThrow(/never finite/);
  });
});

test.each([
  [{ more: "param spare = 1" }, {}, /everything but 'f' to be known, but 'spare' is free.*--optimizer lbfgs/s],
  [{}, { fixed: { f: TRUTH } }, /needs a polynomial to learn/],
  [{ mean: "f(sin(x[t-1]), u[t])" }, {}, /arguments here are not plain series/],
  [{ mean: "x[t-1] * f(x[t-1], u[t])" }, {}, /not just scaled by a constant/],
  [{ seen: "x[t]^2" }, {}, /no observation is linear in 'x' alone/],
  [{ seen: "f(x[t], u[t])" }, {}, /a second equation reads it/],
  [{}, { optimizer: "graphgrad(rate: 0.1)" }, /scaled form of 'graphgrad' has no setting 'rate'/],
])("refuses %j with %j", (parts, options, message) => {
  expect(() => fit(compile(forced(parts)), data, options)).toThrow(message);
});

describe("ssm fit", () => {
  const { file } = scratch();
  const argv = () => ["fit", file("forced.ssm", forced({})), file("forced.json", data), "--particles", "50"];

  test("prints the equations and the drivers", async () => {
    const { code, stdout } = await ssm(argv());
    expect(code).toBe(0);
    expect(stdout).toContain(`equations\n  ${found.equations[0]}\n\ndrivers\n  x <- x, u[t]\n`);
  });

  test("prints Graphviz DOT instead on request", async () => {
    const { stdout } = await ssm([...argv(), "--dot"]);
    expect(stdout).toBe('digraph {\n  "x";\n  "x" -> "x";\n  "u[t]" -> "x";\n}\n');
    expect((await ssm([...argv(), "--dot", "--json"])).code).toBe(2);
  });
});
