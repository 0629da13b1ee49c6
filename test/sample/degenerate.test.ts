// Covariances of reduced rank: their prior, the moves between ranks, and fitting and sampling with them.
import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile, fit, likelihood, pooled, sample, simulate } from "../../src/api/index.js";
import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";
import { DISTRIBUTIONS } from "../../src/distributions/index.js";
import { birthCorrection, drawReduced, matrixOf, proposeJump } from "../../src/sample/gibbs/ranks.js";
import { summarise } from "../../src/sample/index.js";
import { problemFor } from "../support/problems.js";
import { Random } from "../../src/sample/random.js";
import { rangeProjector, reducedPrior } from "../../src/model/index.js";
import { loadModel } from "../support/references.js";
import { endPoints, endPointsInUnits, fixture, movesFor, PLAIN_SIZES, PRIOR_ROOT, SCALE } from "./invariance.js";

const scale = ad.constant(SCALE.to1DArray(), [3, 3]);
const priorProgram = program([[3, 3], []], (q, rank) => reducedPrior(q, rank, scale).logDensity);
const logPriorOf = (q, rank) => priorProgram.run([q, [rank]])[0];
const meanOf = (numbers) => numbers.reduce((a, b) => a + b) / numbers.length;
const singularValues = (matrix) => new SingularValueDecomposition(new Matrix(matrix)).diagonal;
const rankOf = (matrix) => singularValues(matrix).filter((value, _, all) => value > 1e-12 * all[0]).length;

describe("the default prior", () => {
  test("gives one birth its exact ratio, and the death the opposite", () => {
    const kept = [{ value: 2, vector: [1 / 3, 2 / 3, 2 / 3] }];
    const [before, after] = [matrixOf(kept), matrixOf([...kept, { value: 0.5, vector: [2 / 3, 1 / 3, -2 / 3] }])];
    expect(logPriorOf(before, 1)).toBeCloseTo(-6.424791, 6);
    expect(logPriorOf(after, 2)).toBeCloseTo(-5.342642, 6);
    expect(birthCorrection(kept, 0.5)).toBeCloseTo(0.857048, 6);

    const f = Float64Array.of(0.6, 0.1, 0, 0, 0.5, -0.2, 0.1, 0, 0.4);
    const moves = movesFor(fixture(), [[null, null, null]], [before, f]);
    const density = (q, rank) =>
      moves.at({ values: [q, f], ranks: [rank], ...PLAIN_SIZES, position: moves.space.position([q, f]) }).logDensity;
    expect(density(after, 2) - density(before, 1) + birthCorrection(kept, 0.5)).toBeCloseTo(2.956695, 6);
    const death = proposeJump(after, 2, { uniform: () => 0.9 });
    expect(density(death.matrix, death.rank) - density(after, 2) + death.logCorrection).toBeCloseTo(-2.956695, 6);
  });

  test("is inverse-Wishart at full rank", () => {
    const q = drawReduced(3, PRIOR_ROOT, new Random(1));
    const law = DISTRIBUTIONS.get("inv_wishart").bind([ad.lift(3), ad.mul(3, scale)], [3, 3]);
    expect(logPriorOf(q, 3)).toBeCloseTo(program([[3, 3]], (x) => law.logDensity(x)).run([q])[0], 10);
  });

  test("of the rank is recovered by births and deaths", () => {
    const random = new Random(1);
    const counts = [0, 0, 0];
    let rank = 3;
    for (let i = 0; i < 50_000; i++) {
      const q = drawReduced(rank, PRIOR_ROOT, random);
      const jump = proposeJump(q, rank, random);
      const logRatio = jump && logPriorOf(jump.matrix, jump.rank) - logPriorOf(q, rank) + jump.logCorrection;
      if (Math.log(random.uniform()) < logRatio) rank = jump.rank;
      counts[rank - 1]++;
    }
    for (const count of counts) expect(Math.abs(count / 50_000 - 1 / 3)).toBeLessThan(0.03);
  });

  test("is what 'simulate' draws from", () => {
    const model = fixture();
    const draws = ad.range(90).map((seed) => simulate(model, { steps: 1, priors: true, seed }).params);
    for (const rank of [1, 2, 3]) expect(draws.filter(({ Q }) => rankOf(Q) === rank).length).toBeGreaterThan(15);
    // Without completion, F less its mean would be as singular as Q.
    for (const { F } of draws) expect(rankOf(new Matrix(F).sub(Matrix.eye(3, 3, 0.5)).to2DArray())).toBe(3);
  });

  test("cannot be replaced by one that has no singular matrices", () => {
    const source = "model M {\nparam Q: cov[2, rank: 1] ~ inv_wishart(3, eye(2))\nobserve y\ny[t] ~ normal(0, 1)\n}";
    expect(() => compile(source)).toThrow(/'Q' may be singular, and 'inv_wishart' gives no singular covariances/);
  });
});

test("the range of a matrix is found past a leading zero, and among ties", () => {
  const projector = program([[3, 3]], (q) => rangeProjector(q, undefined));
  expect([...projector.run([[0, 0, 0, 0, 2, 0, 0, 0, 2]])]).toEqual([0, 0, 0, 0, 1, 0, 0, 0, 1]);
});

test.each([
  ["with conjugate updates", "Q", 3000],
  ["by Metropolis steps alone", "2 * Q / 2", 1500],
])("sweeps leave the joint distribution as it is, %s", (_, noise, repeats) => {
  const ends = endPoints(repeats, noise);
  const slack = Math.sqrt(3000 / repeats);
  expect(ends.filter(({ jumped }) => jumped).length).toBeGreaterThan(0.1 * repeats);
  [0.3, 0.45, 0.55].forEach((tolerance, i) => {
    const traces = ends.filter(({ rank }) => rank === i + 1).map(({ traceOfQ }) => traceOfQ);
    expect(Math.abs(traces.length / repeats - 1 / 3)).toBeLessThan(0.035 * slack);
    expect(Math.abs(meanOf(traces) - 3 * (i + 1))).toBeLessThan(tolerance * slack);
  });
  expect(Math.abs(meanOf(ends.map(({ traceOfF }) => traceOfF)) - 9)).toBeLessThan(0.3 * slack);
});

test("so do jumps that trade with the noise, under a prior with units", () => {
  const ends = endPointsInUnits(1500);
  for (const name of ["rank", "q", "f", "v"]) {
    const numbers = ends.map((end) => end[name]);
    const error = Math.sqrt(meanOf(numbers.map((x) => (x - 1) ** 2)) / numbers.length);
    expect(Math.abs(meanOf(numbers) - 1), name).toBeLessThan(3.5 * error);
  }
});

describe("with one shock in two series", () => {
  const ofRank = (rank) =>
    compile(`model M {
      param Q: cov[2, rank: ${rank}]
      param F: matrix[2, 2] ~ matrix_normal(0, Q, 4 * eye(2))
      state x: vector[2]
      observe y: vector[2]
      x[1] ~ normal(0, 1)
      x[t] ~ mvnormal(F * x[t-1], Q)
      y[t] ~ normal(x[t], 0.2)
    }`);
  const [one, unknown] = [ofRank(1), ofRank("unknown")];
  const params = {
    Q: [
      [1, 2],
      [2, 4],
    ],
    F: [
      [0.5, 0.2],
      [-0.6, 0.7],
    ],
  };
  const { y } = simulate(one, { steps: 80, params }).series;
  const short = { chains: 1, warmup: 200, draws: 100 };

  test("'fit' maximises the posterior under the completed prior", () => {
    const exact = likelihood(one, { y });
    const objective = ([a, b, ...f]) => {
      const [variance, F] = [a * a + b * b, [f.slice(0, 2), f.slice(2)]];
      const along = ad.range(2).map((j) => (a * F[0][j] + b * F[1][j]) ** 2 / variance ** 2);
      const across = ad.range(2).map((j) => (a * F[1][j] - b * F[0][j]) ** 2 / variance ** 2);
      const prior = -2 * Math.log(variance) - [...along, ...across].reduce((s, x) => s + x) / 8;
      return (
        exact.value({
          Q: [
            [a * a, a * b],
            [a * b, b * b],
          ],
          F,
        }) + prior
      );
    };
    const { params: found, converged, warnings, stderr } = fit(one, { y });
    expect({ converged, warnings }).toEqual({ converged: true, warnings: [] });
    const best = [Math.sqrt(found.Q[0][0]), found.Q[0][1] / Math.sqrt(found.Q[0][0]), ...found.F.flat()];
    best.forEach((x, i) => {
      expect(Math.abs(objective(best.with(i, x + 1e-5)) - objective(best.with(i, x - 1e-5))) / 2e-5).toBeLessThan(0.01);
    });
    params.F.flat().forEach((x, i) => expect(Math.abs(found.F.flat()[i] - x)).toBeLessThan(4 * stderr.F.flat()[i]));
  });

  test("'fit' says that it cannot choose a rank", () => {
    expect(fit(unknown, { y }).warnings.join("\n")).toMatch(/cannot choose the rank of 'Q', so it allowed full rank/);
  });

  test("a fixed rank stays, and each path's shocks lie in its range", () => {
    const { sampler, rank, draws, paths } = sample(one, { y }, { ...short, paths: 5 });
    expect({ sampler, rank }).toEqual({ sampler: "gibbs", rank: {} });
    expect(new Set(draws.Q[0].map(rankOf))).toEqual(new Set([1]));
    paths.draw.forEach((draw, k) => {
      const [[[a, b]], F, x] = [draws.Q[0][draw], new Matrix(draws.F[0][draw]), new Matrix(paths.states.x[k])];
      const shocks = x.subMatrix(1, 79, 0, 1).sub(x.subMatrix(0, 78, 0, 1).mmul(F.transpose()));
      expect(
        shocks
          .mmul(Matrix.columnVector([b, -a]))
          .abs()
          .max(),
      ).toBeLessThan(1e-8);
    });
  });

  test("with the covariance held, 'gibbs' agrees with 'nuts'", () => {
    const run = (sampler) => sample(unknown, { y: y.slice(0, 10) }, { sampler, chains: 1, fixed: { Q: params.Q } });
    const [a, b] = ["gibbs", "nuts"].map((sampler) => run(sampler).summary.F);
    const variance = ({ sd, ess }, i) => sd.flat()[i] ** 2 / ess.flat()[i];
    a.mean.flat().forEach((mean, i) => {
      expect(Math.abs(mean - b.mean.flat()[i])).toBeLessThan(4 * Math.sqrt(variance(a, i) + variance(b, i)));
    });
  });

  test("the rank and the shock do not depend on each series' units", () => {
    const inUnits = compile(`model M {
      param unit: vector[2]
      param Q: cov[2, rank: unknown]
      param F: matrix[2, 2] ~ matrix_normal(0, Q, diag(4 ./ unit .^ 2))
      state x: vector[2]
      observe y: vector[2]
      x[1] ~ normal(0, unit)
      x[t] ~ mvnormal(F * x[t-1], Q)
      y[t] ~ normal(x[t], 0.2 * unit)
    }`);
    for (const unit of [
      [1e-3, 1e-3],
      [30, 30],
      [1e4, 0.01],
    ]) {
      const data = { y: y.map((row) => row.map((x, i) => x * unit[i])) };
      const { rank, summary } = sample(inUnits, data, { ...short, fixed: { unit } });
      expect(rank.Q[1]).toBeGreaterThan(0.9);
      expect(Math.abs(summary.Q.mean[0][1] - 2 * unit[0] * unit[1])).toBeLessThan(3 * summary.Q.sd[0][1]);
    }
  });

  test("a weak second shock is neither lost nor inflated", () => {
    const exact = compile(`model M {
      param Q: cov[2, rank: unknown]
      state x: vector[2]
      observe y: vector[2]
      x[1] ~ normal(0, 1)
      x[t] ~ mvnormal(0.5 * x[t-1], Q)
      y[t] ~ normal(x[t], 0.01)
    }`);
    const data = {
      y: simulate(exact, {
        steps: 100,
        params: {
          Q: [
            [1.001, 1],
            [1, 1.001],
          ],
        },
      }).series.y,
    };
    const { rank, draws } = sample(exact, data, short);
    expect(rank.Q[2]).toBe(1);
    // An estimate from 100 rows has a relative error of about 0.15.
    expect(Math.abs(Math.log(meanOf(draws.Q[0].map((q) => singularValues(q)[1])) / 0.001))).toBeLessThan(0.5);
  });

  test("chains that each keep to their own rank fail the run", () => {
    const task = {
      problem: problemFor(unknown, { y }),
      fixed: new Map([
        ["Q", []],
        ["F", []],
      ]),
    };
    const judged = (...ranks) =>
      summarise(
        { task, choice: { entry: {} }, draws: 50 },
        ranks.map((rank) => ({ values: [], series: [], stats: {}, ranks: { Q: new Float64Array(50).fill(rank) } })),
      );
    expect(judged(1, 1, 1, 1)).toMatchObject({ converged: true, warnings: [] });
    expect(judged(1, 1, 2, 2)).toMatchObject({
      converged: false,
      warnings: [expect.stringMatching(/disagree about the rank of 'Q'/)],
    });
  });

  test("a rank that leaves the observations no density draws a warning", () => {
    const bare = compile("model M {\nparam Q: cov[2, rank: unknown]\nobserve y: vector[2]\ny[t] ~ mvnormal(0, Q)\n}");
    expect(sample(bare, { y }, short).warnings[0]).toMatch(/^at some ranks the observations have no density/);
  });

  test.each([
    [{ sampler: "nuts" }, /'nuts' needs covariances of full rank, but the rank of 'Q' is unknown.*use gibbs/s],
    [{ sampler: "pmmh" }, /'pmmh' needs covariances of full rank/],
    [{ method: "ukf" }, /'gibbs' needs the Kalman filter's paths/],
  ])("refuses %j", (options, message) => {
    expect(() => sample(unknown, { y }, options)).toThrow(message);
  });

  test("refuses pooled data", () => {
    expect(() => sample(one, pooled([{ y }, { y }]))).toThrow(/'gibbs' needs one data set/);
  });
});

test("degenerate.ssm finds two shocks behind four series", () => {
  const model = loadModel("degenerate");
  const loadings = new Matrix([
    [1, 0.5],
    [1, -0.5],
    [0.5, 1],
    [-1, 0.5],
  ]);
  const params = {
    Q: loadings.mmul(loadings.transpose()).to2DArray(),
    F: Matrix.eye(4, 4, 0.7).to2DArray(),
    var_obs: 0.03,
  };
  const { y } = simulate(model, { steps: 100, params }).series;
  const { rank, stats } = sample(model, { y }, { chains: 1, warmup: 300, draws: 100 });
  expect(Object.keys(rank.Q)).toEqual(["1", "2", "3", "4"]);
  expect(rank.Q[2]).toBeGreaterThan(0.95);
  expect(stats.rank_Q[0]).toHaveLength(100);
});
