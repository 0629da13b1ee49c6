import { Matrix, QrDecomposition, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { fit, forecast, loglik, pooled, simulate } from "../../../src/api/index.js";
import { scatterOf } from "../../../src/fit/gppca/likelihood.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, generator } from "../../support/numbers.js";
import { loadModel } from "../../support/references.js";
import { between, logDensity, matern, plusNoise, slopeOf, solve, unevenTimes } from "./dense.js";
import { problemFor } from "../../support/problems.js";

const random = generator(3);
const time = unevenTimes(random, 24);
const QUICK = { residualTests: false };
const distinct = loadModel("gp_factors");
const truth = {
  sd: 0.3,
  "common.loadings": new QrDecomposition(new Matrix(random.matrix(4, 2))).orthogonalMatrix.to2DArray(),
  "common.range": [1, 5],
  "common.sd": [2, 3],
};
const { y } = simulate(distinct, { time }, { params: truth }).series;
const data = { time, y };
const Y = new Matrix(y).transpose();

const kernelOf = (params, l) => between(matern(params["common.range"][l], params["common.sd"][l]), time);
const projector = (loadings) => new Matrix(loadings).mmul(new Matrix(loadings).transpose()).to2DArray();
const leadingTwo = (matrix) => new SingularValueDecomposition(matrix).leftSingularVectors.subMatrixColumn([0, 1]);

/** The density of Σ Σₗ ⊗ aₗ aₗ′ plus noise. */
function denseLoglik(params) {
  const loadings = new Matrix(params["common.loadings"]);
  const terms = [0, 1].map((l) => kernelOf(params, l).kroneckerProduct(projector(loadings.getColumnVector(l))));
  return logDensity(plusNoise(Matrix.add(...terms), params.sd ** 2), y.flat());
}

/** Y Σ (Σ + r I)⁻¹ Y′. */
function denseGain(params, l) {
  const kernel = kernelOf(params, l);
  return Y.mmul(kernel).mmul(solve(plusNoise(kernel, params.sd ** 2), Y.transpose()));
}

describe("with a kernel for each factor", () => {
  const found = fit(distinct, data, QUICK);

  test("the factors' likelihoods add up to the Kronecker density, as does the Kalman filter's", () => {
    expect(found).toMatchObject({ converged: true, optimizer: "gppca", warnings: [] });
    expectClose(found.loglik, denseLoglik(found.params), 1e-11);
    expectClose(loglik(distinct, data, { params: found.params }).loglik, found.loglik, 1e-11);
    // Five for the kernels and the noise, and five for two orthonormal columns of four.
    expectClose(found.aic, 2 * 10 - 2 * found.loglik, 1e-12);
  });

  test("the filters give each factor's G", () => {
    const problem = problemFor(distinct, data);
    const values = problem.model.parameters.map(({ name }) => Float64Array.from([truth[name]].flat(2)));
    const scatter = scatterOf(problem, 2, values);
    const gains = scatter.misfits.map((misfit, i) => truth.sd ** 2 * (scatter.data[i % 16] - misfit));
    expectClose(
      gains,
      [0, 1].map((l) => denseGain(truth, l).to1DArray()),
      1e-10,
    );
  });

  test("the loadings are orthonormal, and the dense density is level under every turn and every parameter", () => {
    const { params } = found;
    const loadings = new Matrix(params["common.loadings"]);
    expectClose(loadings.transpose().mmul(loadings).to1DArray(), [1, 0, 0, 1], 1e-12);
    expect(found.loglik).toBeGreaterThan(denseLoglik(truth));
    const turned = (i, j) => (angle) => {
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      const turn = Matrix.eye(4).set(i, i, cos).set(j, j, cos).set(i, j, -sin).set(j, i, sin);
      return denseLoglik({ ...params, "common.loadings": turn.mmul(loadings) });
    };
    const scaled = (name, l) => (x) => denseLoglik({ ...params, [name]: params[name].with(l, params[name][l] * x) });
    const slopes = [
      ...[1, 2, 3].flatMap((i) => Array.from({ length: i }, (_, j) => slopeOf(turned(i, j), 0))),
      ...["common.range", "common.sd"].flatMap((name) => [0, 1].map((l) => slopeOf(scaled(name, l), 1))),
      slopeOf((x) => denseLoglik({ ...params, sd: params.sd * x }), 1),
    ];
    expectClose(slopes, Array(11).fill(0), 1e-3);
  });

  test.each([1e-8, 1e8])("data in units of %d gives the same fit", (unit) => {
    const { params } = fit(distinct, { time, y: y.map((row) => row.map((x) => x * unit)) }, QUICK);
    expectClose(params["common.loadings"], found.params["common.loadings"], 1e-5);
    expectClose(
      params["common.sd"].map((sd) => sd / unit),
      found.params["common.sd"],
      1e-4,
    );
  });

  test("two pooled copies give the same fit, and twice the log-likelihood", () => {
    const twice = fit(distinct, pooled([data, data]));
    expectClose(twice.loglik, 2 * found.loglik, 1e-8);
    expectClose(twice.params["common.loadings"], found.params["common.loadings"], 1e-5);
  });

  test("the forecast is the dense conditional mean", () => {
    const { params } = found;
    const loadings = new Matrix(params["common.loadings"]);
    const ahead = time.at(-1) + 0.4;
    const factors = [0, 1].map((l) => {
      const cross = between(matern(params["common.range"][l], params["common.sd"][l]), time, [ahead]);
      const projected = Y.transpose().mmul(loadings.getColumnVector(l));
      return cross.dot(solve(plusNoise(kernelOf(params, l), params.sd ** 2), projected));
    });
    const { observed } = forecast(distinct, data, { params, future: { time: [ahead] } });
    expectClose(observed.y.mean, loadings.mmul(Matrix.columnVector(factors)).to1DArray(), 1e-9);
  });

  test("a fit that is stopped or cut short says so", () => {
    expect(fit(distinct, data, { ...QUICK, onProgress: () => false }).warnings[0]).toContain("it was stopped");
    const cut = fit(distinct, data, { ...QUICK, optimizer: "gppca(steps: 3)" });
    expect(cut).toMatchObject({ converged: false, iterations: 3 });
  });
});

test("a slow factor is found where noise hides it from the principal components", () => {
  const model = loadModel("gp_factors", { constants: { series: 60, factors: 1 } });
  const noise = generator(8);
  const rows = Array.from({ length: 300 }, (_, t) => noise.vector(60).map((x) => x + 0.1 * Math.sin(t / 15)));
  const from = (loadings?) => fit(model, { y: rows }, { ...QUICK, start: { "common.loadings": loadings } }).loglik;
  const principal = new SingularValueDecomposition(rows).rightSingularVectors.getColumnVector(0).to2DArray();
  const fromTruth = from(principal.map(() => [1]));
  expect(from(principal)).toBeLessThan(fromTruth - 0.1);
  expectClose(from(), fromTruth, 1e-9);
});

describe("with a shared kernel", () => {
  const shared = loadModel("gp_factors", { constants: { kernels: 1 } });
  const loadingsAt = (range) => {
    const fixed = { sd: 1, "common.range": [range], "common.sd": [1] };
    return { fixed, found: projector(fit(shared, data, { ...QUICK, fixed }).params["common.loadings"]) };
  };

  test("the loadings are the leading eigenvectors of G", () => {
    const { fixed, found } = loadingsAt(3);
    expectClose(found, projector(leadingTwo(denseGain(fixed, 0))), 1e-10);
  });

  test("white factors give the uncentred principal components", () => {
    expectClose(loadingsAt(1e-6).found, projector(leadingTwo(Y.mmul(Y.transpose()))), 1e-10);
  });
});

test("a separable field is fitted to the maximum of its Kronecker density", () => {
  const sites = [0, 0.4, 1, 2.1];
  const { params, converged, ...found } = fit(loadModel("gp_separable", { constants: { sites } }), data, QUICK);
  const best = [params.spatial_range, params["field.range"], params["field.sd"], params.sd].flat();
  const dense = ([spatial, range, sd, noise]) => {
    const signal = between(matern(range, sd), time).kroneckerProduct(between(matern(spatial, 1, 0.5), sites));
    return logDensity(plusNoise(signal, noise ** 2), y.flat());
  };
  expect(converged).toBe(true);
  expectClose(found.loglik, dense(best), 1e-11);
  expectClose(
    best.map((value, i) => slopeOf((x) => dense(best.with(i, value * x)), 1)),
    [0, 0, 0, 0],
    1e-4,
  );
});

describe("other models", () => {
  const modelWith = (call, law, more = "") =>
    modelOf(
      `observe y: vector[4]\n${more}\nuse f = gppca(size: 4, count: 2, nu: 1/2${call})\ny[t] ~ ${law}\nlearn gppca()`,
    );
  const OBLIQUE = "[[1, 0], [1, 1], [0, 1], [1, 2]]";

  test("a mean is fitted beside the factors, and follows the data", () => {
    const model = modelWith("", "normal(level + f[t], sd)", "param level: vector[4]\nparam sd > 0");
    const shift = [100, -50, 0, 7];
    const here = fit(model, data, QUICK);
    const there = fit(model, { time, y: y.map((row) => row.map((x, i) => x + shift[i])) }, QUICK);
    expect([here.converged, there.converged]).toEqual([true, true]);
    expectClose(
      there.params.level,
      here.params.level.map((x, i) => x + shift[i]),
      1e-3,
    );
    expectClose(loglik(model, data, { params: here.params }).loglik, there.loglik, 1e-8);
  });

  test.each([
    ["independent noise of one size", "", "normal(f[t], sd)", "param sd: vector[4] > 0"],
    ["the present factors of one 'gppca'", "", "normal(f[t] + f[t-1], 1)", ""],
    ["the present factors of one 'gppca'", "", "normal(f[t] + g[t], 1)", "use g = level()"],
    ["and the ranges differ", `, loadings: ${OBLIQUE}`, "normal(f[t], 1)", ""],
    ["change from row to row", `, range: 1, loadings: ${OBLIQUE} + time[t]`, "normal(f[t], 1)", ""],
    ["'A' has a bound or a prior", ", loadings: A", "normal(f[t], 1)", "param A: matrix[4, 2] ~ normal(0, 1)"],
    ["'A' to be the loadings and nothing else", ", loadings: A", "normal(f[t] + A[:, 1], 1)", "param A: matrix[4, 2]"],
  ])("is refused with: %s", (message, call, law, more) => {
    expect(() => fit(modelWith(call, law, more), data)).toThrow(message);
  });

  test("a gap is named", () => {
    const gappy = { time, y: y.with(6, y[6].with(2, null)) };
    expect(() => fit(distinct, gappy)).toThrow(/needs complete data, but row 7.*is missing/);
  });
});
