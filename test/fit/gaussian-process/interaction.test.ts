import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { fit, forecast, likelihood, pooled, simulate } from "../../../src/api/index.js";
import * as ad from "../../../src/autodiff/index.js";
import { program } from "../../../src/backend/index.js";
import { pairsWithin } from "../../../src/fit/interaction/pairs.js";
import { correlate, toPairs, toParticles } from "../../../src/fit/interaction/products.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, generator } from "../../support/numbers.js";
import { loadModel } from "../../support/references.js";
import { between, logDet, matern, plusNoise, slopeOf, solve } from "./dense.js";

const QUICK = { residualTests: false };
const law = (d) => 2 * Math.exp(-d) * (d - 1);
const upTo = (count) => Array.from({ length: count }, (_, i) => i);
const offset = (from, to) => to.map((x, axis) => x - from[axis]);

function velocitiesOf(frame, kernel = law) {
  const pull = (from, to) => offset(from, to).map((x, _, all) => x * kernel(Math.hypot(...all)));
  return frame.map((from) => new Matrix(frame.map((to) => pull(from, to))).sum("column"));
}

/** The paper's equations 27 and 28. `v` may have gaps, and `noises` scale the nugget frame by frame. */
function denseProcess(x, v, { range, nugget, reach = Infinity, noises = x.map(() => 1) }) {
  const distances = [];
  const columns = [];
  x.forEach((frame, f) =>
    frame.forEach((from, i) =>
      frame.slice(0, i).forEach((to, j) => {
        if (Math.hypot(...offset(from, to)) > reach) return;
        const column = x.map((one) => one.map((position) => position.map(() => 0)));
        [column[f][i], column[f][j]] = [offset(from, to), offset(to, from)];
        distances.push(Math.hypot(...offset(from, to)));
        columns.push(column.flat(2));
      }),
    ),
  );
  const seen = upTo(v.flat(2).length).filter((i) => v.flat(2)[i] !== null);
  const U = new Matrix(columns).subMatrixColumn(seen).transpose();
  const values = Matrix.columnVector(v.flat(2).filter((value) => value !== null));
  const kernel = matern(range, 1, 0.5);
  const signal = U.mmul(between(kernel, distances)).mmul(U.transpose());
  const A = Matrix.diag(seen.map((i) => nugget * noises[Math.floor(i / x[0].flat().length)])).add(signal);
  const z = solve(A, values);
  const variance = values.dot(z) / seen.length;
  const crossAt = (d) => U.mmul(between(kernel, distances, [d]));
  const weights = U.transpose().mmul(z);
  return {
    signal,
    values,
    variance,
    mean: (d) => between(kernel, distances, [d]).dot(weights),
    sd: (d) => Math.sqrt(variance * (1 - crossAt(d).dot(solve(A, crossAt(d))))),
  };
}

const velocityModel = (n, points, reach = 8) =>
  modelOf(`param f: interaction[${reach}, ${points}]
    param sd > 0
    input x: matrix[${n}, 2]
    observe v: matrix[${n}, 2]
    v[t] ~ normal(f(x[t]), sd)
    learn interaction()`);

describe("the products", () => {
  // Two frames of a lattice, with tied distances and two particles in one place.
  const lattice = [0, 0, 1, 0, 0, 1, 1, 1, 1, 1];
  const positions = Float64Array.from([...lattice, ...lattice.map((x) => 2 * x)]);
  const pairs = pairsWithin({ particles: 5, dimensions: 2, positions }, 10);
  const distances = [...pairs.distances];
  const kernel = matern(1.5, 1, 0.5);
  const random = generator(4);
  const [g, z] = [random.vector(18), random.vector(20)];
  const found = program([[18], [10, 2]], (atPairs, atParticles) => {
    const design = {
      first: ad.constant(pairs.first),
      second: ad.constant(pairs.second),
      offsets: ad.constant(pairs.offsets, [18, 2]),
      scales: ad.ones([10, 2]),
      links: ad.constant([0, ...distances.slice(1).map((d, k) => kernel(d, distances[k])), 0]),
    };
    return { Rg: correlate(design, atPairs), Ug: toParticles(design, atPairs), Uz: toPairs(design, atParticles) };
  }).run([g, z]);
  const dot = (a, b) => a.reduce((total, x, i) => total + x * b[i], 0);

  test("R g is the dense product, ties included", () => {
    expect(new Set(distances).size).toBe(4);
    expectClose(found.Rg, between(kernel, distances).mmul(Matrix.columnVector(g)).to1DArray(), 1e-13);
  });

  test("U′ is the transpose of U, whose forces cancel in each frame", () => {
    expectClose(dot(found.Ug, z), dot(g, found.Uz), 1e-13);
    const totals = [0, 10].map((from) => Matrix.from1DArray(5, 2, found.Ug.slice(from, from + 10)).sum("column"));
    expectClose(totals, [0, 0, 0, 0], 1e-13);
  });
});

describe("the function type", () => {
  const random = generator(5);

  test("sums a linearly interpolated kernel over the particles within reach", () => {
    const model = modelOf(
      "param f: interaction[2.5, 3]\ninput x: matrix[6, 3]\nobserve v: matrix[6, 3]\nv[t] = f(x[t])",
    );
    const x = random.matrix(6, 3);
    const tent = (d) => (d > 2.5 ? 0 : d < 1.25 ? 1 + (2 * d) / 1.25 : 3 - (d - 1.25) / 1.25);
    expectClose(simulate(model, { x: [x] }, { params: { f: [1, 3, 2] } }).series.v, velocitiesOf(x, tent), 1e-13);
  });

  test("has a gradient through hidden positions on a line", () => {
    const model = modelOf(`param f: interaction[reach: 6, points: 3]
      state x: vector[3]
      observe y: vector[3]
      x[1] ~ normal([-1, 0.2, 1.5], 0.1)
      x[t] ~ normal(x[t-1] + 0.1 * f(x[t-1]), 0.1)
      y[t] ~ normal(x[t], 1)
      infer ekf()`);
    const found = likelihood(model, { y: random.matrix(4, 3) });
    const f = [-1, 0.5, 0.2];
    const slopes = f.map((value, i) => slopeOf((x) => found.value({ f: f.with(i, x) }), value));
    expectClose(found.valueAndGrad({ f }).grad.f, slopes, 1e-7);
  });

  test.each([
    ["interaction[0]", "f(x[t-1])", "the reach must be a distance above 0"],
    ["interaction[[1, 2]]", "f(x[t-1])", "this must be one number"],
    ["interaction[1, points: 1]", "f(x[t-1])", "at least 2 points"],
    ["interaction[1]", "f(1)", "the positions of 2 or more particles"],
  ])("%s called as %s is refused", (type, call, message) => {
    expect(() => modelOf(`param f: ${type}\nobserve x: vector[3]\nx[t] ~ normal(${call}, 1)`)).toThrow(message);
  });
});

describe("the learner", () => {
  const random = generator(6);
  const x = upTo(4).map(() => random.matrix(8, 2));
  const noisy = (frame) => velocitiesOf(frame).map((one) => one.map((value) => value + 0.1 * random.normal()));
  const v = x.map(noisy);
  // A table this fine misses the data by less than the noise.
  const model = velocityModel(8, 801);
  const places = upTo(801).map((i) => i / 100);
  const GIVEN = "interaction(range: 5, nugget: 0.01, tolerance: 1e-12)";

  test("50 particles at the paper's settings give the dense mean", () => {
    const frame = upTo(50).map(() => [5 * random.uniform(), 5 * random.uniform()]);
    const data = { x: [frame], v: [velocitiesOf(frame)] };
    const optimizer = "interaction(range: 5, nugget: 1e-5, tolerance: 1e-12, errors: 0)";
    const { params, converged, warnings } = fit(velocityModel(50, 17), data, { ...QUICK, optimizer });
    const dense = denseProcess(data.x, data.v, { range: 5, nugget: 1e-5 });
    expect(converged).toBe(true);
    expectClose(
      params.f,
      upTo(17).map((i) => dense.mean(i / 2)),
      1e-8,
    );

    // So coarse a table is the main source of error, and its misfit is taken as the noise.
    const place = (d) => [Math.floor(2 * d), (2 * d) % 1];
    const tabled = ([i, share]) => (1 - share) * params.f[i] + share * params.f[i + 1];
    const misfit = Matrix.sub(
      velocitiesOf(frame, (d) => tabled(place(d))),
      data.v[0],
    );
    expectClose(params.sd, misfit.norm() / Math.sqrt(100), 1e-10, 0);
    expect(warnings).toEqual([expect.stringContaining("give it more points")]);
  });

  test("the standard errors and the noise are the dense ones, with gaps left out", () => {
    const gappy = v.with(1, v[1].with(2, [null, v[1][2][1]]).with(5, [null, null]));
    const { params, stderr, warnings } = fit(model, { x, v: gappy }, { ...QUICK, optimizer: GIVEN });
    const dense = denseProcess(x, gappy, { range: 5, nugget: 0.01 });
    expect(warnings).toEqual([]);
    expectClose(params.f, places.map(dense.mean), 1e-8);
    expectClose(params.sd ** 2, 0.01 * dense.variance, 1e-8, 0);
    // A variance is solved to within a thousandth.
    expectClose(
      stderr.f,
      places.map((d, i) => (i % 80 === 0 ? dense.sd(d) : null)),
      5e-4,
      0,
    );
  });

  test("pairs beyond the reach do not count", () => {
    const { params } = fit(velocityModel(8, 5, 2), { x, v }, { ...QUICK, optimizer: GIVEN });
    expectClose(params.f, [0, 0.5, 1, 1.5, 2].map(denseProcess(x, v, { range: 5, nugget: 0.01, reach: 2 }).mean), 1e-8);
  });

  test("pooled runs are one data set", () => {
    const parts = [
      [0, 1],
      [1, 4],
    ].map((ends) => ({ x: x.slice(...ends), v: v.slice(...ends) }));
    const { params } = fit(model, pooled(parts), { optimizer: GIVEN });
    expectClose(params.f, places.map(denseProcess(x, v, { range: 5, nugget: 0.01 }).mean), 1e-8);
  });

  test("uneven steps, a known drift and a variance as the parameter are read from the equation", () => {
    const stepping = modelOf(`param f: interaction[8, 801]
      param q > 0
      observe x: matrix[8, 2]
      x[t] ~ normal(0.9 * x[t-1] + elapsed[t] * f(x[t-1]), sqrt(q * elapsed[t]))`);
    const gaps = [0.1, 0.05, 0.2];
    const rows = [x[0]];
    const speeds = gaps.map((gap, f) => {
      const speed = noisy(rows[f]);
      rows.push(Matrix.mul(rows[f], 0.9).add(Matrix.mul(speed, gap)).to2DArray());
      return speed;
    });
    const { params } = fit(stepping, { time: [0, 0.1, 0.15, 0.35], x: rows }, { ...QUICK, optimizer: GIVEN });
    // The nugget is that of the middle step.
    const dense = denseProcess(rows.slice(0, 3), speeds, {
      range: 5,
      nugget: 0.01,
      noises: gaps.map((gap) => 0.1 / gap),
    });
    expectClose(params.f, places.map(dense.mean), 1e-8);
    expectClose(params.q / 0.1, 0.01 * dense.variance, 1e-8, 0);
  });

  test("an estimated nugget is close to the top of the dense likelihood, in any units", () => {
    const found = fit(model, { x, v }, QUICK);
    const { signal, values } = denseProcess(x, v, { range: 8, nugget: 1 });
    const profile = (nugget) => {
      const A = plusNoise(signal, nugget);
      return -0.5 * (64 * Math.log(values.dot(solve(A, values))) + logDet(A));
    };
    const top = Math.max(...upTo(100).map((i) => profile(1e-4 * 1.1 ** i)));
    const [, estimate] = /the nugget was estimated as (\S+),/.exec(found.warnings[0]);
    expect(found.converged).toBe(true);
    // Within one standard error.
    expect(top - profile(Number(estimate))).toBeLessThan(0.5);

    const tiny = (frames) => frames.map((frame) => Matrix.mul(frame, 1e-8).to2DArray());
    const rescaled = fit(velocityModel(8, 801, 8e-8), { x: tiny(x), v: tiny(v) }, QUICK);
    expectClose([rescaled.params.f, rescaled.params.sd / 1e-8], [found.params.f, found.params.sd], 1e-3);
  });

  test("a fit that is stopped or cut short says so", () => {
    const cut = fit(model, { x, v }, { ...QUICK, optimizer: "interaction(nugget: 0.01, steps: 5)" });
    expect(cut).toMatchObject({ converged: false, iterations: 5, warnings: [expect.stringContaining("more 'steps'")] });
    const stopped = fit(model, { x, v }, { ...QUICK, optimizer: GIVEN, onProgress: () => false });
    expect(stopped).toMatchObject({ converged: false, warnings: [expect.stringContaining("it was stopped")] });
  });

  test("a forecast from positions alone follows the true particles", () => {
    const rows = [x[0]];
    for (const f of upTo(25)) rows.push(Matrix.mul(velocitiesOf(rows[f]), 0.01).add(rows[f]).to2DArray());
    const particles = loadModel("particles", { constants: { n: 8, reach: 6 } });
    const { observed, converged } = forecast(particles, { x: rows.slice(0, 16) }, { steps: 10 });
    const missBy = (guess) => Matrix.sub(guess, rows[25]).norm();
    expect(converged).toBe(true);
    expect(missBy(observed.x.mean[9])).toBeLessThan(0.02 * missBy(rows[15]));
  });

  test.each([
    ["'s' is a hidden state", "use s = level(1)", "normal(f(x[t]) + s[t], 1)"],
    ["the distribution 'normal'", "", "lognormal(f(x[t]), 1)"],
    ["'a' and 'b' are free", "param a, b > 0", "normal(a * f(x[t]), b)"],
    ["'a' to multiply the noise and do nothing else", "param a > 0", "normal(a + f(x[t]), a)"],
    ["'a' has a prior", "param a ~ half_normal(1)", "normal(f(x[t]), a)"],
    ["called on one plain series", "", "normal(f(2 * x[t]), 1)"],
    ["only scaled and added", "", "normal(tanh(f(x[t])), 1)"],
    ["at row 1, ", "", "normal(f(x[t]) + log(-1 - x[t][1, 1]^2), 1)"],
  ])("is refused with: %s", (message, more, equation) => {
    const source = `param f: interaction[8, 9]\ninput x: matrix[8, 2]\nobserve v: matrix[8, 2]\n${more}\nv[t] ~ ${equation}`;
    const data = { x, v: v.map((frame) => Matrix.abs(frame).to2DArray()) };
    expect(() => fit(modelOf(source), data, { optimizer: "interaction" })).toThrow(message);
  });

  test("a reach that takes in no pair is refused", () => {
    expect(() => fit(velocityModel(8, 5, 1e-6), { x, v })).toThrow("within its reach of 0.000001");
  });
});
