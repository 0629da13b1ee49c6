import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile, fit, likelihood, pooled, readFit, simulate } from "../../src/api/index.js";
import { Subset } from "../../src/fit/graphgrad/subsets.js";
import { monomials } from "../../src/model/index.js";
import { softThreshold } from "../../src/optim/proximal.js";
import { scratch, ssm } from "../cli/support.js";
import { expectClose, flat, generator } from "../support/numbers.js";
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
  learn graphgrad()
}`;
}
const model = compile(forced({}));
const TRUTH = [[0, -0.6, 1, 0, 0.4, 0]];
const u = Array.from({ length: 80 }, (_, t) => Math.sin(t / 3) + 0.5 * Math.cos(t * 1.7));
const draw = (seed) => ({ u, y: simulate(model, { u }, { params: { f: TRUTH }, seed }).series.y });
const data = draw(1);
const FEW = { method: "particle", particles: 50 };
const found = fit(model, data);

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

  test("refits the terms that it keeps, to the maximum likelihood of a model that has only those", () => {
    const written = forced({
      mean: "x[t-1] + 0.5 * (a * x[t-1] + b * u[t] + c * x[t-1] * u[t])",
      more: "param a, b, c",
    });
    const best = fit(compile(written.replace(/^ *(param f|learn).*$/gm, "")), data, { method: found.method });
    const kept = (numbers) => [1, 2, 4].map((j) => numbers[0][j]);
    expectClose(kept(found.params.f), Object.values(best.params), 1e-4);
    expectClose(kept(found.stderr.f), Object.values(best.stderr), 1e-3);
  });

  test("finds the same terms with particles, and through noise that is not Gaussian", () => {
    const heavy = compile(forced({}).replace("y[t] ~ normal(", "y[t] ~ student_t(8, "));
    const { params, method } = fit(heavy, data, { method: "particle", particles: 200 });
    expect([method, support(params.f)]).toEqual(["particle", support(TRUTH)]);
  });

  const oscillator = (equations, observed = "observe y\n y[t] ~ normal(x[t][1], 0.05)") =>
    compile(`model Oscillator {
      state x: vector[2]
      x[0] ~ normal([2, 0], 0.1)
      ${equations}
      ${observed}
      learn graphgrad()
    }`);
  const whole = "param f: polynomial[2, 2, degree: 3]\n x[t] ~ normal(x[t-1] + 0.1 * f(x[t-1]), 0.02)";
  const VAN_DER_POL = [
    [0, 0, 1, 0, 0, 0, 0, 0, 0, 0],
    [0, -1, 1, 0, 0, 0, 0, -1, 0, 0],
  ];

  test("crosses gaps in which most cubics overflow", () => {
    const seen = oscillator(whole, "observe y: vector[2]\n y[t] ~ normal(x[t], 0.1)");
    const { y } = simulate(seen, { params: { f: VAN_DER_POL }, steps: 300 }).series;
    const { params, converged } = fit(
      seen,
      { y: y.map((row, t) => (t % 50 > 35 ? [null, null] : row)) },
      { stderr: "none" },
    );
    expect([converged, support(params.f)]).toEqual([true, support(VAN_DER_POL)]);
  });

  test("finds the terms of a state that is never observed", () => {
    const hidden = oscillator(whole);
    const { y } = simulate(hidden, { params: { f: VAN_DER_POL }, steps: 300 }).series;
    const { loglik, params } = fit(hidden, { y }, { stderr: "none" });
    // Other coordinates for the hidden state give other terms, so only their number and the likelihood are fixed.
    expect(support(params.f).filter(Boolean).length).toBeLessThanOrEqual(5);
    expect(loglik).toBeGreaterThan(likelihood(hidden, { y }, { method: "ukf" }).value({ f: VAN_DER_POL }) - 3);
  });

  test("screens the terms where there are too many to weigh at once", () => {
    const ring = compile(`model Ring {
      param f: polynomial[6, 6, degree: 2]
      state x: vector[6]
      observe y: vector[6]
      x[0] ~ normal([1, 2, 3, 4, 5, 6], 0.1)
      x[t] ~ normal(x[t-1] + 0.02 * f(x[t-1]), 0.05)
      y[t] ~ normal(x[t], 0.05)
      learn graphgrad()
    }`);
    const f = [0, 1, 2, 3, 4, 5].map((i) => {
      const key = (...shifts) =>
        shifts
          .map((shift) => (i + shift + 6) % 6)
          .sort((a, b) => a - b)
          .join();
      const row = { "": 6, [key(0)]: -1, [key(-1, 1)]: 1, [key(-1, -2)]: -1 };
      return monomials(6, 2).map((factors) => row[factors.join()] ?? 0);
    });
    const { y } = simulate(ring, { params: { f }, steps: 250 }).series;
    expect(support(fit(ring, { y }, { method: "ekf", stderr: "none" }).params.f)).toEqual(support(f));
  });

  test("says so when it is stopped", () => {
    const stopped = fit(model, data, { onProgress: ({ iteration }) => iteration < 2 });
    expect(stopped).toMatchObject({ converged: false, iterations: 2 });
    expect(stopped.warnings[0]).toMatch(/stopped after 2 steps/);
  });
});

test("the search among subsets has the best of them all, by brute force", () => {
  const random = generator(4);
  const design = new Matrix(random.matrix(30, 6)).addColumnVector(random.vector(30));
  const response = design.mmul(Matrix.columnVector([2, 0, -1, 0, 0.3, 0])).add(Matrix.columnVector(random.vector(30)));
  const [information, pull] = [design, response].map((right) => design.transpose().mmul(right));
  const subsets = Array.from({ length: 63 }, (_, k) => {
    const terms = [0, 1, 2, 3, 4, 5].filter((i) => ((k + 1) >> i) & 1);
    const slopes = solve(information.selection(terms, terms), pull.subMatrixRow(terms));
    return { slopes, score: slopes.dot(pull.subMatrixRow(terms)) / 2 - 3 * terms.length };
  });
  const [best] = subsets.sort((a, b) => b.score - a.score);
  const found = Subset.of(Float64Array.from(information.to1DArray()), pull.to1DArray(), Array(6).fill(0), 3).best();
  expectClose([found.score, found.coefficients.filter(Boolean)], [best.score, best.slopes.to1DArray()], 1e-9);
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
  [{ seen: "f(x[t], u[t])" }, {}, /a second equation reads it/],
  [{}, { optimizer: "graphgrad(rate: 0.1)" }, /scaled form of 'graphgrad' has no setting 'rate'/],
])("refuses %j with %j", (parts, options, message) => {
  expect(() => fit(compile(forced(parts)), data, options)).toThrow(message);
});

describe("ssm fit", () => {
  const { file } = scratch();
  const argv = () => ["fit", file("forced.ssm", forced({})), file("forced.json", data)];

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
