import { expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { logNormalCdf } from "../../src/distributions/host/normal.js";
import { FAR, logNormalMass, truncatedNormalPoint } from "../../src/distributions/index.js";
import { logPairMass } from "../../src/inference/numerics/truncation/truncate.js";

const number = (value) => value.data?.[0] ?? value.fill;
const interval = (lower, upper?) => ({
  lower: ad.lift(lower),
  upper: upper === undefined ? undefined : ad.lift(upper),
});

function exactLogMass(lower, upper = Infinity) {
  if (lower + upper < 0) return exactLogMass(-upper, -lower);
  const far = upper === Infinity ? -Infinity : logNormalCdf(-upper);
  return logNormalCdf(-lower) + Math.log(-Math.expm1(far - logNormalCdf(-lower)));
}

const INTERVALS = [
  ...[-40, -6, -1, -1e-3, 0, 0.3, 2, 5, 9, 40, 1000].map((lower) => [lower]),
  [-1, 2],
  [-41, -40],
  [40, 40.01],
  [-3, -2.5],
  [-FAR, -12],
  [-FAR, 1],
  [3, FAR],
  [-FAR, FAR],
];

test.for(INTERVALS.map((ends) => ({ ends })))("the mass and the quantiles of $ends", ({ ends: [lower, upper] }) => {
  const logMass = exactLogMass(lower, upper);
  const slack = 1e-11 * (1 + Math.abs(logMass));
  expect(Math.abs(number(logNormalMass(interval(lower, upper))) - logMass)).toBeLessThan(slack);
  for (const share of [1e-6, 0.02, 0.5, 0.9, 1 - 1e-6]) {
    const point = number(truncatedNormalPoint(interval(lower, upper), ad.lift(share)));
    expect(Math.exp(exactLogMass(point, upper) - logMass)).toBeCloseTo(share, 8);
  }
});

test.for([{ ends: [-1, 2] }, { ends: [-41, -40.9] }, { ends: [12, 12.2] }])("slopes at $ends", ({ ends }) => {
  for (const f of [logNormalMass, (within) => truncatedNormalPoint(within, ad.lift(0.3))]) {
    const of = ([lower, upper]) => f(interval(lower, upper));
    const slopes = ad.grad(of)(ends.map((end) => ad.lift(end)));
    ends.forEach((end, i) => {
      const difference = (number(of(ends.with(i, end + 1e-5))) - number(of(ends.with(i, end - 1e-5)))) / 2e-5;
      expect(number(slopes[i])).toBeCloseTo(difference, 5);
    });
  }
});

/** Simpson's rule over the first variable, in logarithms. */
function pairBySimpson([from, to = 60], [lower, upper = Infinity], correlation) {
  const [steps, sd] = [20_000, Math.sqrt(1 - correlation ** 2)];
  const logs = Array.from({ length: steps + 1 }, (_, i) => {
    const z = from + ((to - from) * i) / steps;
    const weight = i % steps === 0 ? 1 : 2 + 2 * (i % 2);
    return Math.log(weight) - z ** 2 / 2 + exactLogMass((lower - correlation * z) / sd, (upper - correlation * z) / sd);
  });
  const top = Math.max(...logs);
  const total = logs.reduce((sum, log) => sum + Math.exp(log - top), 0);
  return top + Math.log((total * (to - from)) / steps / 3 / Math.sqrt(2 * Math.PI));
}

test.for([-0.95, -0.5, 0.1, 0.7, 0.99])("the mass of a rectangle at correlation %d", (correlation) => {
  const rectangles = [
    [[0], [0]],
    [[-2], [-1]],
    [[-1, 0.5], [0.2]],
    [[-3], [9]],
    [[5], [6, 7]],
    [
      [-4, 4],
      [-1, 1],
    ],
  ];
  for (const [first, second] of rectangles) {
    const found = logPairMass(interval(first[0], first[1]), interval(second[0], second[1]), ad.lift(correlation));
    expect(number(found), JSON.stringify([first, second])).toBeCloseTo(pairBySimpson(first, second, correlation), 4);
  }
});
