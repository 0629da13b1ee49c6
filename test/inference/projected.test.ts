// The projected filter: its moments against quadrature, and the models that it takes.
import { describe, expect, test } from "vitest";
import { check, filter, forecast, likelihood, smooth } from "../../src/api/index.js";
import * as ad from "../../src/autodiff/index.js";
import { projectedRegression } from "../../src/inference/numerics/gaussian/projected-moments.js";
import { radial, ridges } from "../../src/model/functions/features.js";
import { run } from "../support/backends.js";
import { failureOf } from "../support/failures.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { byQuadrature } from "../support/quadrature.js";
import { textbookRun } from "./textbook-filters.js";

const ridge = (x, [offset, ...w]) => Math.exp(-((w.reduce((sum, a, i) => sum + a * x[i], 0) - offset) ** 2) / 2);
const bump = (x, [s, ...centre]) => Math.exp(-((s * Math.hypot(...centre.map((c, i) => x[i] - c))) ** 2) / 2);

/** A function on plain numbers, and its value as a parameter. */
function featured(feature, weights, shapes) {
  const at = (x) => {
    const terms = [1, ...x, ...shapes.map((shape) => feature(x, shape))];
    return weights.map((row) => row.reduce((sum, weight, i) => sum + weight * terms[i], 0));
  };
  return { at, value: [...weights.flat(), ...shapes.flat()] };
}

describe("the moments of two features", () => {
  const ALONE = [
    [0, 0, 0, 1, 0],
    [0, 0, 0, 0, 1],
  ];
  const SHAPES = [
    [0.2, 1, -0.5],
    [-0.4, 0.3, 0.8],
  ];
  const MEAN = [0.5, -1];

  function momentsOf(type, covariance) {
    const f = type.make({ inputs: 2, outputs: 2, count: 2 });
    const graph = (value, mean, spread) => {
      const { mean: means, slopes, scatter } = projectedRegression((x) => f.call(value, [x]), mean, spread);
      const cross = ad.matmul(spread, ad.transpose(slopes));
      return { means, cross, products: ad.add(ad.add(scatter, ad.matmul(slopes, cross)), ad.outer(means, means)) };
    };
    return run(graph, [[...ALONE.flat(), ...SHAPES.flat()], MEAN, covariance]);
  }

  test("are those of 80-point Gauss–Hermite quadrature", () => {
    const { means, products, cross } = momentsOf(ridges, [
      [0.6, 0.2],
      [0.2, 0.4],
    ]);
    expectClose(means, [0.659636807307, 0.824811362559], 1e-12);
    expectClose(products, [0.513464908267, 0.537825110968, 0.537825110968, 0.717696947632], 1e-12);
    expectClose(cross, [-0.175903148615, 0.049864129315, 0, 0.05573049747], 1e-12);
  });

  test.each([
    ["ridges", ridges, ridge],
    ["radial", radial, bump],
  ])("are their values where nothing varies: %s", (_, type, feature) => {
    const { means, products, cross } = momentsOf(type, [
      [0, 0],
      [0, 0],
    ]);
    const [a, b] = SHAPES.map((shape) => feature(MEAN, shape));
    expectClose([means, products, cross], [a, b, a * a, a * b, a * b, b * b, 0, 0, 0, 0], 1e-14);
  });
});

describe("with both kinds of feature, in the transition and in the observation,", () => {
  const random = generator(3);
  const small = (rows, columns) => random.matrix(rows, columns).map((row) => row.map((x) => 0.5 * x));
  const f = featured(ridge, small(2, 6), small(3, 3));
  const g = featured(bump, small(2, 5), small(2, 3));
  const h = featured(bump, [[0.1, 0.9, -0.7]], [[1.3, 0.2]]);
  const params = { f: f.value, g: g.value, h: h.value };
  const model = modelOf(`
    param f: ridges[2, 2, count: 3]
    param g: radial[2, 2, count: 2]
    param h: radial[1, 1, count: 1]
    state x: vector[2]
    observe y: vector[2]
    x[0] ~ normal([0.5, -1], [0.8, 0.6])
    x[t] ~ normal(f(x[t-1]) - 0.5 * g(2 * x[t-1] + 1), [0.4, 0.3])
    y[t] ~ normal([h(x[t][1] - x[t][2]), x[t][2]], 0.5)`);
  const textbook = {
    anchor: 0,
    mean: [0.5, -1],
    variances: [0.64, 0.36],
    f: (x) => f.at(x).map((value, i) => value - 0.5 * g.at(x.map((one) => 2 * one + 1))[i]),
    shocks: [0.16, 0.09],
    h: (x) => [h.at([x[0] - x[1]])[0], x[1]],
    noise: [0.25, 0.25],
  };
  const y = [
    [0.3, -0.2],
    [null, 0.5],
    [null, null],
    [-0.9, 0.1],
  ];

  test("it is chosen, and filters and smooths as quadrature does", () => {
    const wanted = textbookRun(byQuadrature, textbook, y);
    for (const [command, rows] of [
      [filter, wanted.filtered],
      [smooth, wanted.smoothed],
    ]) {
      const { states, loglik, method } = command(model, { y }, { params });
      expect(method).toBe("projected");
      expectClose(loglik, wanted.loglik, 1e-9);
      expectClose(
        states.x.mean,
        rows.map(({ mean }) => mean),
        1e-9,
      );
      expectClose(
        states.x.sd,
        rows.map(({ variances }) => variances.map(Math.sqrt)),
        1e-9,
      );
    }
  });

  test("the gradient is that of central differences", () => {
    const { value, valueAndGrad } = likelihood(model, { y });
    const { grad } = valueAndGrad(params);
    for (const [name, numbers] of Object.entries(params)) {
      const at = (i, step) => value({ ...params, [name]: numbers.with(i, numbers[i] + step) });
      expectClose(
        grad[name],
        numbers.map((_, i) => (at(i, 1e-5) - at(i, -1e-5)) / 2e-5),
        1e-7,
      );
    }
  });

  test("a forecast is simulated, as the observation is a feature of a feature", () => {
    expect(forecast(model, { y }, { params, steps: 1 }).warnings.join()).toMatch(/simulated paths/);
  });
});

const scalar = (declarations, mean, more = "") =>
  modelOf(`${declarations}
    state x
    observe y
    x[1] ~ normal(0.2, 1)
    x[t] ~ normal(${mean}, 0.4)
    y[t] ~ normal(x[t], 0.5)
    ${more}`);

describe("on one state", () => {
  const data = { y: generator(1).vector(12) };
  const ridged = scalar("param f: ridges[1, 1, count: 1]", "f(x[t-1])");
  const linear = scalar("param b", "b + 0.7 * x[t-1]");
  function results(model, params) {
    const all = [filter, smooth].map((command) => command(model, data, { params }));
    return all.map(({ loglik, states }) => [loglik, states.x.mean, states.x.sd]);
  }

  test("a height of zero gives the Kalman filter and smoother", () => {
    expectClose(results(ridged, { f: [0.3, 0.7, 0, 0.5, 2] }), results(linear, { b: 0.3 }), 1e-10);
  });

  test("a ridge without a direction is a constant", () => {
    const b = 0.3 + 1.5 * Math.exp(-0.125);
    expectClose(results(ridged, { f: [0.3, 0.7, 1.5, 0.5, 0] }), results(linear, { b }), 1e-10);
  });

  test("a radial feature is a ridge", () => {
    const round = scalar("param f: radial[1, 1, count: 1]", "f(x[t-1])");
    expectClose(
      results(round, { f: [0.3, 0.7, 1.5, 2, -0.25] }),
      results(ridged, { f: [0.3, 0.7, 1.5, 0.5, -2] }),
      1e-12,
    );
  });

  test("a forecast is the filter's prediction over empty rows, with no simulation", () => {
    const params = { f: [0.3, 0.7, 1.5, 0.5, -2] };
    const ahead = forecast(ridged, data, { params, steps: 3, method: "projected" });
    const { mean, sd } = filter(ridged, { y: [...data.y, null, null, null] }, { params, method: "projected" }).states.x;
    expect(ahead.seed).toBeUndefined();
    expectClose([ahead.states.x.mean, ahead.states.x.sd], [mean.slice(-3), sd.slice(-3)], 1e-12);
    expectClose(
      ahead.observed.y.sd,
      sd.slice(-3).map((own) => Math.hypot(own, 0.5)),
      1e-12,
    );
  });

  test("a default forecast follows paths that part, as particles do", () => {
    const wells = scalar("param f: ridges[1, 1, count: 2]", "f(x[t-1])");
    const params = { f: [0, 0, 3, -3, 1.5, 0.5, -1.5, 0.5] };
    const [usual, drawn] = [undefined, "particle(particles: 20000)"].map((method) =>
      forecast(wells, { y: [0.1] }, { params, steps: 12, method }),
    );
    const last = ({ states: { x } }) => [x.mean, x.sd, x.lower, x.upper].map((one) => one.at(-1) / 10);
    expect(usual.method).toBe("projected");
    expectClose(last(usual), last(drawn), 0.015);
  });

  test("a forecast that grows without bound is an error", () => {
    const unstable = () => forecast(ridged, data, { params: { f: [0, 3, 1, 0, 1] }, steps: 500, method: "projected" });
    expect(unstable).toThrow(/at row \d+, the forecast has grown without bound/);
  });
});

test("one state's noise passes through another's feature", () => {
  const f = featured(ridge, [[0.1, 0.5, 1.2]], [[0.3, 1.5]]);
  const model = scalar(
    "param f: ridges[1, 1, count: 1]\nstate z",
    "0.8 * x[t-1]",
    "z[1] = 0\nz[t] ~ normal(f(x[t]), 0.1)",
  );
  const { x, z } = filter(model, { y: [1, null] }, { params: { f: f.value }, method: "projected" }).states;
  const wanted = byQuadrature(f.at, [x.mean[1]], [[x.sd[1] ** 2]]);
  expectClose([z.mean[1], z.sd[1] ** 2], [wanted.mean, wanted.covariance.get(0, 0) + 0.01], 1e-10);
});

test.each([
  ["f(f(x[t-1]))", "", /the argument of this function is not linear in 'x'/],
  ["f(sin(x[t-1]))", "", /the argument of this function is not linear in 'x'/],
  ["f(x[t-1]) * x[t-1]", "", /this is not linear in 'x'/],
  ["f(x[t-1])^2", "", /this is not linear in 'x'/],
  ["euler(f, x[t-1], 0.1, steps: 3)", "", /not linear in 'x'/],
  ["f(z[t])", "state z\nz[1] = 0\nz[t] ~ normal(f(x[t-1]), 1)", /the argument of this function is not linear in 'z'/],
])("%s has no closed form, and is left to ukf", (mean, more, reason) => {
  const model = scalar("param f: ridges[1, 1, count: 2]", mean, more);
  const [{ message, span }] = failureOf(() => likelihood(model, { y: [1] }, { method: "projected" })).diagnostics;
  expect(message).toMatch(reason);
  expect(span.line).toBe(6);
  expect(check(model).method).toBe("ukf");
});
