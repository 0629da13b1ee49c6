// Targets that fall into factors, each with a map of its own.
import { describe, expect, test } from "vitest";
import { compile, filter, likelihood, sample, smooth } from "../../../src/api/index.js";
import { checkedOf } from "../../../src/api/model.js";
import { range } from "../../../src/autodiff/index.js";
import { decompose } from "../../../src/inference/methods/transport/decomposition.js";
import { directPattern } from "../../../src/inference/methods/transport/sparsity.js";
import { variablesOf } from "../../../src/inference/methods/transport/variables.js";
import { expectClose, generator } from "../../support/numbers.js";
import { evenly, momentsOf, normalDensity, onGrid } from "./grid.js";

const method = "transport";
const sizesOf = (model, held = []) =>
  variablesOf(checkedOf(model), new Set(held)).factors.map(({ variables }) => variables.length);

describe("a graph", () => {
  const cut = (size, cliques) => decompose(directPattern(size, cliques), new Map(cliques.entries()), () => []);

  test("of a tree is cut at its forks", () => {
    const edges = [
      [0, 1],
      [1, 2],
      [1, 3],
      [0, 4],
    ];
    expect(cut(5, edges).map(({ variables, own, terms }) => [variables, [...own], [...terms]])).toEqual([
      [range(3), range(3), [0, 1]],
      [[0, 1, 3], [3], [2]],
      [[0, 4], [4], [3]],
    ]);
  });

  test.for(range(10))("gives each term and each variable to one factor, in graph %d", (seed) => {
    const random = generator(seed + 1);
    const cliques = range(9).map(() => range(random.integer(1, 3)).map(() => random.integer(0, 11)));
    const factors = cut(12, cliques);
    const all = (part) => factors.flatMap((factor) => [...factor[part]]).sort((a, b) => a - b);
    expect([all("own"), all("terms")]).toEqual([range(12), range(9)]);
    for (const { variables, terms } of factors) {
      expect(variables).toEqual(expect.arrayContaining([...terms].flatMap((term) => cliques[term])));
    }
  });
});

test("a hierarchy of unknowns, with stationary and exact starts, has the Kalman filter's evidence", () => {
  const priors = { left: "shared", right: "-shared", shared: "0.3" };
  const hierarchy = (declare, at) =>
    compile(`model Hierarchy {
      ${Object.entries(priors).map(declare).join("\n")}
      state a, b, c
      observe y, z, w, direct
      a[1] ~ stationary
      b[1] ~ stationary
      c[1] = 0.5
      a[t] ~ normal(0.5 * a[t-1], 1)
      b[t] ~ normal(0.8 * b[t-1], 0.5)
      c[t] ~ normal(c[t-1] + shared${at}, 0.7)
      y[t] ~ normal(a[t] + left${at}, 1)
      z[t] ~ normal(b[t] + right${at}, 1)
      w[t] ~ normal(c[t], 1)
      direct[t] ~ normal(right${at}, 2)
    }`);
  const asParameters = hierarchy(([name, mean]) => `param ${name} ~ normal(${mean}, 1)`, "");
  const asStates = hierarchy(
    ([name, mean]) =>
      `state ${name}\n ${name}[1] ~ normal(${mean.replace("shared", "shared[1]")}, 1)\n ${name}[t] = ${name}[t-1]`,
    "[t]",
  );
  const data = { y: [0.4, 1.3, null, 2.2], z: [-1, 0.2, 0.1, -0.8], w: [0.1, 1.5, 0.9, 2.4], direct: [1, null, -2, 0] };
  const options = { sampler: method, degree: 1, nodes: 2, chains: 1, warmup: 0, draws: 20 };
  const { evidence, mapEvidence, divergence } = sample(asParameters, data, options).diagnostics;
  const { loglik } = filter(asStates, data, { method: "kalman" });
  expectClose([evidence, mapEvidence, divergence], [loglik, loglik, 0], 1e-6);
  expect(sizesOf(asParameters)).toHaveLength(3);
  expect(Math.max(...sizesOf(asParameters))).toBeLessThanOrEqual(5);
});

test("a held parameter's prior still informs the one that it reads", () => {
  const model = compile(`model Held {
    param centre ~ normal(0, 1)
    param held ~ normal(centre, 1)
    state x
    observe y
    x[1] ~ normal(0, 1)
    x[t] ~ normal(x[t-1], 1)
    y[t] ~ normal(x[t] + held, 1)
  }`);
  const options = { sampler: method, degree: 1, fixed: { held: 2 }, chains: 1, warmup: 0, draws: 20 };
  const { evidence } = sample(model, { y: [1] }, options).diagnostics;
  expectClose(evidence, Math.log(normalDensity(2, 0, Math.SQRT2) * normalDensity(1, 2, Math.SQRT2)), 1e-6);
});

describe("two series of counts that share a level", () => {
  const model = compile(`model Shared {
    param pull
    state level, a, b
    observe y, z
    level[1] ~ normal(0, 0.5)
    level[t] = level[t-1]
    a[1] ~ normal(0, 0.6)
    b[1] ~ normal(0, 0.6)
    a[t] ~ normal(pull * a[t-1], 0.4)
    b[t] ~ normal(pull * b[t-1], 0.4)
    y[t] ~ poisson(exp(level[t] + a[t]))
    z[t] ~ poisson(exp(level[t] + b[t]))
  }`);
  const data = { y: [2, 3, 1, 2], z: [1, null, 3, 2] };

  test("get a map each, and the grid's likelihood and level", () => {
    expect(sizesOf(model, ["pull"])).toEqual([3, 3]);
    const loglikAt = (level, counts) => {
      const densities = {
        start: (x) => normalDensity(x, 0, 0.6),
        move: (x, before) => normalDensity(x, 0.6 * before, 0.4),
        observe: (count, x) => Math.exp(count * (level + x) - Math.exp(level + x)) / [1, 1, 2, 6][count],
      };
      return onGrid({ points: evenly(-4, 4, 50), ...densities }, counts).loglik;
    };
    const levels = evenly(-2, 3, 51);
    const masses = levels.map(
      (level) => 0.1 * normalDensity(level, 0, 0.5) * Math.exp(loglikAt(level, data.y) + loglikAt(level, data.z)),
    );
    const { loglik, states, warnings } = smooth(model, data, { method, degree: 2, params: { pull: 0.6 } });
    const { mean, sd } = momentsOf(levels, masses);
    expectClose(loglik - Math.log(masses.reduce((a, b) => a + b)), 0, 0.005);
    expectClose([states.level.mean[0], states.level.sd[0]], [mean, sd], 0.005);
    expect(warnings).toEqual([]);
  });

  test("have a gradient that passes from each map to the next", () => {
    const { valueAndGrad } = likelihood(model, data, { method, degree: 1, tolerance: 1e-11 });
    const [down, here, up] = [0.5999, 0.6, 0.6001].map((pull) => valueAndGrad({ pull }));
    expectClose(here.grad.pull, (up.value - down.value) / 0.0002, 1e-6);
  });
});
