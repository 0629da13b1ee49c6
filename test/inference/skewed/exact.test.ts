// The skewed filter and smoother against quadrature, a dense joint Gaussian and the Kalman filter.
import erfc from "@stdlib/math-base-special-erfc";
import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import {
  backtest,
  check,
  compile,
  filter,
  forecast,
  likelihood,
  loglik,
  simulate,
  smooth,
} from "../../../src/api/index.js";
import * as ad from "../../../src/autodiff/index.js";
import { bothPasses } from "../../../src/inference/engine/passes.js";
import { jointOf } from "../../../src/inference/numerics/skew-normal/form.js";
import { standardNormalQuantile } from "../../../src/distributions/index.js";
import { Random } from "../../../src/sample/random.js";
import { differences } from "../../distributions/laws.js";
import { expectClose, flat, generator } from "../../support/numbers.js";
import { loadModel } from "../../support/references.js";
import { normalDensity, onGrid, skewDensity } from "./grid.js";
import { seriesFor } from "../../support/problems.js";

const parts = ({ mean, sd, lower, upper }) => [mean, sd, lower, upper];
const UNPRUNED = { tolerance: 0, dimension: 8 };

describe("the example model", () => {
  const model = loadModel("skewed");
  const data = { y: [0.9, -0.3, 1.4] };
  const options = { params: { persistence: 0.8, skew: 3 }, ...UNPRUNED };

  test("is linear-skewed, and has the known likelihood and means", () => {
    expect(check(model)).toMatchObject({ structure: "linear-skewed", method: "skewed" });
    const filtered = filter(model, data, options);
    expectClose(filtered.loglik + 4.72018, 0, 1e-5);
    expectClose(filtered.states.x.mean, [0.885347, 0.708514, 1.403419], 1e-4);
    expectClose(smooth(model, data, options).states.x.mean, [0.365463, 0.705291, 1.403419], 1e-4);
  });

  test("has the gradient of its likelihood, also where many variables are kept", () => {
    const y = Array.from({ length: 20 }, (_, t) => 4 + Math.sin(t * t));
    const f = likelihood(model, { y }, { tolerance: 0, dimension: 20 });
    const at = ([persistence, skew]) => f.valueAndGrad({ persistence, skew });
    const [slopes] = differences((point) => [at(point).value], [0.8, 3]);
    expectClose(Object.values(at([0.8, 3]).grad), slopes, 1e-7);
  });
});

describe("a scalar model with skewed shocks, noise and start, and a gap", () => {
  const model = compile(`model AllSkewed {
    state x
    observe y
    x[0] ~ skew_normal(0.2, 1, 2)
    x[t] ~ skew_normal(0.7 * x[t-1] - 0.5, 0.8, 4)
    y[t] ~ skew_normal(x[t], 0.9, -3)
    let line[t] = 1 - 2 * x[t]
    let curve[t] = x[t]^2
  }`);
  const y = [0.3, -0.8, null, 1.2, 0.1];
  const laws = {
    start: (x) => skewDensity(x - 0.2, 1, 2),
    slope: 0.7,
    shock: (e) => skewDensity(e + 0.5, 0.8, 4),
    noise: (e) => skewDensity(e, 0.9, -3),
  };
  const grid = onGrid(laws, [...y, null, null]);
  const options = { params: {}, dimension: 16 };
  // About a hundredth of a deviation.
  const APPROXIMATION = 0.005;

  test.each([
    ["filter", filter, grid.filtered],
    ["smooth", smooth, grid.smoothed],
  ])("%s matches quadrature, for states and 'let' series", (_, estimate, densities) => {
    const { states, loglik: found } = estimate(model, { y }, options);
    const exact = grid.summary(densities.slice(0, y.length));
    expectClose(found - grid.loglik, 0, 1e-3);
    expectClose(parts(states.x), parts(exact), APPROXIMATION);
    const [mean, sd, lower, upper] = parts(states.x);
    const line = (xs) => xs.map((x) => 1 - 2 * x);
    expectClose(parts(states.line), [line(mean), sd.map((x) => 2 * x), line(upper), line(lower)], 1e-6);
    const squares = exact.mean.map((x, t) => x ** 2 + exact.sd[t] ** 2);
    expectClose(states.curve.mean, squares, 0.03);
  });

  test("a backtest has the CRPS of quadrature, and draws nothing", () => {
    const { scores, seed } = backtest(model, { y }, { ...options, initial: 4 });
    const forecastDensity = grid.withNoise(onGrid(laws, [...y.slice(0, 4), null]).filtered[4]);
    const distance = (from) => grid.average(forecastDensity, (x) => Math.abs(x - from));
    expectClose(scores.y.crps, [distance(y[4]) - grid.average(forecastDensity, distance) / 2], 1e-3);
    expect(seed).toBeUndefined();
  });

  test("forecasts match quadrature", () => {
    const { states, observed } = forecast(model, { y }, { ...options, steps: 2 });
    const ahead = grid.filtered.slice(y.length);
    expectClose(parts(states.x), parts(grid.summary(ahead)), APPROXIMATION);
    expectClose(parts(observed.y), parts(grid.summary(ahead.map(grid.withNoise))), APPROXIMATION);
  });
});

test("one hidden variable is exact, at a sharp edge, after an outlier and on the log scale", () => {
  const model = compile(`model Edge {
    state x, growth
    observe y
    x[t] ~ skew_normal(0, 1, 50)
    growth[t] ~ lognormal(x[t], 0.1)
    y[t] ~ normal(x[t], 1)
  }`);
  const y = [0.5, -40];
  const { states, loglik: found } = filter(model, { y }, { params: {}, dimension: 2 });
  const xs = Array.from({ length: 60_001 }, (_, i) => -1 + i * 1e-4);
  let total = 0;
  y.forEach((seen, t) => {
    const weights = xs.map((x) => skewDensity(x, 1, 50) * Math.exp(seen * x - (x * x) / 2));
    const sum = (f) => weights.reduce((all, weight, i) => all + weight * f(xs[i]), 0);
    const mean = (f) => sum(f) / sum(() => 1);
    total += Math.log(1e-4 * sum(() => 1)) - seen ** 2 / 2 + Math.log(normalDensity(0, 1));
    const variance = mean((x) => x * x) - mean((x) => x) ** 2;
    expectClose([states.x.mean[t], states.x.sd[t]], [mean((x) => x), Math.sqrt(variance)], 1e-5);
    const below = (end) => mean((x) => Math.max(0, Math.min(1, (end - x) / 1e-4 + 0.5)));
    expectClose([below(states.x.lower[t]), below(states.x.upper[t])], [0.025, 0.975], 1e-5);
    const [once, twice] = [1, 2].map((power) => mean((x) => Math.exp(power * x + 0.005 * power ** 2)));
    expectClose([states.growth.mean[t], states.growth.sd[t]], [once, Math.sqrt(twice - once ** 2)], 1e-4);
  });
  expectClose(found, total, 1e-9);
});

describe("two states with three hidden variables a row", () => {
  const random = generator(5);
  const [ROWS, G, F] = [
    5,
    [
      [0.7, 0.2],
      [-0.3, 0.5],
    ],
    [
      [1, 0.3],
      [-0.5, 1],
    ],
  ];
  const [SIGMA, DELTA] = [
    [
      [0.8, 0.3],
      [0.3, 0.6],
    ],
    [
      [1, 0.2, 0],
      [0.2, 0.7, 0.1],
      [0, 0.1, 1.2],
    ],
  ];
  const [mu, Gamma, nu, y] = [random.vector(2), random.matrix(3, 2), random.vector(3), random.matrix(ROWS, 2)];
  const text = JSON.stringify;
  const modelWith = (law) =>
    compile(`model Dense {
    param mu: vector[2]
    param Gamma: matrix[3, 2]
    state x: vector[2]
    observe y: vector[2]
    x[0] ~ normal(0, 1)
    x[t] ~ ${law}
    y[t] ~ normal(${text(F)} * x[t], 0.5)
  }`);
  const centre = `${text(G)} * x[t-1] + mu, ${text(SIGMA)}`;
  const model = modelWith(`csn(${centre}, Gamma, ${text(nu)}, ${text(DELTA)})`);
  const gaussian = modelWith(`mvnormal(${centre})`);
  const params = { mu, Gamma };
  const settings = { tolerance: 0, dimension: 15 };

  // Each vector is a matrix of loadings on independent standard normal numbers, and last on the constant 1.
  const width = 2 + 7 * ROWS + 1;
  let used = 0;
  const draw = (covariance, mean) => {
    const root = new Matrix(ad.toNested(ad.cholesky(ad.constant(flat(covariance), [mean.length, mean.length]))));
    return Matrix.zeros(mean.length, width)
      .setSubMatrix(root, 0, (used += mean.length) - mean.length)
      .setColumn(width - 1, mean);
  };
  const constant = (values) => Matrix.zeros(values.length, width).setColumn(width - 1, values);
  const stacked = (blocks) => new Matrix(blocks.flatMap((block) => block.to2DArray()));
  const momentsOf = (a) => {
    const noise = a.subMatrix(0, a.rows - 1, 0, width - 2);
    return { mean: a.getColumn(width - 1), covariance: noise.mmul(noise.transpose()).to2DArray() };
  };
  let x = draw(
    [
      [1, 0],
      [0, 1],
    ],
    [0, 0],
  );
  const rows = y.map((seen) => {
    const shock = draw(SIGMA, [0, 0]);
    x = new Matrix(G).mmul(x).add(shock).add(constant(mu));
    const z = new Matrix(Gamma).mmul(shock).add(
      draw(
        DELTA,
        nu.map((v) => -v),
      ),
    );
    return {
      x,
      z,
      error: new Matrix(F).mmul(x).add(
        draw(
          [
            [0.25, 0],
            [0, 0.25],
          ],
          seen.map((v) => -v),
        ),
      ),
    };
  });
  function givenAll(blocks) {
    const [a, errors] = [stacked(blocks), stacked(rows.map(({ error }) => error))];
    const cross = a.mmul(
      errors
        .clone()
        .setColumn(width - 1, Array(2 * ROWS).fill(0))
        .transpose(),
    );
    return momentsOf(a.sub(cross.mmul(inverse(new Matrix(momentsOf(errors).covariance))).mmul(errors)));
  }

  test("the smoother has the dense joint Gaussian of each state and all hidden variables", () => {
    const problem = seriesFor(model, { y }, settings);
    const [found] = problem
      .compile("joint", [], (stage) => {
        const pick = ({ estimate }) => {
          const { mean, covariance } = jointOf(estimate.form);
          return ad.concat([ad.asColumn(mean), covariance], 1);
        };
        return [bothPasses(stage.setup(), stage.operation("smoother")(stage.setup()), pick).picked];
      })
      .run([mu, Gamma].map((value) => Float64Array.from(flat(value))));
    rows.forEach((row, t) => {
      // Fifteen places for the past and as many for the future, each latest first.
      const [past, future] = [rows.slice(0, t + 1).toReversed(), rows.slice(t + 1).toReversed()];
      const places = [...ad.range(3 * past.length), ...ad.range(3 * future.length).map((i) => 15 + i), 30, 31];
      const entry = (i, j) => found[(t * 32 + i) * 33 + j];
      const exact = givenAll([...[...past, ...future].map(({ z }) => z), row.x]);
      expectClose(
        places.map((i) => entry(i, 0)),
        exact.mean,
        1e-10,
      );
      expectClose(
        places.map((i) => places.map((j) => entry(i, j + 1))),
        exact.covariance,
        1e-10,
      );
    });
  });

  test("the likelihood telescopes, and is the same in a mirror", () => {
    // Geweke, Hajivassiliou and Keane's simulator.
    function logMass({ mean, covariance }) {
      const symmetric = new Matrix(covariance).add(new Matrix(covariance).transpose()).div(2);
      const root = new CholeskyDecomposition(symmetric).lowerTriangularMatrix.to2DArray();
      const [dice, count] = [new Random(1), 60_000 / Math.sqrt(mean.length / 15)];
      let total = 0;
      for (let k = 0; k < count; k++) {
        const drawn = [];
        total += mean.reduce((weight, centre, i) => {
          const mass = erfc(-drawn.reduce((sum, u, j) => sum + root[i][j] * u, centre) / root[i][i] / Math.SQRT2) / 2;
          drawn.push(-standardNormalQuantile(mass * dice.uniform()));
          return weight * mass;
        }, 1);
      }
      return Math.log(total / count);
    }
    const telescoped = logMass(givenAll(rows.map(({ z }) => z))) - ROWS * logMass(momentsOf(rows[0].z));
    const f = likelihood(model, { y }, settings);
    // The simulator's own error is about 0.005.
    expectClose(f.value(params) - likelihood(gaussian, { y }).value(params) - telescoped, 0, 0.015);
    const negated = (nested) => nested.map((part) => (Array.isArray(part) ? negated(part) : -part));
    const mirrored = likelihood(model, { y: negated(y) }, settings).value({ mu: negated(mu), Gamma: negated(Gamma) });
    expectClose(mirrored, f.value(params), 1e-12);
  });

  test("without skew it is the Kalman smoother", () => {
    const options = { params: { mu, Gamma: Matrix.zeros(3, 2).to2DArray() } };
    const [found, exact] = [smooth(model, { y }, { ...options, ...settings }), smooth(gaussian, { y }, options)];
    expectClose([found.loglik, ...parts(found.states.x)], [exact.loglik, ...parts(exact.states.x)], 1e-10);
  });
});

test("the paper's weak variable is let go, and its strong one is followed", () => {
  // Example (14). The correlations are 0.9864 and 0.0995.
  const both = compile(
    "model Pruned {\n state x\n observe y\n x[t] ~ csn(0, 1, [6, 0.1], 0, [[1, -0.1], [-0.1, 1]])\n y[t] ~ normal(x[t], 1)\n}",
  );
  const [all, fewer] = [0.001, 0.2].map((tolerance) => loglik(both, { y: [0.7] }, { tolerance, dimension: 2 }));
  expect([all, fewer].map(({ diagnostics }) => diagnostics.skewDimension)).toEqual([2, 1]);
  expect(fewer.loglik).toBe(all.loglik);
});

test("a slow level keeps the skew of readings that have long lost their places", () => {
  const model = compile(`model Slow {
    state x
    observe y
    x[0] ~ normal(0, 0.5)
    x[t] ~ normal(x[t-1], 0.02)
    y[t] ~ skew_normal(x[t], 1, 8)
  }`);
  const y = simulate(model, { steps: 120 }).series.y;
  const laws = {
    start: (x) => normalDensity(x, 0.5),
    slope: 1,
    shock: (e) => normalDensity(e, 0.02),
    noise: (e) => skewDensity(e, 1, 8),
  };
  const grid = onGrid(laws, y, { reach: 2.5, points: 301 });
  const { states, loglik: found, diagnostics, warnings } = smooth(model, { y }, { params: {} });
  expect({ warnings, full: diagnostics.skewDimension }).toEqual({ warnings: [], full: 32 });
  expect(Math.abs(found - grid.loglik)).toBeLessThan(Math.min(0.05, diagnostics.likelihoodError));
  const exact = grid.summary(grid.smoothed);
  expectClose([states.x.mean, states.x.sd], [exact.mean, exact.sd], 0.003);
});
