import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as ad from "../../../src/autodiff/index.js";
import { factoriser } from "../../../src/fit/identify/factorise.js";
import { byFamily } from "../../../src/fit/identify/families.js";
import { pairsOf, viewsOf } from "../../../src/fit/identify/pairs.js";
import { recover } from "../../../src/fit/identify/recover.js";
import { polarOf, twoViewProx } from "../../../src/fit/identify/two-view-norm.js";
import { expectClose, generator } from "../../support/numbers.js";

const valueOf = (rows) => ad.constant(rows.flat(), [rows.length, rows[0].length]);
const numbers = (value) => [...ad.tensorOf(value).data];
const prox = (row, weight) => numbers(twoViewProx(valueOf([row]), ad.lift(weight)));
const stacked = (top, bottom) => new Matrix([...top.to2DArray(), ...bottom.to2DArray()]);

/** The place and the value of a convex function's least, by cutting off thirds. */
function least(f, low, high) {
  for (let i = 0; i < 100; i++) {
    const third = (high - low) / 3;
    if (f(low + third) < f(high - third)) high -= third;
    else low += third;
  }
  return { at: low, value: f(low) };
}

describe("the prox of the two-view norm", () => {
  test.each([
    [0.5, [3, 0, 0, 3.5]],
    [3, [2, 0, 0, 2]],
    [7, [0, 0, 0, 0]],
    [9, [0, 0, 0, 0]],
  ])("with the weight %d", (weight, expected) => expectClose(prox([3, 0, 0, 4], weight), expected, 1e-15));

  test("takes a half that is zero", () => expectClose(prox([0, 0, 0, 4], 1), [0, 0, 0, 3], 1e-15));

  test("is the minimum that a search over the longer half's length finds", () => {
    const random = generator(1);
    for (let trial = 0; trial < 50; trial++) {
      const [halves, weight] = [random.matrix(2, 3), 3 * random.uniform()];
      const lengths = halves.map((half) => Math.hypot(...half));
      const cost = (r) => lengths.reduce((sum, length) => sum + Math.max(0, length - r) ** 2 / 2, weight * r);
      const radius = least(cost, 0, 10).at;
      const expected = halves.map((half, i) => half.map((x) => x * Math.min(1, radius / lengths[i])));
      // A search by values places a smooth minimum only to the root of the rounding error.
      expectClose(prox(halves.flat(), weight), expected, 1e-7);
    }
  });
});

describe("the polar", () => {
  test("of two equal views is twice their top singular value", () => {
    const view = new Matrix(generator(2).matrix(3, 7));
    const { slope, ceiling } = polarOf(valueOf(stacked(view, view).to2DArray()));
    const expected = 2 * new SingularValueDecomposition(view.transpose()).norm2;
    expectClose([numbers(slope), numbers(ceiling)], [expected, expected], 1e-12);
  });

  test("is the largest slope round a circle of paths", () => {
    const random = generator(3);
    for (let trial = 0; trial < 10; trial++) {
      const pull = random.matrix(6, 2);
      const slopeAt = (angle) => {
        const pulled = pull.map(([a, b]) => a * Math.cos(angle) + b * Math.sin(angle));
        return Math.hypot(...pulled.slice(0, 3)) + Math.hypot(...pulled.slice(3));
      };
      const largest = Math.max(...ad.range(5000).map((i) => slopeAt((Math.PI * i) / 5000)));
      const { slope, ceiling } = polarOf(valueOf(pull));
      expectClose([numbers(slope), numbers(ceiling)], [largest, largest], 1e-6);
    }
  });

  test("blends the eigenvectors of views that are at right angles", () => {
    const { slope } = polarOf(
      valueOf([
        [3, 0],
        [0, 4],
      ]),
    );
    expectClose(numbers(slope), [5], 1e-6);
  });
});

test.each([
  ["real", -0.7, 1.3],
  ["count", 3, 1.3],
  ["count", 0, -0.4],
  ["binary", 1, 0.8],
  ["binary", 0, -0.5],
])("the dual of the %s loss at %d is the least that a search finds", (kind, recorded, pull) => {
  const widths = { real: 0, count: 0, binary: 0, [kind]: 1 };
  const cells = { recorded: valueOf([[recorded]]), seen: ad.lift(1) };
  const part = (name, at) => numbers(byFamily(name, widths, valueOf([[at]]), cells))[0];
  expectClose(part("dual", pull), least((natural) => part("loss", natural) + pull * natural, -9, 9).value, 1e-12);
});

describe("the factorisation", () => {
  const random = generator(4);
  /** With no levels and no inputs. */
  const plain = (recorded, more = {}) => ({
    widths: { real: recorded.rows / 2, count: 0, binary: 0 },
    recorded,
    regressors: [Matrix.zeros(1, recorded.columns), Matrix.zeros(1, recorded.columns)],
    effects: Matrix.zeros(recorded.rows / 2, 1),
    ...more,
  });
  const data = new Matrix(random.matrix(6, 20));
  const thorough = { rounds: 300, tolerance: 0 };

  test("of two equal views lowers their singular values by a quarter of the penalty", () => {
    const view = new Matrix(random.matrix(3, 20));
    const svd = new SingularValueDecomposition(view, { autoTranspose: true });
    const cut = (svd.diagonal[1] + svd.diagonal[2]) / 2;
    const { product, penalty } = factoriser(plain(stacked(view, view)), thorough)(cut / svd.norm2);
    expectClose(penalty, 4 * cut, 1e-12);
    const lowered = svd.diagonal.map((value) => Math.max(0, value - penalty / 4));
    expect(lowered.map((value) => value > 0)).toEqual([true, true, false]);
    const half = svd.leftSingularVectors.mmul(Matrix.diag(lowered)).mmul(svd.rightSingularVectors.transpose());
    expectClose(product.to1DArray(), stacked(half, half).to1DArray(), 1e-12);
  });

  test("has no factors once the penalty reaches the polar, and has some just below", () => {
    const at = factoriser(plain(data), thorough);
    expect([1, 1.5].map((share) => at(share).product.norm())).toEqual([0, 0]);
    expect(at(0.99).product.norm()).toBeGreaterThan(0.01);
  });

  test("reaches the same minimum from nothing and from random factors, and no bound exceeds it", () => {
    const best = factoriser(plain(data), thorough)(0.3);
    const start = { loadings: new Matrix(random.matrix(4, 6)), paths: new Matrix(random.matrix(4, 20)) };
    expectClose(factoriser(plain(data), { ...thorough, start })(0.3).objective, best.objective, 1e-6);
    expectClose(best.bound, best.objective, 1e-6);
    for (const tolerance of [0.9, 0.3, 0.01]) {
      const early = factoriser(plain(data), { ...thorough, tolerance })(0.3);
      expect(early.bound).toBeLessThanOrEqual(best.objective);
      expect(early.objective).toBeGreaterThan(best.objective);
      expect(early.objective - early.bound).toBeLessThanOrEqual(tolerance * early.objective);
    }
  });

  test("scales with the data", () => {
    const [small, large] = [1, 40].map((scale) => factoriser(plain(Matrix.mul(data, scale)), thorough)(0.3));
    expectClose(large.penalty, 40 * small.penalty, 1e-12);
    expectClose(large.product.div(40).to1DArray(), small.product.to1DArray(), 1e-6);
  });

  test("is the same without its compression of the pairs", () => {
    const run = (more) => factoriser(plain(data, more), { rounds: 3 })(0.3).product.to1DArray();
    expectClose(run({ seen: Matrix.ones(6, 20) }), run({}), 1e-9);
  });

  test("of mixed kinds, with gaps and an input, meets its bound, and leaves no slope along the effects", () => {
    const rows = ad.range(30).map((row) => ({
      observed: [row % 7 === 3 ? Number.NaN : random.normal(), random.integer(0, 9), random.integer(0, 1)],
      inputs: [random.normal()],
    }));
    const widths = { real: 1, count: 1, binary: 1 };
    const views = viewsOf(pairsOf({ widths, series: [rows] }), widths);
    const { objective, bound, product, effects } = factoriser(views, { rounds: 100, tolerance: 0 })(0.3);
    expectClose(bound, objective, 1e-5);

    const natural = stacked(...views.regressors.map((view) => effects.mmul(view))).add(product);
    const means = [(w) => w, Math.exp, (w) => 1 / (1 + Math.exp(-w))];
    for (const [column, mean] of means.entries()) {
      // The later view has effects of its own, so the score equations of a regression hold in it alone.
      const errors = rows.slice(1).map(({ observed }, i) => observed[column] - mean(natural.get(3 + column, i)) || 0);
      const along = (weight) => errors.reduce((sum, error, i) => sum + error * weight(rows[i]), 0);
      expectClose([along(() => 1), along(({ inputs }) => inputs[0])], [0, 0], 1e-5);
    }
  });
});

test("the recovered system is the regression of the factors, in whatever basis they are", () => {
  const random = generator(5);
  const rows = ad.range(41).map(() => ({ observed: random.vector(3), inputs: [] }));
  const widths = { real: 3, count: 0, binary: 0 };
  const views = viewsOf(pairsOf({ widths, series: [rows] }), widths);
  const [loadings, states] = [new Matrix(random.matrix(6, 2)), new Matrix(random.matrix(2, 40))];
  const found = recover(views, { product: loadings.mmul(states), effects: Matrix.zeros(3, 2) }, Infinity);

  const [before, after] = [states.subMatrix(0, 1, 0, 38), states.subMatrix(0, 1, 1, 39)];
  const A = after.mmul(new SingularValueDecomposition(before, { autoTranspose: true }).inverse());
  const C = loadings.subMatrix(0, 2, 0, 1);
  const meanSquare = (columns) => columns.mmul(columns.transpose()).div(columns.columns);
  /** What the observations show of a system: the reach of its start and of its noise, now and a step later. */
  const shown = (loading, step, covariances) =>
    covariances.flatMap((one) =>
      [loading, loading.mmul(step)].map((reach) => reach.mmul(one).mmul(loading.transpose()).to1DArray()),
    );
  expectClose(
    shown(found.C, found.A, [Matrix.diag(found.startSd).pow(2), Matrix.eye(2)]),
    shown(C, A, [meanSquare(states), meanSquare(Matrix.sub(after, A.mmul(before)))]),
    1e-8,
  );
  const residuals = views.recorded.subMatrix(0, 2, 0, 39).sub(C.mmul(states));
  expectClose(found.R.to1DArray(), meanSquare(residuals).to1DArray(), 1e-8);
});
