// The particle filter's value and gradient, against closed forms, the Kalman filter and quadrature.
import { describe, expect, test } from "vitest";
import { compile, likelihood } from "../../../src/api/index.js";
import * as ad from "../../../src/autodiff/index.js";
import { program } from "../../../src/backend/index.js";
import { forwardPass } from "../../../src/inference/engine/passes.js";
import { systematicIndices } from "../../../src/inference/numerics/particles/weights.js";
import { expectClose, flat } from "../../support/numbers.js";
import { cells, expectCentredOn, mean, normalDensity, overGrid, particleRuns, range, withSlopes } from "./support.js";
import { seriesFor } from "../../support/problems.js";

const FORMS = ["pathwise", "score"];
const C = [
  [0.1, 0.8, 0.2, 0],
  [0, -0.1, 0.7, 0.1],
  [-0.2, 0, 0.3, 0.5],
];
const affine = (start) =>
  compile(`model Affine {
    param C: polynomial[3, 3, degree: 1] = ${JSON.stringify(C)}
    state x: vector[3]
    observe y: vector[3]
    x[0] ${start}
    x[t] ~ normal(C(x[t-1]), 0.5)
    y[t] ~ normal(x[t], 1)
  }`);
const waves = { y: range(5).map((t) => range(3).map((i) => Math.sin(t + 1 + 2 * (i + 1)))) };
const EVERY_ROW = { method: "particle", proposal: "bootstrap", resampleBelow: 1 };

function kalman(model, data) {
  const { value, grad } = likelihood(model, data, { method: "kalman" }).valueAndGrad();
  return flat([value, Object.values(grad)]);
}

describe("systematic resampling", () => {
  const shares = [0.05, 0, 0.42, 0.13, 0.4, 0];
  const draw = program([[6], []], systematicIndices);
  const counts = range(2000).map((key) => {
    const indices = draw.run([shares, [key]]);
    return shares.map((_, i) => indices.filter((index) => index === i).length);
  });

  test("gives each particle its expected offspring, rounded up or down", () => {
    shares.forEach((share, i) => {
      const own = counts.map((count) => count[i]);
      expect(new Set(own)).toEqual(new Set([Math.floor(6 * share), Math.ceil(6 * share)]));
      expect(mean(own)).toBeCloseTo(6 * share, 1);
    });
  });
});

describe("with the draws in hand", () => {
  const model = affine("= [1, 0, 0]");
  const count = 20;
  function run(gradientForm) {
    const options = { ...EVERY_ROW, particles: count, gradientForm };
    const traced = seriesFor(model, waves, options).compile("generations", [], (stage) => {
      return forwardPass(stage.setup(), stage.operation("filter")(stage.setup()), ({ memory }) => memory).watched;
    });
    return { ...traced.run([flat(C)]), ...likelihood(model, waves, options).valueAndGrad() };
  }
  const [pathwise, score] = FORMS.map(run);
  const stateOf = (row, k) => (row < 0 ? [1, 0, 0] : range(3).map((i) => score.members[(row * 3 + i) * count + k]));
  const fit = (row, k) => stateOf(row, k).reduce((total, x, i) => total * normalDensity(waves.y[row][i], x, 1), 1);

  test("both forms are the plain bootstrap filter", () => {
    expectClose(score.members, pathwise.members, 1e-12);
    const plain = range(5).reduce((total, row) => total + Math.log(mean(range(count).map((k) => fit(row, k)))), 0);
    expectClose([pathwise.value, score.value], [plain, plain], 1e-12);
  });

  test("the score form sums the transition's score along each lineage", () => {
    const expected = C.map((row) => row.map(() => 0));
    const total = count * mean(range(count).map((k) => fit(4, k)));
    for (const last of range(count)) {
      for (let row = 4, k = last; row >= 0; row--) {
        const parent = score.ancestors[row * count + k];
        const terms = [1, ...stateOf(row - 1, parent)];
        stateOf(row, k).forEach((x, i) => {
          const error = x - terms.reduce((sum, term, j) => sum + C[i][j] * term, 0);
          terms.forEach((term, j) => (expected[i][j] += (fit(4, last) / total) * (error / 0.25) * term));
        });
        k = parent;
      }
    }
    expectClose(score.grad.C, expected, 1e-10);
  });

  test("with one particle the pathwise form is the slope of the value", () => {
    const f = likelihood(model, waves, { ...EVERY_ROW, particles: 1, gradientForm: "pathwise" });
    const valueAt = (entries) => f.value({ C: range(3).map((i) => entries.slice(4 * i, 4 * i + 4)) });
    expectClose(f.valueAndGrad().grad.C, withSlopes(valueAt, flat(C)).slice(1), 1e-7);
  });
});

test("derivativeOnly is zero whatever it is given, and passes the derivative on", () => {
  const f = (x) => ad.sum(ad.add(ad.derivativeOnly(ad.log(x)), x));
  for (const backend of ["wasm", "interpreter"]) {
    const { value, grad } = program([[2]], ad.valueAndGrad(f), { backend }).run([[-2, 4]]);
    expect(flat([value, grad])).toEqual([2, 0.5, 1.25]);
  }
});

describe.each(FORMS)("the %s form", (gradientForm) => {
  test("has a mean gradient within 3% of the Kalman filter's", () => {
    const model = affine("~ normal([1, 0, 0], 1)");
    const [value, ...exact] = kalman(model, waves);
    expect(value).toBeCloseTo(-20.022290354721, 10);
    const runs = particleRuns(model, waves, { ...EVERY_ROW, particles: 2000, gradientForm }, 400);
    const errors = exact.map((wanted, i) => mean(runs.map((run) => run[i + 1])) - wanted);
    expect(Math.hypot(...errors) / Math.hypot(...exact)).toBeLessThan(0.03);
    expect(Math.abs(mean(runs.map(([found]) => Math.exp(found - value))) - 1)).toBeLessThan(0.02);
  });

  const awkward = compile(`model Awkward {
    param phi = 0.5
    param sd > 0 = 0.7
    param load = 0.6
    state cycle, size, total
    state pair: vector[2]
    observe y, z
    cycle[1] ~ stationary
    size[1] ~ lognormal(load, 0.5)
    total[1] = 0
    pair[1] ~ normal(0, [sd, 0])
    cycle[t] ~ normal(phi * cycle[t-1] - 0.2 * cycle[t-2], sd)
    size[t] ~ lognormal(phi * log(size[t-1]) + 0.3 * cycle[t], 0.5)
    total[t] = phi * total[t-1] + cycle[t]
    pair[t] ~ mvnormal(phi * pair[t-1], sd^2 * [[1, 0.5], [0.5, 0.25]])
    y[t] ~ normal(total[t] + load * cycle[t-1] + pair[t][2], 1)
    z[t] ~ lognormal(log(size[t]) + 0.3 * pair[t][1], sd)
  }`);
  const data = { y: [0.4, -0.9, null, 1.2, 0.3], z: [1.5, null, null, 2.2, 0.7] };

  test.each(["bootstrap", "optimal"])(
    "takes lags, lognormals, exact and singular steps with the %s proposal",
    (proposal) => {
      expectCentredOn(
        particleRuns(awkward, data, { proposal, gradientForm, particles: 2000 }, 20),
        kalman(awkward, data),
      );
    },
  );

  test("differentiates the chances of a discrete state", () => {
    const model = compile(`model Regimes {
      param stay in (0, 1) = 0.8
      param gap = 1.5
      state on: int
      observe y
      on[1] ~ bernoulli(stay / 2)
      on[t] ~ bernoulli(if on[t-1] == 1 then stay else 0.3)
      y[t] ~ normal(gap * on[t], 1)
    }`);
    const y = [0.2, 1.9, 2.4, null, -0.3, 1.1];
    const chance = (on, p) => (on ? p : 1 - p);
    const exact = ([stay, gap]) => {
      const start = (on) => chance(on, stay / 2);
      const move = (to, from) => chance(to, from ? stay : 0.3);
      return overGrid({ points: [0, 1], start, move, observe: (seen, on) => normalDensity(seen, gap * on, 1) }, y)
        .loglik;
    };
    expectCentredOn(particleRuns(model, { y }, { gradientForm }, 20), withSlopes(exact, [0.8, 1.5]));
  });

  test("guides a state whose noise follows another that it must draw freely", () => {
    const model = compile(`model Gusts {
      param phi = 0.7
      param noise > 0 = 0.3
      state h, x
      observe y
      h[1] ~ normal(0, 1)
      h[t] ~ normal(phi * h[t-1], 0.6)
      x[t] ~ normal(0, exp(h[t] / 2))
      y[t] ~ normal(x[t], noise)
    }`);
    const y = [0.3, -2.1, 1.7, null, 0.1];
    const { points, width } = cells(-7, 7, 70);
    const exact = ([phi, noise]) => {
      const start = (h) => width * normalDensity(h, 0, 1);
      const move = (to, from) => width * normalDensity(to, phi * from, 0.6);
      const observe = (seen, h) => normalDensity(seen, 0, Math.sqrt(Math.exp(h) + noise ** 2));
      return overGrid({ points, start, move, observe }, y).loglik;
    };
    expectCentredOn(
      particleRuns(model, { y }, { proposal: "optimal", gradientForm, particles: 4000 }, 30),
      withSlopes(exact, [0.7, 0.3]),
    );
  });
});

describe("the default settings", () => {
  test("take an exact observation", () => {
    const model = compile(`model Exact {
      param phi = 0.6
      param sd > 0 = 0.8
      state level, cycle
      observe y
      level[1] ~ normal(0, 1)
      cycle[1] ~ stationary
      level[t] ~ normal(level[t-1], 0.4)
      cycle[t] ~ normal(phi * cycle[t-1], sd)
      y[t] = level[t] + cycle[t]
    }`);
    const data = { y: [1, 0.2, null, 2.1, 1.4] };
    expectCentredOn(particleRuns(model, data, {}, 20), kalman(model, data));
  });

  test("see an observation that jumps with the state, to which paths are blind", () => {
    const model = compile(`model Threshold {
      param drift = 0.2
      state x
      observe y
      x[1] ~ normal(0, 1)
      x[t] ~ normal(0.5 * x[t-1] + drift, 1)
      y[t] ~ normal(if x[t] > 0 then 1 else -1, 0.8)
    }`);
    const y = [1.2, 0.7, 1.5, -0.4, 0.9];
    const { points, width } = cells(-7, 7, 200);
    const exact = ([drift]) => {
      const start = (x) => width * normalDensity(x, 0, 1);
      const move = (to, from) => width * normalDensity(to, 0.5 * from + drift, 1);
      return overGrid({ points, start, move, observe: (seen, x) => normalDensity(seen, Math.sign(x), 0.8) }, y).loglik;
    };
    expectCentredOn(particleRuns(model, { y }, {}, 20), withSlopes(exact, [0.2]));
  });

  test("keep the gradient of a chaotic map in proportion", () => {
    const model = compile(`model Chaos {
      param a = 3
      state x
      observe y
      x[1] ~ normal(1, 0.1)
      x[t] ~ normal(a * sin(x[t-1]), 0.1)
      y[t] ~ normal(x[t], 0.5)
    }`);
    const y = [1];
    while (y.length < 100) y.push(3 * Math.sin(y.at(-1)));
    const slope = (options) => Math.abs(particleRuns(model, { y }, options, 1)[0][1]);
    expect(slope({})).toBeLessThan(1e3);
    expect(slope({ gradientForm: "pathwise" })).toBeGreaterThan(1e6);
  });
});
