// The whole sequence of maps, where the answer is known exactly.
import { CholeskyDecomposition, determinant, inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile, filter, sample, smooth } from "../../../src/api/index.js";
import * as ad from "../../../src/autodiff/index.js";
import { drawPaths } from "../../../src/inference/methods/transport/backward.js";
import { fitAll, forwardPass } from "../../../src/inference/methods/transport/forward.js";
import { Targets } from "../../../src/inference/methods/transport/targets.js";
import { variablesOf } from "../../../src/inference/methods/transport/variables.js";
import { expectClose, generator } from "../../support/numbers.js";
import { normalDensity } from "./grid.js";
import { seriesFor } from "../../support/problems.js";

/** A program over a model's maps. `read` is given its targets, the series of maps, the rows and one more vector. */
function overMaps(model, data, { degree, closedForm = false, extra = 1 }, read) {
  const problem = seriesFor(model, data, { method: "transport" });
  return problem.compile(`test ${degree} ${closedForm}`, [[extra]], (stage, given) => {
    const { system } = stage.setup();
    const known = { at: () => ({ system, logPrior: ad.lift(0) }), guess: { centre: [], spread: [] } };
    const targets = new Targets(variablesOf(problem.model, new Set()), degree, known, stage.rows.format);
    const fitting = { closedForm, nodes: undefined, tolerance: 1e-10, iterations: 300 };
    const { fitted } = fitAll(forwardPass(targets, fitting), stage.rows);
    return read(targets, fitted, stage.rows, given);
  });
}

const momentsOf = ({ loglik, states }) => [loglik, Object.values(states).map(({ mean, sd }) => [mean, sd])];

function expectKalman(model, data, method) {
  expectClose(momentsOf(filter(model, data, { method })), momentsOf(filter(model, data, { method: "kalman" })), 1e-6);
  const [found, exact] = [method, "kalman"].map((one) => smooth(model, data, { method: one }));
  expectClose(momentsOf(found), momentsOf(exact), 1e-6);
  // Every path has the same weight, which is the likelihood.
  expectClose([found.diagnostics.divergence, found.diagnostics.evidence], [0, exact.loglik], 1e-6);
}

const DATA = { y: [0.4, 1.3, null, 2.2, 1.7, 3.1] };

describe("a linear-Gaussian model", () => {
  const [F, Q] = [
    [
      [0.8, 0.3],
      [-0.2, 0.6],
    ],
    [
      [0.5, 0.1],
      [0.1, 0.3],
    ],
  ];
  const model = compile(`model Two {
    state x: vector[2]
    observe y
    x[1] ~ mvnormal([1, -1], [[2, 0.5], [0.5, 1]])
    x[t] ~ mvnormal(${JSON.stringify(F)} * x[t-1], ${JSON.stringify(Q)})
    y[t] ~ normal(x[t][1] + 0.5 * x[t][2], 0.7)
  }`);
  const lowerRoot = (a) => new CholeskyDecomposition(Matrix.add(a, a.transpose()).div(2)).lowerTriangularMatrix;

  function textbookFilter() {
    const [dynamics, loading] = [new Matrix(F), Matrix.rowVector([1, 0.5])];
    let mean = Matrix.columnVector([1, -1]);
    let covariance = Matrix.from1DArray(2, 2, [2, 0.5, 0.5, 1]);
    return DATA.y.map((y, row) => {
      if (row > 0)
        [mean, covariance] = [dynamics.mmul(mean), dynamics.mmul(covariance).mmul(dynamics.transpose()).add(Q)];
      if (y !== null) {
        const cross = covariance.mmul(loading.transpose());
        const gain = Matrix.div(cross, loading.mmul(cross).get(0, 0) + 0.49);
        mean = Matrix.add(mean, Matrix.mul(gain, y - loading.mmul(mean).get(0, 0)));
        covariance = Matrix.sub(covariance, gain.mmul(cross.transpose()));
      }
      return { mean, root: lowerRoot(covariance) };
    });
  }

  test.for([true, false])("has the maps of the square-root smoother (closed form: %s)", (closedForm) => {
    const x = [0.3, -1.1, 0.8, 0.5];
    const images = overMaps(model, DATA, { degree: 1, closedForm }, ({ map }, { coefficients }) =>
      ad.mapRows([coefficients], ([own]) => ad.stack(map.apply(own, x.map(ad.lift)).image)),
    ).run([], [[0]]);
    const filtered = textbookFilter();
    for (let row = 2; row < DATA.y.length; row++) {
      const [before, now] = [filtered[row - 1], filtered[row]];
      const pushed = new Matrix(F).mmul(before.root);
      const pull = pushed.transpose().mmul(inverse(Q));
      const narrowed = inverse(Matrix.eye(2).add(pull.mmul(pushed)));
      const fresh = now.root.mmul(Matrix.columnVector(x.slice(0, 2))).add(now.mean);
      const surprise = Matrix.sub(fresh, new Matrix(F).mmul(before.mean));
      const old = lowerRoot(narrowed)
        .mmul(Matrix.columnVector(x.slice(2)))
        .add(narrowed.mmul(pull).mmul(surprise));
      expectClose(images.subarray(4 * row, 4 * row + 4), [fresh.to1DArray(), old.to1DArray()], 1e-6);
    }
  });

  test("has the Kalman filter's results in closed form, even with one row", () => {
    expectKalman(model, DATA, "transport");
    expectKalman(model, { y: [0.4] }, "transport");
  });
});

describe("unknowns that last", () => {
  const drifting = (declaration, drift) => `model Drift {
    ${declaration}
    state x
    observe y
    x[1] ~ normal(0.5 * ${drift.replace("[t]", "[1]")}, 1)
    x[t] ~ normal(0.7 * x[t-1] + ${drift}, 0.5)
    y[t] ~ normal(x[t], 0.6)
    let before[t] = x[t-1]
  }`;
  const augmented = compile(drifting("state drift\n drift[1] ~ normal(0.2, 0.8)\n drift[t] = drift[t-1]", "drift[t]"));

  test("as a constant state give the augmented Kalman filter and smoother, with the state a row before", () => {
    expectKalman(augmented, DATA, "transport(degree: 1)");
  });

  test("as a parameter give the same posterior, paths and evidence", () => {
    const model = compile(drifting("param drift ~ normal(0.2, 0.8)", "drift"));
    const count = 500;
    const options = { sampler: "transport", degree: 1, chains: 1, warmup: 0, draws: count, paths: count };
    const { diagnostics, draws, paths, warnings } = sample(model, DATA, options);
    const exact = smooth(augmented, DATA, { method: "kalman" });
    const { evidence, mapEvidence, divergence, acceptance } = diagnostics;
    expectClose([evidence, mapEvidence, divergence, acceptance], [exact.loglik, exact.loglik, 0, 1], 1e-6);
    expect(warnings).toEqual([]);

    // Given its own drift, a path's first state has a known law. Paths matched with other draws would be wider.
    const given = (drift) => smooth(model, DATA, { method: "kalman", params: { drift } }).states.x;
    const [atZero, atOne] = [given(0), given(1)];
    const scores = (row) =>
      draws.drift[0].map((drift, i) => {
        const mean = atZero.mean[row] + drift * (atOne.mean[row] - atZero.mean[row]);
        return (paths.states.x[i][row] - mean) / atZero.sd[row];
      });
    const drifts = draws.drift[0].map((drift) => (drift - exact.states.drift.mean[0]) / exact.states.drift.sd[0]);
    const average = (values) => values.reduce((total, x) => total + x) / count;
    for (const standard of [drifts, scores(0), scores(5)]) {
      expect(Math.abs(average(standard))).toBeLessThan(4 / Math.sqrt(count));
      expect(Math.abs(average(standard.map((z) => z ** 2)) - 1)).toBeLessThan(4 * Math.sqrt(2 / count));
    }
    expect(Math.abs(average(scores(5).map((z, i) => z * drifts[i])))).toBeLessThan(4 / Math.sqrt(count));
  });

  test("lose nothing to sparse maps, where two states share one and have one each", () => {
    const pair = (declarations, at) =>
      compile(`model Pair {
        ${declarations}
        state a, b
        observe y, z
        a[0] = 0
        b[0] ~ normal(0, 1)
        a[t] ~ normal(0.5 * a[t-1] + left${at} + shared${at}, 1)
        b[t] ~ normal(0.8 * b[t-1] + right${at} - shared${at}, 0.5)
        y[t] ~ normal(a[t], 1)
        z[t] ~ normal(b[t], 1)
      }`);
    const constant = (name) => `state ${name}\n ${name}[0] ~ normal(0, 1)\n ${name}[t] = ${name}[t-1]`;
    const asStates = pair(["left", "right", "shared"].map(constant).join("\n"), "[t]");
    const data = { ...DATA, z: DATA.y.toReversed() };
    const options = { sampler: "transport", degree: 1, nodes: 2, chains: 1, warmup: 0, draws: 50 };
    const { diagnostics } = sample(pair("param left, right, shared ~ normal(0, 1)", ""), data, options);
    const { loglik } = filter(asStates, data, { method: "kalman" });
    expectClose([diagnostics.evidence, diagnostics.divergence], [loglik, 0], 1e-6);
  });

  test("as a copy of the first state give its smoothed law after every row", () => {
    const model = compile(`model FixedPoint {
      state x, first
      observe y
      x[1] ~ normal(0, 1)
      first[1] = x[1]
      first[t] = first[t-1]
      x[t] ~ normal(0.9 * x[t-1], 0.5)
      y[t] ~ normal(x[t], 0.6)
    }`);
    const { mean, sd } = filter(model, DATA, { method: "transport" }).states.first;
    const exact = DATA.y.map((_, row) => smooth(model, { y: DATA.y.slice(0, row + 1) }, { method: "kalman" }).states.x);
    expectClose([mean, sd], [exact.map((x) => x.mean[0]), exact.map((x) => x.sd[0])], 1e-6);
  });
});

describe("curved maps", () => {
  const model = compile(`model Counts {
    state x, level
    observe y
    level[1] ~ normal(0, 0.5)
    level[t] = level[t-1]
    x[1] ~ normal(0, 0.6)
    x[t] ~ normal(0.6 * x[t-1] + level[t], 0.4)
    y[t] ~ poisson(exp(x[t]))
  }`);
  const y = [1, 0, 2, 1];
  // The noise is the level's and the last state's, and then that of the state before each row.
  const onePath = (data) =>
    overMaps(model, data, { degree: 2, extra: 7 }, (targets, fitted, rows, given) => {
      const noise = (label, size) =>
        ad.asColumn(size === 2 ? ad.slice(given, 0, 2) : ad.take(given, ad.stack([ad.add(label, 1)])));
      const { states, logWeights } = drawPaths(targets, fitted, rows, noise);
      return { states, logWeights, maps: fitted.coefficients };
    });

  test("weigh a path by the model's density and the Jacobian of the whole smoother", () => {
    const program = onePath({ y });
    const noise = generator(2).vector(7);
    const used = [0, 1, 3, 4, 5];
    const pathAt = (at) => {
      const { states } = program.run([], [at]);
      return [states[1], ...y.map((_, row) => states[2 * row])];
    };
    const slopes = used.map((axis) => {
      const [up, down] = [1e-5, -1e-5].map((step) => pathAt(noise.with(axis, noise[axis] + step)));
      return up.map((value, i) => (value - down[i]) / 2e-5);
    });
    const [level, ...x] = pathAt(noise);
    const factors = [
      normalDensity(level, 0, 0.5),
      ...x.map((value, row) =>
        row ? normalDensity(value, 0.6 * x[row - 1] + level, 0.4) : normalDensity(value, 0, 0.6),
      ),
      ...y.map((count, row) => Math.exp(count * x[row] - Math.exp(x[row])) / [1, 1, 2][count]),
      ...used.map((axis) => 1 / normalDensity(noise[axis], 0, 1)),
      Math.abs(determinant(slopes)),
    ];
    expectClose(program.run([], [noise]).logWeights, Math.log(factors.reduce((a, b) => a * b)), 1e-6);
  });

  test("do not change by a bit when rows are added", () => {
    const [short, long] = [y, [...y, 3]].map((rows) => onePath({ y: rows }).run([], [new Float64Array(7)]).maps);
    expect(long.subarray(0, short.length)).toEqual(short);
  });
});
