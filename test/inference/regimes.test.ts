// Discrete states, against sums over all their paths.
import { join } from "node:path";
import { determinant, Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import {
  check,
  filter,
  fit,
  forecast,
  likelihood,
  loglik,
  pooled,
  sample,
  simulate,
  smooth,
  stream,
} from "../../src/api/index.js";
import { hostNormalCdf } from "../../src/distributions/index.js";
import { loadModel } from "../../src/node/index.js";
import { ROOT } from "../support/references.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const total = (terms) => terms.reduce((sum, term) => sum + term, 0);
const normal = (x, variance) => Math.exp((-x * x) / (2 * variance)) / Math.sqrt(2 * Math.PI * variance);
const pathsOf = (length) =>
  Array.from({ length: 2 ** length }, (_, code) => Array.from({ length }, (__, t) => (code >> t) & 1));
const P = [
  [0.8, 0.2],
  [0.4, 0.6],
];
const chance = (path) => path.reduce((p, s, t) => p * (t > 0 ? P[path[t - 1]][s] : [2 / 3, 1 / 3][s]), 1);
const CHAIN =
  "param P: transition[2]\nstate s: category[2]\nobserve y\ns[1] ~ stationary\ns[t] ~ categorical(P[s[t-1]])";

describe("hmm, with a lag of the regime and a gap", () => {
  const model = modelOf(`${CHAIN}\nparam mu: ordered[2]\ny[t] ~ normal(mu[s[t]] - 0.5 * mu[s[t-1]], s[t])`);
  const [y, params] = [[0.1, 2.4, null, 1.2, -1.5, 0.3], { P, mu: [-1, 2] }];
  const density = (path, t) =>
    y[t] === null ? 1 : normal(y[t] - params.mu[path[t + 1]] + 0.5 * params.mu[path[t]], (path[t + 1] + 1) ** 2);
  const paths = pathsOf(y.length + 3);
  const weightsTo = (rows) =>
    paths.map((path) => y.slice(0, rows).reduce((p, _, t) => p * density(path, t), chance(path)));
  const sharesAt = (weights, t) =>
    [0, 1].map((s) => total(weights.filter((_, i) => paths[i][t + 1] === s)) / total(weights));
  const whole = weightsTo(y.length);

  test("is the default, and filters, smooths and forecasts exactly", () => {
    const smoothed = smooth(model, { y }, { params });
    expect(smoothed).toMatchObject({ method: "hmm", accuracy: "exact" });
    expectClose(smoothed.loglik, Math.log(total(whole)), 1e-12);
    expectClose(
      smoothed.states.s.probabilities,
      y.map((_, t) => sharesAt(whole, t)),
      1e-12,
    );
    expectClose(
      filter(model, { y }, { params }).states.s.probabilities,
      y.map((_, t) => sharesAt(weightsTo(t + 1), t)),
      1e-12,
    );
    expectClose(
      forecast(model, { y }, { params, steps: 2 }).states.s.probabilities,
      [6, 7].map((t) => sharesAt(whole, t)),
      1e-12,
    );
  });

  test.each(["hmm", "kim", "imm"])("%s places each value in the mixture that predicted it", (method) => {
    const places = y.map((value, t) => {
      const below = (path) =>
        hostNormalCdf((value - params.mu[path[t + 1]] + 0.5 * params.mu[path[t]]) / (path[t + 1] + 1));
      const weights = weightsTo(t);
      return value === null ? null : total(paths.map((path, i) => weights[i] * below(path))) / total(weights);
    });
    expectClose(filter(model, { y }, { params, method, residuals: true }).pit.y, places, 1e-10);
  });

  test("gives the most probable path", () => {
    const short = pathsOf(y.length + 1);
    const weights = short.map((path) => y.reduce((p, _, t) => p * density(path, t), chance(path)));
    const best = short[weights.indexOf(Math.max(...weights))];
    expect(smooth(model, { y }, { params }).states.s.path).toEqual(best.slice(1).map((s) => s + 1));
  });

  test("streams across a save, with its probabilities", () => {
    const first = stream(model, { params });
    first.extend({ y: y.slice(0, 3) });
    const { states } = stream(model, { resume: first.save() }).extend({ y: y.slice(3) });
    expectClose(states.s.probabilities.at(-1), sharesAt(whole, 5), 1e-12);
  });

  test("names a row of probabilities that does not sum to 1, and regimes out of order", () => {
    expect(() => loglik(model, { y }, { params: { ...params, P: [P[0], [0.5, 0.6]] } })).toThrow(
      "row 2 of 'P' sums to 1.1",
    );
    expect(() => loglik(model, { y }, { params: { P, mu: [2, 1] } })).toThrow("its elements do not rise");
  });
});

/** A Kalman filter along each path, for a level that drifts by `a` in the second regime. */
function overPaths(y, a, noises, error) {
  const ends = pathsOf(y.length).map((path) => {
    let [mean, variance, weight] = [0, 1, chance(path)];
    y.forEach((value, t) => {
      if (t > 0) [mean, variance] = [mean + a * path[t], variance + noises[path[t]] ** 2];
      weight *= normal(value - mean, variance + error ** 2);
      const gain = variance / (variance + error ** 2);
      [mean, variance] = [mean + gain * (value - mean), gain * error ** 2];
    });
    return { mean, weight };
  });
  const mass = total(ends.map(({ weight }) => weight));
  return { loglik: Math.log(mass), mean: total(ends.map(({ mean, weight }) => mean * weight)) / mass };
}

test("a default fit finds a small noise of the states that merging hides", () => {
  const model = modelOf(`${CHAIN}\nparam q > 0\nstate x\nx[1] ~ normal(0, 1)
    x[t] ~ normal(x[t-1] + 2 * (s[t] - 1), q)\ny[t] ~ normal(x[t], 0.8)`);
  const y = [-0.5, 1.8, 3.1, 6.1, 7.6, 9.8, 8.3, 9.5, 8.2, 9];
  const grid = Array.from({ length: 41 }, (_, i) => i / 100);
  const heights = grid.map((q) => overPaths(y, 2, [q, q], 0.8).loglik);
  const top = Math.max(...heights);
  const [merged, found] = ["kim", undefined].map((method) => fit(model, { y }, { method, fixed: { P } }));
  expect([merged.params.q, found.converged]).toEqual([0, true]);
  expectClose([found.params.q, found.loglik - top], [grid[heights.indexOf(top)], 0], 0.01);
});

test("a default fit fails where there are too many regimes to merge later, and particles disagree", () => {
  const model = modelOf(`param q > 0\nstate s: category[11]\nstate x\nobserve y\nconst even = [1 / 11 for i in 1:11]
    s[1] ~ categorical(even)\ns[t] ~ categorical(even)
    x[1] ~ normal(0, 0.1)\nx[t] ~ normal(x[t-1] + s[t], q)\ny[t] ~ normal(x[t], 0.3)`);
  const { y } = simulate(model, { params: { q: 0.02 }, steps: 150, seed: 4 }).series;
  const { converged, warnings } = fit(model, { y });
  expect(converged).toBe(false);
  expect(warnings[0]).toContain("particles do not bear out the likelihood");
});

describe("a level whose drift and noise switch", () => {
  const model = modelOf(`${CHAIN}\nparam a\nstate x\nx[1] ~ normal(0, 1)
    x[t] ~ normal(x[t-1] + a * (s[t] - 1), 0.3 * s[t])\ny[t] ~ normal(x[t], 0.5)`);
  const all = [0.2, 1.4, 2.6, 2.4, 2.7, 4];
  const params = { P, a: 1 };
  const exact = (y, a = params.a) => overPaths(y, a, [0.3, 0.6], 0.5);

  test("goes to kim, which is exact until it first merges", () => {
    expect(check(model).commands.fit).toMatchObject({ method: "kim", fallbacks: ["rbpf", "particle"] });
    const y = all.slice(0, 3);
    const found = filter(model, { y }, { params, method: "kim" });
    expectClose([found.loglik, found.states.x.mean[2]], Object.values(exact(y)), 1e-12);
  });

  test.each([
    ["kim", 0.01],
    ["imm", 0.03],
    ["kim(depth: 5)", 1e-7],
    ["imm(depth: 5)", 1e-7],
    ["rbpf(particles: 20000)", 0.03],
  ])("%s is near the sum over the paths, and so is its gradient", (method, error) => {
    const found = filter(model, { y: all }, { params, method });
    expectClose([found.loglik - exact(all).loglik, found.states.x.mean[5] - exact(all).mean], [0, 0], error);
    const slope = (exact(all, 1.0001).loglik - exact(all, 0.9999).loglik) / 0.0002;
    expectClose(likelihood(model, { y: all }, { method }).valueAndGrad(params).grad.a, slope, 3 * error);
  });

  test.each([
    [undefined, 0.05],
    ["rbpf(particles: 4000)", 0.02],
    ["imm", 0.05],
    ["imm(depth: 6)", 1e-9],
    // Kim's own recursion is the rougher, which is why a default does not stop at it.
    ["kim", 0.3],
  ])("smoothing by %s is near a sum over the paths", (method, error) => {
    // The level at the first row has its reading, and all the later ones, whose errors are correlated.
    const covarianceOn = (path) =>
      new Matrix(
        all.map((_, i) =>
          all.map(
            (__, j) =>
              1 + total(path.slice(1, Math.min(i, j) + 1).map((s) => (0.3 * (s + 1)) ** 2)) + 0.25 * Number(i === j),
          ),
        ),
      );
    const each = pathsOf(all.length).map((path) => {
      const errors = Matrix.columnVector(all.map((value, t) => value - total(path.slice(1, t + 1))));
      const scaled = solve(covarianceOn(path), errors);
      return {
        mean: scaled.sum(),
        weight: (chance(path) * Math.exp(-0.5 * errors.dot(scaled))) / Math.sqrt(determinant(covarianceOn(path))),
      };
    });
    const right = total(each.map(({ mean, weight }) => mean * weight)) / total(each.map(({ weight }) => weight));
    const { states, warnings } = smooth(model, { y: all }, { params, method });
    expect(Math.abs(states.x.mean[0] - right) / states.x.sd[0]).toBeLessThan(error);
    expect(warnings).toHaveLength(Number(method === "kim"));
    if (method === "kim") return;
    const weights = each.map(({ weight }) => weight);
    const quick = all.map((_, t) => total(weights.filter((__, i) => (i >> t) & 1)) / total(weights));
    expectClose(
      states.s.probabilities.map((row, t) => row[1] - quick[t]),
      all.map(() => 0),
      0.03,
    );
    expect(states.s.path).toEqual(pathsOf(all.length)[weights.indexOf(Math.max(...weights))].map((s) => s + 1));
  });
});

test("imm on a nonlinear model is the recursion of Blom and Bar-Shalom over unscented filters", () => {
  const model = modelOf(`${CHAIN}\nstate x\nx[1] ~ normal(1, 0.5)
    x[t] ~ normal(x[t-1] + s[t] * sin(x[t-1]), 0.2 * s[t])\ny[t] ~ normal(x[t] + x[t]^2 / 10, 0.4)`);
  const y = [1.3, 2.5, 3.9, 4.2, 3.6];
  /** Three points, which match a Gaussian's first four moments. */
  function through(f, mean, variance) {
    const points = [0, 1, -1].map((side) => [side ? 1 / 6 : 2 / 3, side * Math.sqrt(3 * variance)]);
    const average = (g) => total(points.map(([weight, step]) => weight * g(f(mean + step), step)));
    const centre = average((value) => value);
    const own = average((value) => (value - centre) ** 2) + (f(mean) - centre) ** 2;
    return [centre, own, average((value, step) => (value - centre) * step)];
  }
  let [filters, sum] = [[2 / 3, 1 / 3].map((share) => ({ share, mean: 1, variance: 0.25 })), 0];
  y.forEach((value, t) => {
    const updated = filters.map(({ share, mean, variance }, j) => {
      if (t > 0) {
        share = total(filters.map((one, i) => one.share * P[i][j]));
        const mixed = (g) => total(filters.map((one, i) => one.share * P[i][j] * g(one))) / share;
        const centre = mixed((one) => one.mean);
        const spread = mixed((one) => one.variance + (one.mean - centre) ** 2);
        [mean, variance] = through((x) => x + (j + 1) * Math.sin(x), centre, spread);
        variance += (0.2 * (j + 1)) ** 2;
      }
      const [expected, own, cross] = through((x) => x + x ** 2 / 10, mean, variance);
      const gain = cross / (own + 0.16);
      share *= normal(value - expected, own + 0.16);
      return { share, mean: mean + gain * (value - expected), variance: variance - gain * cross };
    });
    const mass = total(updated.map(({ share }) => share));
    [filters, sum] = [updated.map((one) => ({ ...one, share: one.share / mass })), sum + Math.log(mass)];
  });
  expect(check(model).commands.filter.method).toBe("imm");
  const found = filter(model, { y }, { params: { P }, method: "imm" });
  expectClose([found.loglik, found.states.x.mean[4]], [sum, total(filters.map((one) => one.share * one.mean))], 1e-10);
});

test("a smoothed track with little noise stays nearer than the filtered one, and within its deviations", () => {
  const model = loadModel(join(ROOT, "models/manoeuvring_tracker.ssm"));
  const { reading, position } = simulate(model, { steps: 120, seed: 3 }).series;
  const [filtered, smoothed] = [filter, smooth].map(
    (run) => run(model, { reading }, { params: { turn: 0.2 } }).states.position,
  );
  const errorOf = ({ mean }) => Math.hypot(...mean.flat().map((x, i) => x - position.flat()[i]));
  expect(errorOf(smoothed)).toBeLessThan(0.75 * errorOf(filtered));
  expectClose(errorOf(smoothed) / Math.hypot(...smoothed.sd.flat()), 1, 0.3);
});

test("chains that label the regimes differently agree, and their paths follow", () => {
  const model = modelOf(`${CHAIN}\nparam mu: vector[2] ~ normal(0, 5)\ny[t] ~ normal(mu[s[t]], 0.5)`);
  const { y } = simulate(model, { params: { P, mu: [-2, 2] }, steps: 60 }).series;
  const { converged, summary, paths, method } = sample(model, { y }, { chains: 6, draws: 100, warmup: 100, paths: 6 });
  expect({ converged, method }).toEqual({ converged: true, method: "hmm" });
  expectClose(summary.mu.mean.toSorted(), [-2, 2], 0.15);
  const nearest = y.map((one) => (one * summary.mu.mean[0] > 0 ? 1 : 2));
  for (const path of paths.states.s) expect(path).toEqual(nearest);
});

test("a fit finds regimes far from the origin, with no start values", () => {
  const model = modelOf(`${CHAIN}\nparam mu: ordered[2]\nparam sd: vector[2] > 0\ny[t] ~ normal(mu[s[t]], sd[s[t]])`);
  const params = { P, mu: [1000, 1003], sd: [0.5, 1] };
  const data = { y: simulate(model, { params, steps: 300 }).series.y };
  const found = fit(model, data);
  expect(found.converged).toBe(true);
  expect(found.loglik).toBeGreaterThan(loglik(model, data, { params }).loglik);
  found.params.mu.forEach((mu, k) => expect(Math.abs(mu - params.mu[k])).toBeLessThan(4 * found.stderr.mu[k]));
});

describe("the default fit", () => {
  const FREE = `${CHAIN}\nparam mu: vector[2]\nparam sd: vector[2] > 0\ny[t] ~ normal(mu[s[t]], sd[s[t]])`;
  const free = modelOf(FREE);
  const params = { P, mu: [3, -1], sd: [0.5, 1] };
  const { y } = simulate(free, { params, steps: 150 }).series;

  test("puts the regimes in order, unless the start values name them", () => {
    const [own, named] = [fit(free, { y }), fit(free, { y }, { start: params })];
    expect(named.params.mu[0]).toBeGreaterThan(2);
    expectClose(own.params.mu, named.params.mu.toReversed(), 1e-4);
    expectClose(own.params.P.flat(), named.params.P.flat().toReversed(), 1e-4);
    expectClose(fit(free, { y: y.map((one) => -Number(one)) }).params.sd, own.params.sd.toReversed(), 1e-4);
  });

  test("gives no regime to an outlier alone", () => {
    const found = fit(free, { y: y.with(70, 12) });
    expect(found.converged).toBe(true);
    const { probabilities } = smooth(free, { y: y.with(70, 12) }, { params: found.params }).states.s;
    for (const k of [0, 1]) expect(total(probabilities.map((row) => row[k]))).toBeGreaterThan(20);
  });

  test("fails, and says why, where an outlier leaves no other maximum", () => {
    const { converged, warnings } = fit(free, { y: y.with(70, 400) });
    expect(converged).toBe(false);
    expect(warnings[0]).toContain("holds only 1 row: look for an outlier");
  });

  test("fails there too where each series has values of its own, and under particles", () => {
    const outlying = y.slice(0, 30).with(10, 400);
    const joint = modelOf(
      `${CHAIN}\nparam mu: vector[2]\nparam a ~ normal(0, 1) per series\ny[t] ~ normal(mu[s[t]] + a, 2)`,
    );
    const noise = modelOf(`${CHAIN}\nparam mu: vector[2]\ny[t] ~ normal(mu[s[t]], 2)`);
    const fits = [
      fit(joint, pooled([{ y: outlying }, { y: y.slice(30, 60) }]), { fixed: { P } }),
      fit(noise, { y: outlying }, { fixed: { P }, method: "particle(particles: 200)" }),
    ];
    for (const { converged, warnings } of fits) {
      expect(converged).toBe(false);
      expect(warnings[0]).toContain("holds only 1 row");
    }
  });

  test("finds the drifts of a level that has wandered far", () => {
    const model = modelOf(`${CHAIN}\nparam d: vector[2]\nparam q > 0\nstate x\nx[1] ~ normal(0, 10)
      x[t] ~ normal(x[t-1] + d[s[t]], q)\ny[t] ~ normal(x[t], 0.3)\ninfer imm`);
    const truth = { P, d: [-0.5, 1.5], q: 0.2 };
    const data = { y: simulate(model, { params: truth, steps: 150 }).series.y };
    expect(fit(model, data).loglik).toBeGreaterThan(loglik(model, data, { params: truth }).loglik);
  });
});

test("recorded categories and counts have their frequencies as estimates, and a prior adds its own", () => {
  const recorded = modelOf("param p: simplex[3] ~ dirichlet([2, 1, 3])\nobserve y: category[3]\ny[t] ~ categorical(p)");
  expectClose(fit(recorded, { y: [1, 2, 2, 3, 2] }).params.p, [2 / 8, 3 / 8, 3 / 8], 1e-5);
  expect(() => fit(recorded, { y: [0, 1] })).toThrow("is a category from 1 to 3");
  const counted = modelOf("param v: vector[3]\nobserve y: vector[3]\ny[t] ~ multinomial(4, softmax(v))");
  const params = { v: [0, Math.log(2), 0] };
  expectClose(loglik(counted, { y: [[1, 3, 0]] }, { params }).loglik, Math.log(4 * 0.25 * 0.5 ** 3), 1e-12);
  const { y } = simulate(counted, { params, steps: 2000 }).series;
  expect(new Set(y.map(total))).toEqual(new Set([4]));
  expectClose(total(y.map((row) => row[1])) / 2000, 2, 0.05);
});
