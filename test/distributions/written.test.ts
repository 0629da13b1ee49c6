// The circular, compound and modified laws, as a model writes them, against the values that law-values.py works out.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { dist, model as built } from "../../src/api/builder.js";
import { compile, fit, likelihood, loglik, simulate } from "../../src/api/index.js";
import { checkedOf } from "../../src/api/model.js";
import * as ad from "../../src/autodiff/index.js";
import { parameterContext } from "../../src/model/index.js";
import { run } from "../support/backends.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

test("a censored law's scale does not change what a diffuse state does, and a loading does", () => {
  const varies = (centre) =>
    checkedOf(modelOf(`param s\nuse x = level()\nobserve y\ny[t] ~ censored(normal(${centre}, s), upper: 1)`)).structure
      .diffuseEffectVaries;
  expect([varies("x[t]"), varies("s * x[t]")]).toEqual([false, true]);
});

const CASES = JSON.parse(readFileSync(new URL("law-values.json", import.meta.url), "utf8"));
const DRAWS = 4000;

const observing = (written) =>
  modelOf(`param a, b\nobserve y${/^(von|wrapped)/.test(written) ? ": angle" : ""}\ny[t] ~ ${written}\ninfer direct`);

function slopes(f, params) {
  return ["a", "b"].map((name) => {
    const step = 1e-6 * Math.max(Math.abs(params[name]), 0.01);
    return (f({ ...params, [name]: params[name] + step }) - f({ ...params, [name]: params[name] - step })) / (2 * step);
  });
}

describe.each(CASES)("$written at $params", ({ written, params, points, logDensities, shares, moments }) => {
  const model = observing(written);
  const lawAt = (a, b) => checkedOf(model).equations[0].law(parameterContext(new Map(Object.entries({ a, b }))));

  test("has its log density, and the gradient of that across a gap", () => {
    const each = (a, b) => points.map((x) => lawAt(a, b).logDensity(ad.lift(x)));
    expectClose(run(each, [params.a, params.b], { backend: "interpreter" }), logDensities, 1e-11);
    const f = likelihood(model, { y: [null, ...points] });
    const { grad } = f.valueAndGrad(params);
    expectClose(
      [grad.a, grad.b],
      slopes((at) => f.value(at), params),
      1e-5,
    );
  });

  test("has its moments", () => {
    const both = (a, b) => Object.values(lawAt(a, b).moments());
    expectClose(run(both, [params.a, params.b], { backend: "interpreter" }), moments, 1e-6, 1e-6);
  });

  test("draws from its distribution function", () => {
    const { y } = simulate(model, { params, steps: DRAWS }).series;
    points.forEach((point, i) => {
      const share = y.filter((x) => x <= point).length / DRAWS;
      expect(Math.abs(share - shares[i])).toBeLessThan(
        4 * Math.sqrt((Math.abs(shares[i] * (1 - shares[i])) + 1e-9) / DRAWS),
      );
    });
  });
});

test.each([
  ["von_mises(a, b)", 0.5, 3],
  ["wrapped_cauchy(a, b)", 0.5, 0.7],
  ["truncated(normal(a, b), lower: 40)", 0.2, 1],
  ["truncated(student_t(a, 0, b), -1, 2)", 4, 1.3],
])("a draw from %s has its derivatives", (written, a, b) => {
  const [{ law }] = checkedOf(observing(written)).equations;
  const drawn = (at) =>
    law(parameterContext(new Map(Object.entries(ad.mapTree(at, (x) => x))))).draw(ad.constant([0.8]));
  const { a: inA, b: inB } = ad.grad(drawn)({ a: ad.lift(a), b: ad.lift(b) });
  expectClose(
    [inA, inB].map(ad.toNested),
    slopes((at) => ad.toNested(drawn(at)), { a, b }),
    1e-6,
  );
});

test("a value beyond a limit counts as at it if censored, and is impossible if truncated", () => {
  const at = (name, y) => likelihood(observing(`${name}(normal(a, b), lower: 0)`), { y: [y] }).value({ a: 1, b: 2 });
  expect(at("censored", -3)).toBe(at("censored", 0));
  expect(at("truncated", -3)).toBe(-Infinity);
});

test("the elements of a vector each have their own limit", () => {
  const total = (source, data) => loglik(modelOf(`${source}\ninfer direct`), data).loglik;
  const apart = "observe y, z\ny[t] ~ censored(normal(1, 2), 0)\nz[t] ~ censored(normal(3, 2), 2.5)";
  const joined = "observe v: vector[2] from y, z\nv[t] ~ censored(normal([1, 3], 2), [0, 2.5])";
  const data = { y: [0, 1.5, null], z: [4, 2, 3] };
  expectClose(total(joined, data), total(apart, data), 1e-12);
});

test("a truncated prior bounds its parameter", () => {
  const model = modelOf("param s ~ truncated(normal(0, 1), 1, 2)\nobserve y\ny[t] ~ normal(0, s)");
  expect(() => loglik(model, { y: [1] }, { params: { s: 0.5 } })).toThrow(/'s' is 0.5/);
});

test("a von Mises prior is conjugate to its own readings, across the cut at π", () => {
  const model = modelOf("param a ~ von_mises(3, 4)\nobserve y: angle\ny[t] ~ von_mises(a, 2)");
  const y = [3, -3, -2.5];
  const pull = (f) => 4 * f(3) + 2 * y.reduce((total, x) => total + f(x), 0);
  expectClose(fit(model, { y }).params.a, 2 * Math.PI + Math.atan2(pull(Math.sin), pull(Math.cos)), 1e-6);
});

test("the builder nests them", () => {
  const tobit = built("Tobit")
    .observe("y")
    .equations(({ y }) => [y.now.follows(dist.censored(dist.normal(1, 2), { lower: 0 }))]);
  expect(String(tobit)).toContain("censored(normal(1, 2), lower: 0)");
  expect(compile(tobit).name).toBe("Tobit");
});

test.each([
  ["y[t] ~ censored(normal(0, 1))", "needs a limit"],
  ["y[t] ~ truncated(3, lower: 0)", "is a distribution, such as"],
  ["y[t] ~ truncated(skew_normal(0, 1, 2), lower: 0)", "quantiles are not known"],
  ["y[t] ~ truncated(censored(normal(0, 1), 0), upper: 2)", "needs a plain distribution"],
  ["y[t] ~ truncated(normal(0, 1), 2, 1)", "must be above the lower"],
  ["y[t] ~ truncated(gamma(2, 1), upper: -1)", "probability between the limits"],
  ["y[t] ~ von_mises(0, 1)", "add the type ': angle'"],
  ["param a ~ censored(normal(0, 1), 0)\ny[t] ~ normal(a, 1)", "a parameter is continuous"],
])("%s is refused", (statement, message) => {
  expect(() => loglik(modelOf(`observe y\n${statement}`), { y: [1.5] })).toThrow(message);
});

describe("cells that are written as beyond a limit", () => {
  const at = (limits, y) =>
    loglik(modelOf(`input low\nobserve y\ny[t] ~ censored(lognormal(0, 1), ${limits})\ninfer direct`), {
      y,
      low: [0.5, 0.2, 0.2],
    }).loglik;

  test("are values at that limit", () => {
    expect(at("low[t], 9", ["< 0.5", "<0.2", ">=9"])).toBe(at("low[t], 9", [0.5, 0.2, 9]));
  });

  test("are refused where the model has another limit, or none", () => {
    expect(() => at("0.2", ["1.5", "<0.5", "<0.2"])).toThrow(/row 2.* is <0.5, but the model has the lower limit 0.2/);
    expect(() => at("0.2", ["1.5", ">9", "1"])).toThrow(/is >9, but the model has no upper limit/);
  });
});
