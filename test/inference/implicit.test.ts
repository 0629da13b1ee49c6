import { EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { backtest, filter, forecast, sample, simulate, smooth, stream } from "../../src/api/index.js";
import { OPTIMIZERS } from "../../src/optim/optimizers.js";
import { readOptions } from "../../src/optim/optimizer.js";
import { compose, settingOf } from "../../src/report/compose.js";
import { json, scratch, ssm } from "../cli/support.js";
import { failureOf } from "../support/failures.js";
import { modelOf } from "../support/inline.js";
import { expectClose, flat, generator } from "../support/numbers.js";
import { loadModel, modelPath } from "../support/references.js";

const { file } = scratch();
const using = (optimizer, steps, loss = "squared") => ({
  method: `implicit(updater: ${optimizer}, iterations: ${steps}, loss: ${loss})`,
});

const walk = modelOf(`state x
  observe y
  x[0] ~ normal(1, 5)
  x[t] ~ normal(0.9 * x[t-1] + 0.5, 1)
  y[t] ~ normal(x[t], 3)`);
const y = [2, -1, null, 4, 0.5, 3];
const growth = loadModel("implicit_growth");

/** The walk's path when each recorded row pulls it by the share `gain`. */
function smoothedBy(gain) {
  let x = 1;
  return y.map((value) => {
    const predicted = 0.9 * x + 0.5;
    return (x = value === null ? predicted : predicted + gain * (value - predicted));
  });
}

describe("the update", () => {
  test.each([using("adam(rate: 0.1)", 0), using("sgd(rate: 0)", 5)])("is none with $method", (options) => {
    expectClose(filter(walk, { y }, options).states.x.mean, smoothedBy(0), 1e-12);
  });

  test("has the gain 1 − (1 − rate)^steps, and skips a gap", () => {
    expectClose(filter(walk, { y }, using("sgd(rate: 0.05)", 3)).states.x.mean, smoothedBy(0.142625), 1e-12);
  });

  test("weighs an error by its noise under the loss nll", () => {
    expectClose(filter(walk, { y }, using("sgd(rate: 0.45)", 3, "nll")).states.x.mean, smoothedBy(0.142625), 1e-12);
  });

  test.each([
    ["sgd(rate: 0.5)", 2.244331],
    ["adam(rate: 0.1, beta1: 0.9, beta2: 0.9)", 2.299979],
  ])("through a square has the known value with %s", (optimizer, expected) => {
    const model = modelOf("state x\nobserve y\nx[1] = 2\nx[t] = x[t-1]\ny[t] ~ normal(x[t]^2 / 20, 1)");
    expectClose(filter(model, { y: [1] }, using(optimizer, 3)).states.x.mean, [expected], 5e-7);
  });

  const grouped = modelOf(`state a: vector[2]
    state unread, b
    observe u, v
    let before[t] = a[t-2][1]
    a[0] ~ normal([1, 2], 1)
    unread[0] = 7
    b[0] = -1
    a[t] ~ normal(a[t-1], 1)
    unread[t] = unread[t-1]
    b[t] = b[t-1]
    u[t] ~ normal(a[t][1] * b[t], 1)
    v[t] ~ normal(3 * a[t][2], 1)`);
  const pairs = { u: [0.5, null, 2], v: [4, 5, 9] };

  test.each(OPTIMIZERS)("is a plain loop of $name, started afresh at each row", (kind) => {
    const optimizer = kind.build(readOptions(kind.name, { rate: 0.02 }, kind.options));
    let x = Float64Array.of(1, 2, -1);
    const expected = pairs.u.map((u, row) => {
      let state = optimizer.init(x, [2, 1]);
      for (let step = 0; step < 4; step++) {
        const error = u === null ? 0 : x[0] * x[2] - u;
        const gradient = Float64Array.of(error * x[2], 3 * (3 * x[1] - pairs.v[row]), error * x[0]);
        const update = optimizer.update(gradient, state, x);
        state = update.state;
        x = x.map((value, i) => value + update.move[i]);
      }
      return [...x, 7];
    });
    const { states, warnings } = filter(grouped, pairs, using(`${kind.name}(rate: 0.02)`, 4));
    const found = states.a.mean.map((a, row) => [a, states.b.mean[row], states.unread.mean[row]]);
    expectClose(found, expected, 1e-12);
    expect(warnings[1]).toContain("nothing but the transition moves 'unread'");
  });

  test("takes angles the short way round, lognormal series by their logarithm, and counts by their mean", () => {
    const model = modelOf(`state heading: angle
      state size, rate
      observe bearing: angle
      observe weight, count
      heading[1] = 3
      size[1] ~ lognormal(1, 1)
      rate[1] ~ gamma(4, 2)
      heading[t] ~ normal(heading[t-1], 1)
      size[t] ~ lognormal(log(size[t-1]), 1)
      rate[t] ~ gamma(2 * rate[t-1], 2)
      bearing[t] ~ normal(heading[t], 1)
      weight[t] ~ lognormal(log(size[t]), 1)
      count[t] ~ poisson(rate[t])`);
    const data = { bearing: [-2.9], weight: [Math.exp(3)], count: [5] };
    const { heading, size, rate } = filter(model, data, using("sgd(rate: 0.5)", 1)).states;
    expectClose([heading.mean, size.mean, rate.mean], [0.05 - Math.PI, Math.exp(2), 3.5], 1e-12);
  });
});

describe("the default steps", () => {
  test.each([1e-4, 1, 1e4])("have the Kalman filter's steady gain in each element, in units of %d", (unit) => {
    const model = modelOf(`state x: vector[2]
      observe y: vector[2]
      x[0] ~ normal([0, 0], 1)
      x[t] ~ normal([0.9, 0.5] .* x[t-1], [${unit}, 0.3])
      y[t] ~ normal([1, 2] .* x[t], [${3 * unit}, 0.1])`);
    const data = { y: simulate(model, { steps: 80 }).series.y };
    const [found, exact] = ["implicit", "kalman"].map((method) =>
      filter(model, data, { method })
        .states.x.mean.slice(-10)
        .map(([a, b]) => [a / unit, b]),
    );
    expectClose(found, exact, 1e-6);
  });

  test("track a volatility about as well as particles do", () => {
    const model = modelOf(
      "state x\nobserve y\nx[0] ~ normal(0, 0.1)\nx[t] ~ normal(0.97 * x[t-1], 0.2)\ny[t] ~ normal(0, exp(x[t] / 2))",
    );
    const { x, y: returns } = simulate(model, { steps: 300 }).series;
    const [found, best] = ["implicit", "particle"].map((method) =>
      Math.hypot(...filter(model, { y: returns }, { method }).states.x.mean.map((mean, row) => mean - x[row])),
    );
    expect(found / best).toBeLessThan(1.1);
  });
});

// A step of rate 1 in z, where x = root·z, is a step in x that root·root′ preconditions.
describe.each([2, 6])("with %i observations of 4 states, descent is Kalman's update", (size) => {
  const random = generator(size);
  const squareOf = (factor) => factor.mmul(factor.transpose());
  const spd = (n) => squareOf(new Matrix(random.matrix(n, n + 2)));
  const [H, R, P] = [new Matrix(random.matrix(size, 4)), spd(size), spd(4)];
  const [prior, seen] = [Matrix.columnVector(random.vector(4)), Matrix.columnVector(random.vector(size))];
  const J = H.transpose().mmul(inverse(R)).mmul(H);
  const model = modelOf(`param root: matrix[4, 4]
    param H: matrix[${size}, 4]
    param R: cov[${size}]
    param prior: vector[4]
    state z: vector[4]
    observe y: vector[${size}]
    let x[t] = prior + root * z[t]
    z[1] = zeros(4)
    z[t] = z[t-1]
    y[t] ~ mvnormal(H * x[t], R)`);

  function eigen(matrix) {
    const symmetric = Matrix.add(matrix, matrix.transpose()).div(2);
    const found = new EigenvalueDecomposition(symmetric, { assumeSymmetric: true });
    return { values: found.realEigenvalues, vectors: found.eigenvectorMatrix };
  }

  function descended(root, steps) {
    const params = { root: root.to2DArray(), H: H.to2DArray(), R: R.to2DArray(), prior: prior.to1DArray() };
    return filter(model, { y: [seen.to1DArray()] }, { ...using("sgd(rate: 1)", steps, "nll"), params }).states.x.mean;
  }

  function kalmanMean(covariance) {
    const cross = covariance.mmul(H.transpose());
    const gain = cross.mmul(inverse(H.mmul(cross).add(R)));
    return Matrix.add(prior, gain.mmul(Matrix.sub(seen, H.mmul(prior)))).to1DArray();
  }

  test.each([1, 3, 50])("when the steps come from the covariance: %i of them", (steps) => {
    const spread = eigen(P);
    const half = spread.vectors.mmul(Matrix.diag(spread.values.map(Math.sqrt)));
    const { values, vectors } = eigen(half.transpose().mmul(J).mmul(half));
    const rates = values.map((r) => (r === 0 ? 1 / steps : -Math.expm1(-Math.log1p(r) / steps) / r));
    const root = half.mmul(vectors).mmul(Matrix.diag(rates.map(Math.sqrt)));
    expectClose(descended(root, steps), kalmanMean(P), 1e-10);
  });

  test.each([1, 3])("when the covariance comes from the steps: %i of them", (steps) => {
    const { values, vectors } = eigen(J);
    const rate = 0.3 / Math.max(...values);
    const variances = values.map((j) => (j === 0 ? steps * rate : Math.expm1(-steps * Math.log1p(-rate * j)) / j));
    const covariance = vectors.mmul(Matrix.diag(variances)).mmul(vectors.transpose());
    expectClose(descended(Matrix.eye(4).mul(Math.sqrt(rate)), steps), kalmanMean(covariance), 1e-10);
  });
});

describe("its results", () => {
  const options = using("sgd(rate: 0.05)", 3);
  const spreadOf = ({ sd, lower, upper }) => new Set(flat([sd, lower, upper]));

  test("have no deviations, intervals or likelihood, and say so", () => {
    const running = stream(walk, options);
    const results = [filter(walk, { y }, options), running.extend({ y }), running.forecast({ steps: 2 })];
    for (const { states, loglik, warnings } of results) {
      expect(spreadOf(states.x)).toEqual(new Set([null]));
      expect(loglik).toBeNull();
      expect(warnings).toEqual([expect.stringContaining("no variances, no intervals and no likelihood")]);
    }
    expect(spreadOf(running.states().x)).toEqual(new Set([null]));
  });

  test("are drawn with no band and no likelihood", () => {
    const drawn = (asked) => {
      const subject = { kind: "filter", result: filter(walk, { y }, asked) } as const;
      return JSON.stringify(compose(subject, settingOf(walk, { y }, "the data", asked)));
    };
    for (const text of ['"band"', '"log-likelihood"']) {
      expect([drawn({}).includes(text), drawn(options).includes(text)]).toEqual([true, false]);
    }
  });

  test("forecast by the equations without their noise", () => {
    const data = { y: [3, 8, 1] };
    let x = filter(growth, data).states.x.mean[2];
    const path = [4, 5].map((t) => (x = x / 2 + (25 * x) / (1 + x ** 2) + 8 * Math.cos(0.12 * (t - 1))));
    const { states, observed, seed } = forecast(growth, data, { steps: 2 });
    expectClose([states.x.mean, observed.y.mean], [path, path.map((value) => value ** 2 / 20)], 1e-12);
    expect(spreadOf(observed.y)).toEqual(new Set([null]));
    expect(seed).toBeUndefined();
  });

  test("are backtested by their errors alone", () => {
    const path = smoothedBy(0.142625);
    const errors = [4, 5].map((row) => y[row] - (0.9 * path[row - 1] + 0.5));
    const { rmse, crps, coverage } = backtest(walk, { y }, { ...options, initial: 4 }).scores.y;
    expectClose(rmse, [Math.hypot(...errors) / Math.SQRT2], 1e-12);
    expect([crps, coverage]).toEqual([[null], [null]]);
  });

  test("are the same, bit for bit, when the filter is restarted from a saved state", () => {
    const { series } = simulate(growth, { steps: 30 });
    const earlier = stream(growth);
    earlier.extend({ y: series.y.slice(0, 11) });
    const later = stream(growth, { resume: JSON.parse(JSON.stringify(earlier.save())) });
    const whole = filter(growth, { y: series.y }).states.x.mean;
    expect(later.extend({ y: series.y.slice(11) }).states.x.mean).toEqual(whole.slice(11));
  });

  test("need no covariance, so the state may be larger than any other filter's", () => {
    const model = modelOf(`state w: vector[20000]
      observe y
      w[0] ~ normal(0, 1)
      w[t] ~ normal(w[t-1], 1)
      y[t] ~ normal(sum(w[t]), 1)`);
    const running = stream(model, using("sgd(rate: 0.000025)", 1));
    running.push({ y: 40000 });
    expectClose(running.states().w.mean, new Array(20000).fill(1), 1e-12);
  });
});

describe("it refuses", () => {
  const messageOf = (run) => failureOf(run).message;
  const scaled = modelOf(`param s > 0 ~ half_normal(1)
    state x
    observe y
    x[0] = 0
    x[t] ~ normal(x[t-1], s)
    y[t] ~ normal(x[t], 1)`);

  test("steps that overflow, naming the row", () => {
    const data = { y: [null, 1, 1] };
    const options = using("sgd(rate: 1000)", 200);
    expect(messageOf(() => filter(walk, data, options))).toContain("at row 2, the optimiser's steps overflowed");
    expect(messageOf(() => stream(walk, options).extend(data))).toContain("at row 2, the optimiser's steps overflowed");
  });

  test("a transition that overflows, and a row that is impossible", () => {
    const explosive = modelOf("state x\nobserve y\nx[0] = 1\nx[t] = 1e200 * x[t-1]\ny[t] ~ normal(x[t], 1)");
    const method = "implicit";
    expect(messageOf(() => filter(explosive, { y: [null, null] }, { method }))).toContain("row 2, the states have");
    const counts = modelOf("state x\nobserve y\nx[0] = 1\nx[t] = x[t-1]\ny[t] ~ poisson(exp(x[t]))");
    expect(messageOf(() => filter(counts, { y: [1, -2] }, { method }))).toMatch(/row 2.*(infinite|impossible|-2)/);
  });

  test("the squared loss where only the spread depends on the states", () => {
    const run = () => filter(loadModel("stochastic_volatility"), { returns: [1] }, using("adam", 3));
    expect(messageOf(run)).toMatch(/the mean of 'returns' does not[^]*use loss: "nll"/);
  });

  test("a slip in the optimiser or its settings, when the model is compiled", () => {
    const withOptimizer = (text) => () => modelOf(`observe y\ny[t] ~ normal(0, 1)\ninfer implicit(updater: ${text})`);
    expect(messageOf(withOptimizer("lbfgs"))).toContain("but must be adabayes, adam");
    expect(messageOf(withOptimizer("adam(rat: 1)"))).toContain("'adam' has no setting 'rat'");
  });

  test("to fit first, to smooth, to average over draws, and an optimiser meant for a fit", () => {
    const [method, params] = ["implicit", { s: 1 }];
    expect(messageOf(() => filter(scaled, { y }, { method }))).toMatch(/cannot fit parameters[^]*--params/);
    expect(messageOf(() => smooth(scaled, { y }, { method, params }))).toContain("has no smoother");
    const draws = sample(scaled, { y }, { chains: 1, draws: 4, warmup: 4 });
    expect(messageOf(() => forecast(scaled, { y }, { method, draws, steps: 1 }))).toContain("gives no variances");
    expect(messageOf(() => filter(scaled, { y }, { method, params, optimizer: "sgd" }))).toContain("after its name");
  });
});

describe("the command", () => {
  const model = modelPath("implicit_growth");
  const data = file("growth.csv", "y\n3\n8\n1\n6\n2\n9\n");

  test("carries on from a saved state with the same optimiser", async () => {
    const state = file("state.json");
    const { method } = using("rmsprop(rate: 0.3)", 7);
    const whole = await json(["filter", model, data, "--method", method]);
    await json(["filter", model, file("first.csv", "y\n3\n8\n"), "--method", method, "--save-state", state]);
    const rest = await json(["filter", model, file("rest.csv", "y\n1\n6\n2\n9\n"), "--resume", state]);
    expect(rest.states.x.mean).toEqual(whole.states.x.mean.slice(2));
  });

  test("leaves the cells of the deviations and intervals empty", async () => {
    const { stdout } = await ssm(["forecast", model, data, "--steps", "1"]);
    expect(stdout.split("\n")[1]).toMatch(/^7,[\d.]+,,,,-?[\d.]+,,,$/);
  });

  test.each(["loglik", "fit", "sample"])("%s is refused, with what to do", async (command) => {
    const { code, stderr } = await ssm([command, model, data]);
    expect(code).toBe(2);
    expect(stderr).toMatch(/no likelihood, as it keeps one state vector[^]*use the method/);
  });
});
