// The usual way, which the other tests here hold to a dense joint Gaussian, is the reference.
import { expect, test } from "vitest";
import { compile, fit, likelihood } from "../../../src/api/index.js";
import * as ad from "../../../src/autodiff/index.js";
import { lyapunovByBlocks, patternOf, separateBlocks } from "../../../src/model/index.js";
import { expectClose, generator } from "../../support/numbers.js";
import { seriesFor } from "../../support/problems.js";

const ROWS = 40;
const random = generator(1);

/** Nine monthly series and a quarterly one. They start and end apart, and have short gaps, a long one and an empty row. */
const isGap = (row, i) =>
  row < [0, 3, 0, 9][i] || row >= ROWS - (i % 3) || row === 20 || (i === 4 && row > 5 && row < 18) || row === 25 + i;
const data = {
  x: ad.range(ROWS).map((row) => [...random.vector(9)].map((x, i) => (isGap(row, i) ? null : x))),
  gdp: [...random.vector(ROWS)].map((x, row) => (row % 3 === 2 ? x : null)),
  z: random.vector(ROWS),
};

function factorModel({
  starts = "f[1] ~ stationary\n u[1] ~ stationary",
  factor = "0.6 * f[t-1]",
  noise = "normal(rho .* u[t-1], sd)",
  monthly = "= loading * f[t] + u[t] + b * z[t]",
  quarterly = "~ normal(b * (f[t] + f[t-1] + f[t-2]), 0.5)",
} = {}) {
  return compile(`model Factor {
    param loading: vector[9] = [1, 0.5, -0.7, 0.2, 0.9, 0.4, 1.1, -0.3, 0.8]
    param rho: vector[9] in (-1, 1) = [0.1, 0.7, -0.5, 0.3, 0.8, 0, -0.2, 0.6, 0.4]
    param sd: vector[9] > 0 = [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 0.4, 0.3]
    param b = 0.3
    state u: vector[9]
    state f
    input z
    observe x: vector[9]
    observe gdp
    ${starts}
    f[t] ~ normal(${factor}, 1)
    u[t] ~ ${noise}
    x[t] ${monthly}
    gdp[t] ${quarterly}
  }`);
}

const planOf = (model, given = data) => seriesFor(model, given, { shortcuts: true }).settings.ownNoise;

function expectSameLikelihood(model, ...points) {
  const [quick, usual] = [true, false].map((shortcuts) => likelihood(model, data, { shortcuts }));
  for (const params of points) {
    const [a, b] = [quick, usual].map((one) => one.valueAndGrad(params));
    expect(b.value).toBeGreaterThan(-Infinity);
    expectClose([a.value, ...Object.values(a.grad)], [b.value, ...Object.values(b.grad)], 1e-9);
  }
}

test("autoregressive noises leave the state, but for one with a long gap, and no parameters spoil the likelihood", () => {
  const model = factorModel();
  const kept = [0, 1, 2, 3, 5, 6, 7, 8];
  expect(planOf(model)).toEqual({ wide: kept, noises: kept, shared: [11], lags: 2 });
  const all = (x) => Array(9).fill(x);
  expectSameLikelihood(model, {}, { rho: all(0) }, { rho: all(0.5) }, { sd: all(1).with(2, 0) }, { loading: all(0) });
});

test.for([
  [
    "a diffuse factor, scaled noises and an exact sum",
    {
      starts: "f[1] ~ diffuse\n u[1] ~ stationary",
      factor: "f[t-1] + b",
      noise: "normal(rho .* u[t-1] + b, 1)",
      monthly: "= loading * f[t] + sd .* u[t]",
      quarterly: "= f[t] + f[t-1]",
    },
  ],
  [
    "a start before the first row, and noises that change",
    {
      starts: "f[0] ~ normal(1, 2)\n u[0] ~ normal(rho, 1)",
      noise: "normal(cos(t) * rho .* u[t-1] + z[t], sd * exp(z[t]))",
    },
  ],
])("the likelihood and its gradient are kept with %s", ([, changes]) => {
  const model = factorModel(changes);
  expect(planOf(model).lags).toBeGreaterThan(1);
  expectSameLikelihood(model, {});
});

test("series with white noise are collapsed in every row, though their loadings change", () => {
  const model = factorModel({ monthly: "~ normal(loading * f[t] * (1 + z[t]), sd)" });
  expect(planOf(model)).toEqual({ wide: ad.range(9), noises: Array(9).fill(-1), shared: [11], lags: 0 });
  expectSameLikelihood(model, {});
});

test.for([
  ["are correlated", { noise: "mvnormal(rho .* u[t-1], diag(sd) + 0.1)" }],
  [
    "drive the factor when a parameter is large",
    { factor: "0.6 * f[t-1] + (if b > 5 then 0.01 * sum(u[t-1]) else 0)" },
  ],
  ["are read by another series", { quarterly: "~ normal(sum(u[t]), 1)" }],
  ["have loadings that change", { monthly: "= loading * f[t] + z[t] * u[t]" }],
])("noises that %s stay in the state", ([, changes]) => {
  expect(planOf(factorModel(changes))?.lags ?? 0).toBe(0);
});

test("a Lyapunov equation falls into the blocks that the graph proves", () => {
  const dynamics = (x) =>
    ad.blockDiagonal([
      ad.diagonalMatrix(ad.slice(x, 0, 9)),
      ad.mul(0.3, ad.reshape(ad.slice(x, 0, 4), [2, 2])),
      ad.zeros([1, 1]),
    ]);
  const linked = ad.range(144).map((i) => (i % 13 === 0 ? 1 : i === 11 || i === 132 ? 0.5 : 0));
  const noise = ad.constant(linked, [12, 12]);
  ad.traceProgram([[9]], ([x]) => {
    expect([...patternOf(ad.matmul(dynamics(x), dynamics(x)))].filter(Boolean)).toHaveLength(13);
    expect(separateBlocks(dynamics(x), noise)).toEqual([[0, 11], ...ad.range(8).map((i) => [i + 1]), [9, 10]]);
    return [];
  });
  const at = ad.constant(
    ad
      .range(9)
      .map((i) => Math.sin(i))
      .map((x) => 0.9 * x),
  );
  const [split, whole] = [lyapunovByBlocks, ad.lyapunov].map((solve) => {
    const { value, grad } = ad.valueAndGrad((x) => ad.sum(ad.square(solve(dynamics(x), noise))))(at);
    return [ad.toNested(value), ad.toNested(grad)];
  });
  expectClose(split, whole, 1e-12);
});

// Far from zero, a short step is lost to rounding.
test.for([0, 1e7])("the standard errors of many parameters are those of the formulas, around %d", (centre) => {
  const model = compile(`model Means {
    param mu: vector[16]
    param sd: vector[16] > 0
    observe y: vector[16]
    y[t] ~ normal(mu, sd)
  }`);
  const y = ad.range(ROWS).map(() => [...random.vector(16)].map((x, i) => (centre + x) * 10 ** (i - 8)));
  const { params, stderr } = fit(model, { y }, { residualTests: false });
  const ratios = (errors, count) => errors.map((error, i) => (error * Math.sqrt(count)) / params.sd[i]);
  expectClose([ratios(stderr.mu, ROWS), ratios(stderr.sd, 2 * ROWS)].flat(), Array(32).fill(1), 1e-6);
});
