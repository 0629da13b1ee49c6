// Each run is too short for its chain to run away or to disagree with itself.
import { expect, test } from "vitest";
import { sample } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";

const draw = (source, data) => sample(modelOf(`${source}\ninfer direct`), data, { chains: 1, warmup: 6, draws: 4 });
const COUNTS = { y: [5, 7, 1, 12, 3, 9, 0, 15, 6, 2] };
const counts = (size) => `param size ${size}\nobserve y: int\ny[t] ~ negative_binomial(6, size)`;
const SPREAD = "param sd > 0\nobserve y\ny[t] ~ normal(0, sd)";
const SPLIT = "param b\ninput x\nobserve y: int\ny[t] ~ bernoulli(logistic(b * x[t]))";

test.each([
  ["a likelihood that levels off", counts("> 0"), COUNTS, "size"],
  ["one that falls as slowly as 1 / sd", SPREAD, { y: [1.5] }, "sd"],
  ["classes that a line separates", SPLIT, { x: [-1, -2, 1, 3], y: [1, 1, 0, 0] }, "b"],
])("there is no posterior for %s", (_, source, data, name) => {
  expect(() => draw(source, data)).toThrow(new RegExp(`no posterior.*'${name}'[^]*prior`));
});

test.each([
  ["a prior", counts("> 0 ~ exponential(0.1)"), COUNTS],
  ["a bound", counts("in (0, 50)"), COUNTS],
  ["enough rows", SPREAD, { y: [1.5, -0.3, 0.8] }],
  ["classes that overlap", SPLIT, { x: [-1, -2, 1, 3], y: [1, 0, 1, 0] }],
])("there is one with %s", (_, source, data) => {
  expect(Object.values(draw(source, data).draws)[0][0]).toHaveLength(4);
});
