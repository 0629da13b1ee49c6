import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { fit, forecast, likelihood, smooth } from "../../../src/api/index.js";
import { checkedOf } from "../../../src/api/model.js";
import * as ad from "../../../src/autodiff/index.js";
import { program } from "../../../src/backend/index.js";
import { Factors } from "../../../src/fit/gppca/factors.js";
import { modelOf, variancesOf } from "../../support/inline.js";
import { expectClose, generator } from "../../support/numbers.js";
import { loadModel } from "../../support/references.js";
import { between, logDensity, logDet, matern, plusNoise, slopeOf, solve, unevenTimes } from "./dense.js";

const plain = (nu) => modelOf(`param sd > 0\nobserve y\nuse f = matern(nu: ${nu})\ny[t] ~ normal(f[t], sd)`);

describe("a Matérn process", () => {
  test.each([0.5, 1.5, 2.5])("with nu = %d steps by a matrix exponential, and has its kernel's covariance", (nu) => {
    const model = checkedOf(modelOf(`observe y\nuse f = matern(${nu}, range: 0.5, sd: 1)\ny[t] ~ normal(f[t], 1)`));
    const stages = nu + 0.5;
    const rate = Math.sqrt(2 * nu) / 0.5;
    const drift = Matrix.eye(stages).mul(-rate);
    for (let i = 1; i < stages; i++) drift.set(i, i - 1, rate);
    const compiled = program([[1]], (gap) => {
      const factors = new Factors(model, [], 1);
      const row = { t: ad.lift(2), values: () => gap, seen: () => ad.ones([1]) };
      const exponential = ad.expm(ad.mul(gap, ad.constant(drift.to1DArray(), [stages, stages])));
      return { ...factors.transition(row), start: factors.startCovariance(row), exponential };
    });
    const over = (gap) => (name) => Matrix.from1DArray(stages, stages, compiled.run([[gap]])[name]);
    const expectSame = (a, b) => expectClose(a.to1DArray(), b.to1DArray(), 1e-12, 1e-3);

    const [short, long, both] = [0.07, 0.4, 0.47].map(over);
    expectSame(short("carry").mmul(long("carry")), both("carry"));
    for (const gap of [0.07, 0.4]) {
      const [carry, start, noise, exponential] = ["carry", "start", "noise", "exponential"].map(over(gap));
      expectSame(carry, exponential);
      expectSame(carry.mmul(start).mmul(carry.transpose()).add(noise), start);
      expectClose(carry.mmul(start).to1DArray().at(-1), matern(0.5, 1, nu)(0, gap), 1e-12, 0);
    }
  });

  const smoothest = plain(2.5);

  test("gives the worked example, from either end", () => {
    const rows = [0, 0.1, 0.35, 0.4, 1].map((time, i) => ({ time, y: [0.3, 0.5, -0.2, -0.1, 0.8][i] }));
    for (const data of [rows, rows.toReversed()]) {
      const { loglik, states } = smooth(smoothest, data, { params: { "f.range": 0.5, "f.sd": 1, sd: 0.1 }, at: [0.7] });
      expectClose(
        [loglik, states.f.mean, variancesOf(states.f)],
        [-3.671541270649, 0.214268962363, 0.140214851496],
        1e-12,
      );
    }
  });

  test("has the dense process's gradient, on short steps and long", () => {
    const random = generator(1);
    const time = unevenTimes(random, 25);
    const y = random.vector(25);
    const params = { "f.range": 1.1, "f.sd": 1.3, sd: 0.4 };
    const dense = (at) => logDensity(plusNoise(between(matern(at["f.range"], at["f.sd"]), time), at.sd ** 2), y);
    const { grad } = likelihood(smoothest, { time, y }).valueAndGrad(params);
    for (const [name, value] of Object.entries(params)) {
      expectClose(
        grad[name],
        slopeOf((x) => dense({ ...params, [name]: x }), value),
        1e-7,
      );
    }
  });

  test("refuses a range for each of the wrong number of processes", () => {
    const source = "observe y: vector[3]\nuse f = matern(size: 3, range: [1, 2])\ny[t] ~ normal(f[t], 1)";
    expect(() => modelOf(source)).toThrow("the range must be one number, or one for each process");
  });
});

describe("with a regression mean", () => {
  const random = generator(2);
  const time = unevenTimes(random, 30);
  const y = time.map((x) => 40 - 2 * x + Math.sin(x) + 0.2 * random.normal());
  const nugget = 0.05;
  const correlation = matern(2, 1);

  // Generalised least squares, and universal kriging.
  const design = (times) => new Matrix(times.map((x) => [1, x]));
  const R = plusNoise(between(correlation, time), nugget);
  const H = design(time);
  const information = H.transpose().mmul(solve(R, H));
  const beta = solve(information, H.transpose().mmul(solve(R, Matrix.columnVector(y))));
  const residual = Matrix.columnVector(y).sub(H.mmul(beta));
  const squares = residual.dot(solve(R, residual));
  const variance = squares / (30 - 2);
  function kriged(at) {
    const r = between(correlation, time, [at]);
    const h = design([at])
      .transpose()
      .sub(H.transpose().mmul(solve(R, r)));
    return {
      mean: design([at]).dot(beta) + r.dot(solve(R, residual)),
      variance: variance * (1 - r.dot(solve(R, r)) + h.dot(solve(information, h))),
    };
  }
  const model = loadModel("gp_regression");
  const params = { "wiggle.range": 2, "wiggle.sd": Math.sqrt(variance), sd: Math.sqrt(nugget * variance) };

  test("the coefficients, the likelihood and the predictions are the dense ones", () => {
    const at = [-1, 3.21, 7.7, 19];
    const { states, loglik } = smooth(model, { time, y }, { params, at });
    expectClose(states.beta.mean[0], beta.to1DArray(), 1e-9);
    expectClose(
      states.signal.mean,
      at.map((x) => kriged(x).mean),
      1e-9,
    );
    expectClose(
      variancesOf(states.signal),
      at.map((x) => kriged(x).variance),
      1e-8,
      0,
    );
    const restricted = logDet(R) + logDet(information) + 28 * Math.log(variance) + squares / variance;
    expectClose(loglik, -0.5 * (30 * Math.log(2 * Math.PI) + restricted), 1e-10);
  });

  test("a forecast adds the noise", () => {
    const { observed } = forecast(model, { time, y }, { params, future: { time: [20] } });
    const wanted = kriged(20);
    expectClose([observed.y.mean, variancesOf(observed.y)], [wanted.mean, wanted.variance + params.sd ** 2], 1e-8);
  });

  test("the fitted variance divides the squares by the rows less the coefficients", () => {
    const scaled = modelOf(`param s > 0
      observe y
      use line = regression([1, time[t]], sd: 0)
      use f = matern(range: 2, sd: s)
      y[t] ~ normal(line[t] + f[t], s * sqrt(${nugget}))`);
    expectClose(fit(scaled, { time, y }, { residualTests: false }).params.s ** 2, variance, 1e-6, 0);
  });
});
