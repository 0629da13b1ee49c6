// Joint invariance (after Geweke, 2004): where parameters come from the prior and data from them, a sampler's moves
// must leave the parameters distributed as the prior.
import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { compile } from "../../src/api/index.js";
import { constant } from "../../src/autodiff/index.js";
import { planFor, walkedSpace } from "../../src/sample/gibbs/chain.js";
import { Moves } from "../../src/sample/gibbs/moves.js";
import type { GibbsPlan } from "../../src/sample/gibbs/plan.js";
import { drawReduced } from "../../src/sample/gibbs/ranks.js";
import { Random } from "../../src/sample/random.js";
import { problemFor } from "../support/problems.js";

/** Not a multiple of the identity, or the printed scale of the Gibbs step would pass too. */
export const SCALE = new Matrix([
  [1, 0.5, 0],
  [0.5, 2, 0.3],
  [0, 0.3, 0.5],
]);
export const PRIOR_ROOT = new CholeskyDecomposition(inverse(SCALE).add(inverse(SCALE).transpose()).div(2))
  .lowerTriangularMatrix;

/** Those of the exact checks. */
export const PLAIN_SIZES = { units: [Float64Array.of(1, 1, 1)], levels: [1] };

export const fixture = (noise = "Q") =>
  compile(`model Fixture {
    param Q: cov[3, rank: unknown]
    param F: matrix[3, 3] ~ matrix_normal(0.5 * eye(3), Q, 0.1 * eye(3))
    state x: vector[3]
    observe y: vector[3]
    x[1] ~ normal(0, 1)
    x[t] ~ mvnormal(F * x[t-1], ${noise})
    y[t] ~ normal(x[t], 1)
  }`);

export function movesFor(model: ReturnType<typeof compile>, y: unknown[], values: Float64Array[], known?: GibbsPlan) {
  const task = { problem: problemFor(model, { y } as never), fixed: new Map(), start: new Map(), warmup: 0 };
  const plan = known ?? planFor(task, values);
  const scale = constant(SCALE.to1DArray(), [3, 3]);
  return new Moves(task, plan, walkedSpace(task, plan, values), () => scale);
}

/** Q with `f` applied to its `rank` largest eigenvalues, and `rest` in place of the others. */
function spectral(q: Float64Array, rank: number, f: (value: number) => number, rest: number): Matrix {
  const found = new EigenvalueDecomposition(Matrix.from1DArray(3, 3, q), { assumeSymmetric: true });
  const mapped = found.realEigenvalues.map((value, i) => (i >= 3 - rank ? f(value) : rest));
  return found.eigenvectorMatrix.mmul(Matrix.diag(mapped)).mmul(found.eigenvectorMatrix.transpose());
}

export interface EndPoint {
  readonly rank: number;
  /** χ² with 3 · rank degrees of freedom under the prior. */
  readonly traceOfQ: number;
  /** χ² with 9. */
  readonly traceOfF: number;
  /** Whether the rank is another than at the start. */
  readonly jumped: boolean;
}

/** Ten sweeps on three rows, from each of `repeats` draws of the prior. */
export function endPoints(repeats: number, noise = "Q"): EndPoint[] {
  const model = fixture(noise);
  const random = new Random(1);
  const normals = (columns: number) => Matrix.from1DArray(3, columns, random.normals(3 * columns));
  let plan: GibbsPlan | undefined;
  return Array.from({ length: repeats }, () => {
    const rank = Math.ceil(3 * random.uniform());
    const q = drawReduced(rank, PRIOR_ROOT, random);
    const f = spectral(q, rank, Math.sqrt, 1)
      .mmul(normals(3))
      .mul(Math.sqrt(0.1))
      .add(Matrix.eye(3, 3, 0.5));
    const states = [normals(1)];
    for (const t of [0, 1]) states.push(f.mmul(states[t]).add(spectral(q, rank, Math.sqrt, 0).mmul(normals(1))));
    const y = states.map((x) => Matrix.add(x, normals(1)).to1DArray());

    const values = [q, Float64Array.from(f.to1DArray())];
    const moves = movesFor(model, y, values, plan);
    plan = moves.plan;
    let state = moves.at({ values, ranks: [rank], ...PLAIN_SIZES, position: moves.space.position(values) });
    for (let sweep = 0; sweep < 10; sweep++) {
      const step = random.normals(moves.stepSize).map((z, i) => (i < 9 ? 0.1 / moves.space.units[i] : 0.15) * z);
      state = moves.walk(moves.jump(state, random).state, step, random).state;
      state = moves.redraw(state, random) ?? state;
    }
    const [endRank] = state.ranks;
    const precision = (rest: number) => spectral(state.values[0], endRank, (value) => 1 / value, rest);
    const deviation = Matrix.from1DArray(3, 3, state.values[1]).sub(Matrix.eye(3, 3, 0.5));
    return {
      rank: endRank,
      traceOfQ: endRank * precision(0).mmul(SCALE).trace(),
      traceOfF: precision(1).mmul(deviation).mmul(deviation.transpose()).trace() / 0.1,
      jumped: endRank !== rank,
    };
  });
}

/** The same with an unknown noise, and a prior whose units differ by element. Under the prior each figure has the mean 1. */
export function endPointsInUnits(repeats: number) {
  const model = compile(`model Noisy {
    param Q: cov[3, rank: unknown]
    param F: matrix[3, 3] ~ matrix_normal(0, Q, 0.1 * eye(3))
    param v > 0 ~ inv_gamma(2, 2)
    state x: vector[3]
    observe y: vector[3]
    x[1] ~ normal(0, 1)
    x[t] ~ mvnormal(F * x[t-1], Q)
    y[t] ~ normal(x[t], sqrt(v))
  }`);
  const [units, level, random] = [Float64Array.of(0.3, 1, 2), 2, new Random(1)];
  const [grow, shrink] = [1, -1].map((power) => Matrix.diag(Array.from(units, (x) => x ** power)));
  const normals = (columns: number) => Matrix.from1DArray(3, columns, random.normals(3 * columns));
  let plan: GibbsPlan | undefined;
  return Array.from({ length: repeats }, () => {
    const rank = Math.ceil(3 * random.uniform());
    const q = drawReduced(rank, PRIOR_ROOT, random).map((x) => level * x);
    const v = -2 / Math.log(random.uniform() * random.uniform());
    const f = grow
      .mmul(spectral(q, rank, Math.sqrt, 1))
      .mmul(normals(3))
      .mul(Math.sqrt(0.1));
    const shocks = grow.mmul(spectral(q, rank, Math.sqrt, 0));
    const states = [normals(1)];
    for (const t of [0, 1]) states.push(f.mmul(states[t]).add(shocks.mmul(normals(1))));
    const y = states.map((x) => normals(1).mul(Math.sqrt(v)).add(x).to1DArray());
    const values = [
      grow
        .mmul(Matrix.from1DArray(3, 3, q))
        .mmul(grow)
        .to1DArray(),
      f.to1DArray(),
      [v],
    ].map((one) => Float64Array.from(one));
    const moves = movesFor(model, y, values, plan);
    plan = moves.plan;
    let state = moves.at({
      values,
      ranks: [rank],
      units: [units],
      levels: [level],
      position: moves.space.position(values),
    });
    for (let sweep = 0; sweep < 5; sweep++) {
      for (let i = 0; i < 4; i++) state = moves.jump(state, random).state;
      state = moves.redraw(state, random) ?? state;
    }
    const [endRank] = state.ranks;
    const standard = Float64Array.from(
      shrink
        .mmul(Matrix.from1DArray(3, 3, state.values[0]))
        .mmul(shrink)
        .to1DArray(),
    );
    const precision = (rest: number) => spectral(standard, endRank, (value) => 1 / value, rest);
    const deviation = shrink.mmul(Matrix.from1DArray(3, 3, state.values[1]));
    return {
      rank: endRank / 2,
      q: (level * precision(0).mmul(SCALE).trace()) / 3,
      f: precision(1).mmul(deviation).mmul(deviation.transpose()).trace() / 0.9,
      v: 1 / state.values[2][0],
    };
  });
}
