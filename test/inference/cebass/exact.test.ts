// Against quadrature over the size of an anomaly, and the Kalman filter replayed with an inflated variance.
import { describe, expect, test } from "vitest";
import { anomalies, compile, filter, forecast, likelihood } from "../../../src/api/index.js";
import { checkedOf } from "../../../src/api/model.js";
import * as ad from "../../../src/autodiff/index.js";
import { program } from "../../../src/backend/index.js";
import { normalCdf } from "../../../src/distributions/host/normal.js";
import { reduceCandidates } from "../../../src/inference/methods/cebass/reduce.js";
import { tune } from "../../../src/inference/methods/cebass/tuning.js";
import { RowFormat, stateLayout, System } from "../../../src/model/index.js";
import { expectClose } from "../../support/numbers.js";

const STEADY = 0.095124921973;
const LEVEL = compile(`model Level {
  param sd > 0 = 1
  state x
  observe y
  x[0] ~ normal(0, sqrt(${STEADY}))
  x[t] ~ normal(x[t-1], 0.1)
  y[t] ~ normal(x[t], sd)
  let twice[t] = 2 * x[t]
}`);
const params = { sd: 1 };
const SEEDS = ad.range(200).map((i) => i + 1);
const average = (xs) => xs.reduce((a, b) => a + b) / xs.length;
const expectWithin = (found, wanted, distance) =>
  found.forEach((x, i) => expect(Math.abs(x - wanted[i])).toBeLessThan(distance));

function tuningOf(model, horizons, trim = false) {
  const checked = checkedOf(model);
  const format = new RowFormat(checked, false);
  const build = (row) => {
    const system = new System(checked, stateLayout(checked), new Map([["sd", ad.lift(1)]]));
    return tune(system, format.unpack(row), horizons, trim);
  };
  const { scales, shares } = program([[format.width]], build).run([new Float64Array(format.width)]);
  return { scales: [...scales], shares: [...shares] };
}

test("takes its scales from the steady state", () => {
  expectClose(tuningOf(LEVEL, [1]).scales, [0.904875078027, 0.00904875078], 1e-9);
  expectClose(tuningOf(LEVEL, [1, 2]).scales, [0.904875078027, 0.016457858027], 1e-9);
});

describe("on a local level", () => {
  const MANY = { method: "cebass", params, proposals: 10_000, particles: 4 };

  test.for([
    { y: 10, loglik: -17.292184 },
    { y: 4, loglik: -8.197118 },
  ])("has the evidence of quadrature for the one reading $y", ({ y, loglik }) => {
    expect(Math.abs(filter(LEVEL, { y: [y] }, MANY).loglik - loglik)).toBeLessThan(0.01);
  });

  test.for([
    { y: 10, horizons: [1], jump: 0.5, within: 0.02 },
    { y: 4, horizons: [1], jump: 0.00547, within: 0.002 },
    { y: 10, horizons: [1, 2], jump: 0.1378, within: 0.02 },
  ])("gives a jump the probability $jump after $y, at the horizons $horizons", ({ y, horizons, jump, within }) => {
    const chances = SEEDS.slice(0, 50).map((seed) => {
      const found = anomalies(LEVEL, { y: [y] }, { params, horizons, proposals: 20, threshold: 1e-9, seed });
      return found.anomalies.find(({ kind }) => kind === "jump")?.probability ?? 0;
    });
    expect(Math.abs(average(chances) - jump)).toBeLessThan(within);
  });

  test.for([
    { y: [10, 10], horizons: [1], loglik: -19.3287, kind: "jump" },
    { y: [10, 0], horizons: [1], loglik: -18.9604, kind: "reading" },
    { y: [10, 10], horizons: [1, 2], loglik: -20.473, kind: "jump" },
  ])("has the mean evidence of quadrature for $y at the horizons $horizons", ({ y, horizons, loglik, kind }) => {
    const runs = SEEDS.map((seed) => anomalies(LEVEL, { y }, { params, horizons, proposals: 20, seed }));
    expect(Math.abs(Math.log(average(runs.map((run) => Math.exp(run.loglik)))) - loglik)).toBeLessThan(0.05);
    expect(runs[0].anomalies).toMatchObject([{ row: 1, kind, probability: expect.closeTo(1, 3) }]);
  });

  /** That the level is below `x` after the one reading 10, by quadrature over each kind's size. */
  function chanceBelow(x) {
    let [below, total] = [0, 0];
    for (let u = -12; u < 2; u += 0.25) {
      const gamma = Math.exp(u);
      const badReading = [STEADY + 0.01, 1 + 1 / (0.904875078027 * gamma)];
      const jump = [STEADY + 0.01 * (1 + 1 / (0.00904875078 * gamma)), 1];
      for (const [prior, noise] of [badReading, jump]) {
        const gain = prior / (prior + noise);
        const weight = (gamma ** 2 * Math.exp(-2 * gamma - 50 / (prior + noise))) / Math.sqrt(prior + noise);
        below += weight * normalCdf((x - 10 * gain) / Math.sqrt(gain * noise));
        total += weight;
      }
    }
    return below / total;
  }

  test("summarises and forecasts a mixture whose parts have different variances", () => {
    const options = { method: "cebass", params, particles: 100, proposals: 200 };
    const { x, twice } = filter(LEVEL, { y: [10] }, options).states;
    expectWithin([x.lower[0], x.upper[0]].map(chanceBelow), [0.025, 0.975], 0.003);
    expectClose([twice.sd[0], twice.upper[0]], [2 * x.sd[0], 2 * x.upper[0]], 1e-6);
    const ahead = forecast(LEVEL, { y: [10] }, { ...options, steps: 1 }).states.x;
    expectWithin([ahead.sd[0], ahead.upper[0]], [x.sd[0], x.upper[0]], 0.15);
  });
});

describe("on two states and two correlated readings", () => {
  // The input 'extra' adds variance to a reading or a jump, so that 'kalman' can replay an anomaly.
  const model = compile(`model Pair {
    param sd > 0 = 1
    state level, slope, side
    observe y: vector[2]
    input extra: vector[5]
    level[0] ~ normal(0, 0.5)
    slope[0] ~ normal(0, 0.1)
    side[0] ~ normal(0, 0.5)
    level[t] ~ normal(level[t-1] + slope[t-1], 0.2 * sqrt(1 + extra[t][3]))
    slope[t] ~ normal(slope[t-1], 0.1 * sqrt(1 + extra[t][4]))
    side[t] ~ normal(0.5 * side[t-1] + 0.2 * level[t], 0.3 * sqrt(1 + extra[t][5]))
    y[t] ~ mvnormal([level[t], side[t] - level[t]], [[sd^2 * (1 + extra[t][1]), 0.3], [0.3, 1 + extra[t][2]]])
  }`);
  const dataWith = (y, row = 0, component = 0, extra = 0) => ({
    y,
    extra: y.map((_, t) => ad.range(5).map((i) => (t === row && i === component ? extra : 0))),
  });

  test("proposes a slope only where it shows", () => {
    expect(tuningOf(model, [1, 2, 3], true).shares).toEqual([0.5, 0, 0.5, 0.5, 1, 0.5, 0, 0, 0]);
  });

  test("is the Kalman filter where anomalies are impossible", () => {
    const data = dataWith([
      [1, 0],
      [null, 9],
      [3, -2],
    ]);
    const [ours, exact] = ["cebass(probability: 0)", "kalman"].map((method) => filter(model, data, { method, params }));
    expectClose(ours.loglik, exact.loglik, 1e-10);
    for (const part of ["mean", "sd"]) expectClose(ours.states.slope[part], exact.states.slope[part], 1e-10);
    expectClose(ours.states.slope.upper, exact.states.slope.upper, 1e-6);
  });

  // Anomalies are so rare here that histories with two of them weigh nothing.
  test.for([
    { title: "a bad reading", last: [0.5, 14] },
    { title: "a new slope", last: [25, -20] },
  ])("has the evidence, moments and gradient of Kalman replays for $title", ({ last }) => {
    const y = [[0.2, null], [0.1, -0.3], last];
    const probability = 1e-7;
    const { scales, shares } = tuningOf(model, [1, 2]);
    const step = 0.5;
    const replays = [];
    for (const row of [1, 2]) {
      for (const component of ad.range(5)) {
        // A jump in the last row has been proposed at only the first of its horizons.
        const share = component >= 2 && row === 2 ? shares[component - 2] : 1;
        for (let u = -12; u < 2 && share > 0; u += step) {
          const gamma = Math.exp(u);
          const data = dataWith(y, row, component, 1 / (scales[component] * gamma));
          const { loglik, states } = filter(model, data, { method: "kalman", params });
          const weight = probability * share * 4 * gamma ** 2 * Math.exp(loglik - 2 * gamma) * step;
          const slope = likelihood(model, data, { method: "kalman" }).valueAndGrad().grad.sd;
          const [mean, sd] = [states.slope.mean[2], states.slope.sd[2]];
          replays.push({ weight, mean, square: mean ** 2 + sd ** 2, slope });
        }
      }
    }
    const evidence = replays.reduce((total, { weight }) => total + weight, 0);
    const expected = (part) => replays.reduce((total, one) => total + one.weight * one[part], 0) / evidence;

    // One particle holds nearly all the weight before the last row, so accuracy comes from its proposals.
    const options = { method: "cebass", probability, horizons: [1, 2], particles: 100, proposals: 200 };
    const { loglik, states } = filter(model, dataWith(y), { ...options, params });
    expect(Math.abs(loglik - Math.log(evidence))).toBeLessThan(0.05);
    const sd = Math.sqrt(expected("square") - expected("mean") ** 2);
    expectClose([states.slope.mean[2], states.slope.sd[2]], [expected("mean"), sd], 0.02, 0.1);
    expectClose(likelihood(model, dataWith(y), options).valueAndGrad().grad.sd, expected("slope"), 0.02, 0.002);
  });
});

test("the reduction keeps each weight on average and the total always, and no candidate twice", () => {
  const weights = [0.02, 0.5, 0, 0.1, 0.2, 0.03, 0.15];
  const reduce = program([[7], []], (logs, key) => reduceCandidates(logs, 3, key));
  const totals = weights.map(() => 0);
  const runs = 4000;
  for (let key = 0; key < runs; key++) {
    const { indices, logs } = reduce.run([weights.map(Math.log), [key]]);
    const kept = [...logs].map(Math.exp);
    if (key < 50) expectClose([new Set(indices).size, ...kept], [3, 0.5, 0.25, 0.25], 1e-12);
    indices.forEach((index, i) => (totals[index] += kept[i] / runs));
  }
  expectWithin(totals, weights, 0.008);
});
