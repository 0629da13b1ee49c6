import { determinant } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { readModel } from "../../src/dsl/index.js";
import { constrain, freeCoordinates, logPrior, unconstrain } from "../../src/model/index.js";
import { expectClose } from "../support/numbers.js";

const modelWith = (declarations) => readModel(`model M {\n${declarations}\nobserve y\ny[t] ~ normal(0, 1)\n}`, {});
const NONE = new Map();
const numbersAt = (model, position, held = NONE) => {
  const { parameters, logJacobian, allowed } = constrain(model, ad.constant(position), held);
  const values = new Map(parameters.map((value, i) => [model.parameters[i].name, ad.tensorOf(value).data]));
  return { values, logJacobian: ad.toNested(logJacobian), allowed: ad.toNested(allowed) };
};

describe.each([
  ["bounds", "param a\nparam b: vector[2] > [1, -2]\nparam c < 3\nparam d in (0.4, 0.45)"],
  ["bounds that read later parameters", "param c in (a, b)\nparam b > a\nparam a"],
  ["a prior's support", "param a ~ uniform(0, b)\nparam b ~ gamma(2, c)\nparam c > 0"],
  ["a covariance", "param Q: cov[3]"],
  ["a covariance of low rank", "param Q: cov[4, rank: 2]"],
])("the transform for %s", (_, declarations) => {
  const model = modelWith(declarations);
  const coordinates = freeCoordinates(model, NONE);
  const position = coordinates.map((_, i) => Math.sin(2 * i + 1));

  test("is undone by its inverse", () => {
    expectClose([...unconstrain(model, numbersAt(model, position).values, NONE)], position, 1e-10, 1e-10);
  });

  test("has the log Jacobian that central differences give", () => {
    const freeElements = (at) => {
      const { values } = numbersAt(model, at);
      return coordinates.map(({ parameter, element }) => values.get(parameter.name)[element]);
    };
    const columns = position.map((x, i) => {
      const [up, down] = [1e-5, -1e-5].map((step) => freeElements(position.with(i, x + step)));
      return up.map((value, k) => (value - down[k]) / 2e-5);
    });
    expect(numbersAt(model, position).logJacobian).toBeCloseTo(Math.log(Math.abs(determinant(columns))), 7);
  });
});

test("an infinite coordinate lies exactly on its bound", () => {
  const { values } = numbersAt(modelWith("param a, b in (0.1, 0.3)\nparam c > 0.7"), [-Infinity, Infinity, -Infinity]);
  expect([...values.values()].map(([x]) => x)).toEqual([0.1, 0.3, 0.7]);
});

test("a free parameter may not move a bound past a held one", () => {
  const model = modelWith("param a\nparam b > a");
  const held = new Map([["b", ad.lift(2)]]);
  expect([1, 3].map((a) => numbersAt(model, [a], held).allowed)).toEqual([1, 0]);
});

test("a prior is truncated to its bounds", () => {
  const model = modelWith("param a > 0 ~ normal(0, 2)\nparam b in (1, 2) ~ exponential(1)");
  const values = new Map(Object.entries({ a: ad.lift(1), b: ad.lift(1.5) }));
  const density = ((2 * Math.exp(-1 / 8)) / Math.sqrt(8 * Math.PI)) * (Math.exp(-1.5) / (Math.exp(-1) - Math.exp(-2)));
  expect(ad.toNested(logPrior(model, model.parameters, values))).toBeCloseTo(Math.log(density), 12);
});
