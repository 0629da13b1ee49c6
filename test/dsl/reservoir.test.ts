// The reservoir components, the option model, and the unscented smoother at the settings of their paper.
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { filter, fit, forecast, simulate, smooth } from "../../src/api/index.js";
import { checkedOf } from "../../src/api/model.js";
import { completeParams, writeParams } from "../../src/api/parameters/params.js";
import { textbookRun, unscented } from "../inference/textbook-filters.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { loadModel } from "../support/references.js";

const logistic = (a) => 1 / (1 + Math.exp(-a));
const declared = (model) => writeParams(checkedOf(model), completeParams(checkedOf(model)));
const driven = (call) => modelOf(`input u\nobserve y\nuse c = ${call}\ny[t] ~ normal(mean(c[t]), 0.05)`);
const moments = ({ mean, sd }) => [mean, sd];

const random = generator(5);
const data = { u: random.vector(10), y: random.vector(10).map((noise) => 0.2 + 0.05 * noise) };
const plain = driven("reservoir(u, size: 2)");

test("a reservoir filters and smooths as its equations do in the textbook", () => {
  const params = { "c.G": random.matrix(2, 2), "c.Gin": [[0.5], [-1]], "c.b": [-1, 0.3], "c.sd": 0.1 };
  const step = (x) =>
    params["c.G"].map(([a, b], i) => logistic(a * x[0] + b * x[1] + 2 * params["c.Gin"][i][0] + params["c.b"][i]));
  const equations = { anchor: 1, mean: [0.15, 0.15], variances: [0.01, 0.01], shocks: [0.01, 0.01], noise: [0.0025] };
  const rows = data.y.map((y) => [y]);
  const wanted = textbookRun(unscented(), { ...equations, f: step, h: ([a, b]) => [(a + b) / 2] }, rows);
  const { loglik, states } = smooth(plain, { y: data.y, u: data.u.map(() => 2) }, { params });
  expectClose([loglik, states.c.mean], [wanted.loglik, wanted.smoothed.map(({ mean }) => mean)], 1e-10);
});

test.each([
  [1, 1],
  [4, 8],
  [16, 10],
])("%i units with %i inputs start at the paper's spectral radius and singular value", (size, inputs) => {
  const params = declared(driven(`reservoir(lags(u, ${inputs}), size: ${size})`));
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(new Matrix(params["c.G"]));
  const radius = Math.max(...realEigenvalues.map((real, i) => Math.hypot(real, imaginaryEigenvalues[i])));
  const { norm2 } = new SingularValueDecomposition(new Matrix(params["c.Gin"]), { autoTranspose: true });
  expectClose([radius, norm2, new Matrix([params["c.b"]]).mean()], [0.97, 0.85, -2], 1e-9);
});

test("without recurrent weights a row owes nothing to the others", () => {
  const params = { "c.G": Matrix.zeros(2, 2).to2DArray(), "c.Gin": [[0.5], [-1]], "c.b": [-1, 0.3], "c.sd": 0.1 };
  const unseen = filter(plain, { ...data, y: data.y.map(() => null) }, { params }).states.c;
  const wanted = data.u.slice(1).map((u) => [logistic(0.5 * u - 1), logistic(0.3 - u)]);
  expectClose([unseen.mean.slice(1), unseen.sd.slice(1)], [wanted, wanted.map(() => [0.1, 0.1])], 1e-12);
  expectClose(
    moments(smooth(plain, data, { params }).states.c),
    moments(filter(plain, data, { params }).states.c),
    1e-12,
  );
});

test.each([1, 1000])("'em' with its defaults learns a heater, from an input in units of %d", (unit) => {
  const dice = generator(8);
  const power = Array.from({ length: 200 }, () => dice.uniform());
  let warmth = 0.3;
  const truth = power.map((u) => (warmth = 0.7 * warmth + 0.2 * u * u + 0.02));
  const seen = {
    u: power.slice(0, 160).map((u) => unit * u),
    y: truth.slice(0, 160).map((x) => x + 0.05 * dice.normal()),
  };
  const { params, converged } = fit(plain, seen, { optimizer: "em" });
  const { mean } = forecast(plain, seen, { params, future: { u: power.slice(160).map((u) => unit * u) } }).observed.y;
  expect(converged).toBe(true);
  // The warmth itself has a deviation of 0.08, and each reading one of 0.05.
  expect(Math.hypot(...mean.map((x, i) => x - truth[160 + i])) / Math.sqrt(40)).toBeLessThan(0.025);
});

test("a sized start must be free to take any size", () => {
  expect(() => modelOf("param a > 0 = sized(1)\nobserve y\ny[t] ~ normal(a, 1)")).toThrow(
    /'sized' could take 'a' out of its range/,
  );
});

describe("an online reservoir", () => {
  test("whose weights cannot vary is the plain one", () => {
    const online = filter(driven("online_reservoir(u, size: 2, drift: 0, sd_weights: 0, sd_bias: 0)"), data);
    const wanted = filter(plain, data, { params: declared(plain) });
    expectClose([online.loglik, moments(online.states.c)], [wanted.loglik, moments(wanted.states.c)], 1e-10);
  });

  test("learns the weights behind a series", () => {
    const u = random.vector(300);
    const params = { "c.G": [[0.97]], "c.Gin": [[0.6]], "c.b": [-1], "c.sd": 0.01 };
    const { y } = simulate(driven("reservoir(u, size: 1)"), { u }, { params }).series;
    const { states } = filter(driven("online_reservoir(u, size: 1)"), { u, y });
    expectClose([states["c.Gin"].mean.at(-1), states["c.b"].mean.at(-1)], [0.6, -1], 0.07);
  });
});

test("the option model gives Black and Scholes's price", () => {
  const constants = { options: 1, memory: 1, rate: 0.05, maturity: [1] };
  const model = loadModel("option_prices", { constants });
  const params = {
    sd_price: 0,
    "units.G": Matrix.zeros(8, 8).to2DArray(),
    "units.Gin": Matrix.zeros(8, 1).to2DArray(),
    "units.b": Array(8).fill(Math.log(0.2 / 0.8)),
    "units.sd": 0,
  };
  const { price } = simulate(model, { spot: [100], daily_return: [0], strike: [[100]] }, { params }).series;
  expectClose(price, [10.450583572186], 1e-13);
});

describe.each([
  [1, 1e-10],
  [1e-3, 1e-7],
])("with alpha = %d, the unscented transform", (alpha, tolerance) => {
  const method = `ukf(alpha: ${alpha}, beta: 2, kappa: 0)`;

  test("has the moments of a square", () => {
    const model = modelOf("state x\nobserve y\nx[0] ~ normal(1.5, 0.5)\nx[t] = x[t-1]^2\ny[t] ~ normal(x[t], 1)");
    const { mean, sd } = filter(model, { y: [null] }, { method }).states.x;
    expectClose([mean[0], sd[0] ** 2], [2.25 + 0.25, 4 * 2.25 * 0.25 + 2 * 0.25 ** 2], tolerance);
  });

  test("gives Kalman's smoother and lag-one covariances where the curvature is zero", () => {
    const withSquares = (square) =>
      modelOf(`param bend\nstate x\nobserve y\nx[0] ~ normal(1, 1)\nlet both[t] = x[t] + x[t-1]
        x[t] ~ normal(0.8 * x[t-1] + bend * ${square("x[t-1]")}, 0.3)
        y[t] ~ normal(2 * x[t] + bend * ${square("x[t]")}, 0.5)`);
    const [curved, straight] = [withSquares((x) => `${x}^2`), withSquares(() => "1")];
    const results = (model, options) =>
      [filter, smooth].map((command) => {
        const { loglik, states } = command(model, data, { ...options, params: { bend: 0 } });
        return [loglik, moments(states.x), moments(states.both)];
      });
    expectClose(results(curved, { method }), results(straight, { method: "kalman" }), tolerance);
  });
});
