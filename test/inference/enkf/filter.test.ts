import { describe, expect, test } from "vitest";
import { check, compile, filter, forecast, likelihood, loglik, simulate, smooth } from "../../../src/api/index.js";
import { checkedOf } from "../../../src/api/model.js";
import { geometryOf } from "../../../src/inference/methods/enkf/distance.js";
import { isValidTaper } from "../../../src/inference/methods/enkf/taper.js";
import { cachedPrograms } from "../../../src/inference/engine/programs.js";
import { expectClose, flat } from "../../support/numbers.js";
import { modelNamed, sourceOf, wavyRows } from "./support.js";

/** The size in one row of the largest array, constant or computed, in the graphs that `run` compiles for a model. */
function largestArrayOf(model, run) {
  const earlier = cachedPrograms(checkedOf(model));
  run();
  const graphs = cachedPrograms(checkedOf(model)).flatMap((one) => (earlier.includes(one) ? [] : [one.graph]));
  const sizeOf = ({ shape }) => shape.filter((extent) => extent > 0).reduce((a, b) => a * b, 1);
  const within = (region) =>
    region.nodes.flatMap(({ inputs, outputs, attrs }) => {
      const inner = Object.values<{ nodes?: unknown }>(attrs ?? {}).filter((part) => part?.nodes);
      return [...inputs.map(sizeOf), ...outputs.map(sizeOf), ...inner.flatMap(within)];
    });
  return graphs.flatMap(within).reduce((a, b) => Math.max(a, b));
}

const LORENZ = { forcing: 8, s_state: 0.3 };
const DEGREE = Math.PI / 180;
const rms = (numbers) => Math.sqrt(flat(numbers).reduce((total, x) => total + x * x, 0) / flat(numbers).length);
const errorOf = ({ mean }, truth) => rms(flat(mean).map((x, i) => x - truth[i]));

test("2,000 states, all observed, never make a matrix of states by states", () => {
  const source = sourceOf("lorenz96")
    .replace(/infer .*/, "")
    .replace("steps: 5", "steps: 1");
  const untapered = compile(source, { constants: { n: 2000 } });
  const data = { y: wavyRows(2, 2000).map((row, t) => row.map((y, i) => (i === t ? null : y))) };
  const options = { params: LORENZ, particles: 50, inflation: 1.1 };
  expect(check(untapered).method).toBe("enkf");
  const largest = largestArrayOf(untapered, () => {
    loglik(untapered, data, { ...options, grad: true });
    smooth(untapered, data, options);
  });
  expect(largest).toBe(2000 * 50);
  // A forecast follows the states and the observations along 500 paths.
  expect(largestArrayOf(untapered, () => forecast(untapered, data, { ...options, steps: 1 }))).toBe(4000 * 500);
});

test("many members never make a matrix of members by members", () => {
  const model = modelNamed("banded_linear", { n: 3 });
  const options = { method: "enkf", particles: 2000, params: { a: [0.3, 0.6, 0.1], b: [0.5, 1] } };
  expect(largestArrayOf(model, () => smooth(model, { y: wavyRows(3, 3) }, options))).toBe(6000);
});

test("inflation leaves the spread alone in rows with nothing observed", () => {
  const model = compile(
    "model Still { state x \n observe y \n x[1] ~ normal(0, 1) \n x[t] = x[t-1] \n y[t] ~ normal(x[t], 1) }",
  );
  const y = [0.5, ...new Array(30).fill(null)];
  for (const run of [filter, smooth]) {
    const { sd } = run(model, { y }, { method: "enkf(inflation: 1.1)" }).states.x;
    expectClose(sd, new Array(31).fill(sd[0]), 1e-12);
  }
});

test("angles wrap in means, residuals and the smoother", () => {
  const source = (type, start) => `model Bearing {
    state x: ${type}
    observe y: ${type}
    x[1] ~ normal(${start * DEGREE}, 0.05)
    x[t] ~ normal(x[t-1], 0.03)
    y[t] ~ normal(x[t], 0.04)
  }`;
  const run = (type, start, degrees) =>
    smooth(compile(source(type, start)), { y: degrees.map((y) => y * DEGREE) }, { method: "enkf(inflation: 1.1)" });
  const across = run("angle", 179, [-179, 178, -176, -175]);
  // The same problem half a turn away, where nothing wraps.
  const plain = run("real", -1, [1, -2, 4, 5]);
  expectClose([across.loglik, across.states.x.sd], [plain.loglik, plain.states.x.sd], 1e-9);
  const turned = plain.states.x.mean.map((x) => (x > 0 ? x - Math.PI : x + Math.PI));
  expectClose(across.states.x.mean, turned, 1e-9);
});

test("a transition that is not Gaussian enters by its mean and variance", () => {
  const source = (noise) =>
    `model Tails { state x \n observe y \n x[0] ~ normal(0, 1) \n x[t] ~ ${noise} \n y[t] ~ normal(x[t], 1) }`;
  const data = { y: [1, -0.5, 2, 1.5] };
  const exact = smooth(compile(source("normal(0.8 * x[t-1] + 2, 1)")), data);
  const skewed = compile(`model Skewed {
    state x, push
    observe y
    x[0] ~ normal(0, 1)
    push[t] ~ gamma(4, 2)
    x[t] = 0.8 * x[t-1] + push[t]
    y[t] ~ normal(x[t], 1)
  }`);
  const found = smooth(skewed, data, { method: "enkf", particles: 10_000 });
  // Four times the sampling error of 10,000 members.
  expectClose([found.states.x.mean, found.states.x.sd], [exact.states.x.mean, exact.states.x.sd], 0.05);
});

describe("on Lorenz-96", () => {
  const model = modelNamed("lorenz96");
  const { x, y } = simulate(model, { steps: 60 }).series;
  const truth = flat(x);

  test("a taper keeps 15 members on track, and smoothing comes closer still", () => {
    const options = { params: LORENZ, particles: 15, inflation: 1.05 };
    const [filtered, smoothed] = [filter(model, { y }, options), smooth(model, { y }, options)];
    expect(filtered.warnings).toEqual([]);
    expect(errorOf(filtered.states.x, truth)).toBeLessThan(0.7);
    expect(errorOf(smoothed.states.x, truth)).toBeLessThan(0.9 * errorOf(filtered.states.x, truth));
    expect(rms(smoothed.states.x.sd)).toBeGreaterThan(0.5 * errorOf(smoothed.states.x, truth));
  });

  test("without one a small ensemble does worse than the observations alone, and says so", () => {
    const untapered = compile(sourceOf("lorenz96").replace(/infer .*/, ""));
    const lost = filter(untapered, { y }, { params: LORENZ, particles: 8 });
    expect(errorOf(lost.states.x, truth)).toBeGreaterThan(1);
    expect(lost.warnings).toEqual([expect.stringContaining("has lost track")]);
  });

  test("a taper that is too wide for its ring is reported", () => {
    const isValid = (n) => isValidTaper(geometryOf(checkedOf(modelNamed("lorenz96", { n })), "ring"), 5);
    expect([10, 16, 20].map(isValid)).toEqual([false, false, true]);
    const { warnings } = loglik(modelNamed("lorenz96", { n: 10 }), { y: [y[0].slice(0, 10)] });
    expect(warnings).toEqual([expect.stringContaining("the taper is not a valid correlation")]);
  });
});

describe("the places of several states", () => {
  const source = (states, equations = "") => `model Several {
    ${Object.entries<string>(states)
      .map(([name, type]) => `state ${name}: ${type} \n ${name}[1] ~ normal(0, 1) \n ${name}[t] = ${name}[t-1]`)
      .join("\n")}
    observe y
    y[t] ~ normal(${equations || "0"}, 1)
  }`;
  const placesIn = (states, distance) => {
    const model = checkedOf(compile(source(states)));
    return model.series.filter(({ role }) => role === "state").map(geometryOf(model, distance).placesOf);
  };
  const fields = { u: "vector[2]", v: "vector[2]", forcing: "real" };

  test("are shared by equal vectors, and a scalar belongs to all", () => {
    expect(placesIn(fields, "ring")).toEqual([[0, 1], [0, 1], undefined]);
  });

  test("follow the declarations when there is one for each element", () => {
    expect(placesIn(fields, [0, 1, 0.5, 1.5, 9])).toEqual([[0, 1], [2, 3], [4]]);
    expect(placesIn({ a: "real", b: "real" }, "line")).toEqual([[0], [1]]);
  });

  test("keep an observation from moving distant states, but not the scalar", () => {
    const model = compile(source({ u: "vector[5]", forcing: "real" }, "u[t][1]"));
    const { u, forcing } = filter(model, { y: [null, 2] }, { method: "enkf(taper: 1, particles: 10)" }).states;
    expect(u.mean[1].map((mean, i) => mean !== u.mean[0][i])).toEqual([true, true, false, false, false]);
    expect(forcing.mean[1]).not.toBe(forcing.mean[0]);
  });

  test.for<[object, string, string]>([
    [{ u: "vector[2]", v: "vector[3]" }, "taper: 1", "there are 3 places and 'u' has size 2"],
    [{ u: "matrix[2, 2]" }, "taper: 1", "'u' is a matrix, which does not lie on a line"],
    [{ u: "real" }, "taper: 1, distance: [1, 2]", "there are 2 places and 'u' has size 1"],
    [{ u: "vector[2]" }, "taper: 1, distance: [[0, 1], [2, 0]]", "a symmetric matrix of distances"],
    [{ u: "vector[2]" }, "taper: 1, distance: circle", "must be line, ring"],
    [{ u: "vector[2]" }, "distance: ring", "needs a 'taper' to use 'distance'"],
    [{ u: "vector[2]" }, "inflation: 0.1", "at least 1, which is no inflation"],
    [{ u: "vector[2]" }, "particles: 1", "a whole number from 2"],
  ])("%o with %s is refused", ([states, settings, message]) => {
    expect(() => likelihood(compile(source(states)), { y: [1] }, { method: `enkf(${settings})` })).toThrow(message);
  });
});

test.for([
  ["poisson(3)", "'x' is a whole number"],
  ["cauchy(0, 1)", "noise that has a variance"],
])("a state drawn from %s is refused", ([law, message]) => {
  const model = compile(`model M { state x \n observe y \n x[t] ~ ${law} \n y[t] ~ normal(x[t], 1) }`);
  expect(() => forecast(model, { y: [1] }, { method: "enkf", steps: 1 })).toThrow(message);
});
