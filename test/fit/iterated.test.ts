// Fitting with no gradient, against the exact likelihood of a small population.
import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile, fit, pooled, simulate } from "../../src/api/index.js";
import { range } from "../../src/autodiff/index.js";
import { Frame } from "../../src/fit/ascent/frame.js";
import { climb } from "../../src/fit/iterated/climb.js";
import { fitSurface } from "../../src/fit/iterated/surface.js";
import { expectClose, generator } from "../support/numbers.js";

const HERD = 40;
const herd = (seen = "share * alive[t]", more = "param share > 0") =>
  compile(`model Herd {
    time step: 0.5, origin: 0
    param rate > 0
    ${more}
    state alive: int
    observe y: int
    alive[0] = ${HERD}
    alive[t] ~ binomial(alive[t-1], exp(-rate * elapsed[t]))
    y[t] ~ poisson(${seen})
  }`);
const model = herd();
const time = range(12).map((k) => k + 1);
const series = (seed) => ({
  time,
  y: simulate(model, { time }, { params: { rate: 0.12, share: 1.5 }, seed }).series.y,
});

const logFactorial = (k) => range(k).reduce((total, j) => total + Math.log(j + 1), 0);
const LOG_FACTORIALS = range(200).map(logFactorial);

/** By summing over every size of the herd. Survival over two half steps is that over one whole. */
function exactLoglik([rate, share], { y }) {
  let weights = range(HERD + 1).map((n) => Number(n === HERD));
  for (const count of y) {
    const stays = (n, k) =>
      Math.exp(LOG_FACTORIALS[n] - LOG_FACTORIALS[k] - LOG_FACTORIALS[n - k] - rate * k) *
      (-Math.expm1(-rate)) ** (n - k);
    const reading = (k) => (share * k) ** count * Math.exp(-share * k - LOG_FACTORIALS[count]);
    const before = weights;
    weights = before.map((_, k) => reading(k) * before.reduce((sum, w, n) => sum + (n >= k ? w * stays(n, k) : 0), 0));
  }
  return Math.log(weights.reduce((total, weight) => total + weight));
}

/** Newton's method by central differences, in two dimensions. */
function exactTop(f) {
  const h = 1e-4;
  let [top, stderr] = [[0.12, 1.5], []];
  for (let step = 0; step < 6; step++) {
    const at = (i, j) => f([top[0] + i * h, top[1] + j * h]);
    const [gx, gy] = [at(1, 0) - at(-1, 0), at(0, 1) - at(0, -1)].map((change) => change / (2 * h));
    const [xx, yy] = [at(1, 0) + at(-1, 0), at(0, 1) + at(0, -1)].map((sum) => (2 * at(0, 0) - sum) / h ** 2);
    const xy = (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)) / (4 * h * h);
    const det = xx * yy - xy * xy;
    top = [top[0] + (yy * gx - xy * gy) / det, top[1] + (xx * gy - xy * gx) / det];
    stderr = [Math.sqrt(yy / det), Math.sqrt(xx / det)];
  }
  return { top, stderr };
}

function expectAtTop(found, f) {
  const { top, stderr } = exactTop(f);
  const { estimateError } = found.diagnostics;
  expect(found).toMatchObject({ optimizer: "iterated", converged: true, warnings: [] });
  expect(estimateError).toBeLessThanOrEqual(0.15);
  ["rate", "share"].forEach((name, i) => {
    expect(Math.abs(found.params[name] - top[i])).toBeLessThan(4 * estimateError * stderr[i]);
    expectClose(found.stderr[name], stderr[i], 0.2, 0);
  });
}

describe("the default for whole-number states", () => {
  test.each([1, 2, 3])("finds the exact top and its standard errors, within its stated error (%d)", (seed) => {
    const data = series(seed);
    expectAtTop(fit(model, data, { seed }), (at) => exactLoglik(at, data));
  });

  test("pools series, and counts a prior once", () => {
    const sets = [series(4), series(5)];
    const withPrior = herd(undefined, "param share > 0 ~ normal(1, 0.2)");
    const logPosterior = (at) => exactLoglik(at, sets[0]) + exactLoglik(at, sets[1]) - 0.5 * ((at[1] - 1) / 0.2) ** 2;
    expectAtTop(fit(withPrior, pooled(sets)), logPosterior);
  });

  test("gives no standard error to what the data cannot tell", () => {
    const found = fit(herd("share * alive[t] + stray", "param share, stray > 0"), {
      time,
      y: [30, 12, 5, 1, ...new Array(8).fill(0)],
    });
    expect(found).toMatchObject({ converged: true, atBound: ["stray"], stderr: { stray: null } });
    expect(found.params.stray).toBeLessThan(0.05);
  });

  test("says why it did not converge, and can be stopped", () => {
    const short = fit(model, series(1), { optimizer: "iterated(evaluations: 5)" });
    expect(short).toMatchObject({ converged: false, stderr: { rate: null } });
    expect(short.warnings[0]).toMatch(/did not converge.*iterated\(evaluations: /);
    const stopped = fit(model, series(1), { onProgress: ({ iteration }) => iteration < 3 });
    expect(stopped).toMatchObject({ converged: false, iterations: 3 });
  });

  test("names the row that no particle can produce", () => {
    expect(() => fit(herd("if t == 3 then 0 else share * alive[t]"), series(1))).toThrow(/row 3.* is impossible/);
  });
});

test("a surface's slopes are not biased by skew, and their error is the noise's", () => {
  const random = generator(1);
  const offsets = range(200).flatMap(() => {
    const u = Float64Array.from(random.vector(2));
    return [u, u.map((x) => -x)];
  });
  const fits = range(60).map(() => {
    const value = ([x, y]) => 3 + 0.5 * x + x * x + x * y + 2 * y * y + 0.2 * x * (x * x + y * y) + random.normal();
    return fitSurface(
      offsets.map((offset) => ({ offset, value: value(offset) })),
      ([x, y]) => x * x + y * y,
    );
  });
  const mean = (of) => fits.reduce((total, one) => total + of(one), 0) / fits.length;
  expectClose(
    mean(({ slopes }) => slopes[0]),
    0.5,
    0.04,
  );
  expectClose(
    [0, 1, 3].map((k) => mean(({ curvature }) => curvature.to1DArray()[k])),
    [2, 1, 4],
    0.04,
  );
  expectClose(
    Math.sqrt(mean(({ slopes }) => (slopes[0] - 0.5) ** 2)),
    mean(({ slopeError }) => slopeError),
    0.3,
    0,
  );
});

test.each([2, 10])(
  "a climb follows a ridge that strays by %i widths to its top, and measures its whole length",
  (widths) => {
    const errors = [1, 2, 3, 4, 5].map((seed) => {
      const random = generator(seed);
      const target = {
        evaluations: 0,
        spans: Float64Array.of(100, 100),
        sizes: Float64Array.of(1, 1),
        freshSeed: () => target.evaluations,
        quieten: () => false,
        // The standard error of x is 1.
        at([x, y]) {
          target.evaluations++;
          return 0.5 * x * x + 0.5 * (widths * (10 * y - x * x)) ** 2 + 0.5 * random.normal();
        },
      };
      const plan = { evaluations: 5000, tolerance: 0.1, watch: () => true };
      const { position, measured } = climb(target, Float64Array.of(1, 0.1), new Frame(Float64Array.of(0.1, 0.1)), plan);
      expect(Math.abs(position[0])).toBeLessThan(0.4);
      const { frame, matrix } = measured.curvature;
      const slopes = Matrix.columnVector(Array.from(frame.slopes(Float64Array.of(1, 0))));
      return Math.sqrt(slopes.dot(solve(matrix, slopes)));
    });
    expectClose(errors, [1, 1, 1, 1, 1], 0.15);
  },
);
