import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as b from "../../src/api/builder.js";
import { compile, format, likelihood, simulate } from "../../src/api/index.js";
import { DISTRIBUTIONS } from "../../src/distributions/index.js";
import { scratch } from "../cli/support.js";
import { expectClose } from "../support/numbers.js";
import { loadModel, ownData, ROOT } from "../support/references.js";

const { file } = scratch();
const { dist, math, types } = b;

const [, EXAMPLE] = /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs", "reference", "builder.md"), "utf8"));

/** The manual's example, and two more models in the same module. */
const MODELS = `${EXAMPLE}
export const sunspots = model("Sunspots")
  .param("mean")
  .use("noise", "arima", { p: 2, q: 1 })
  .observe("sunspots")
  .equations(({ sunspots, mean, noise }) => [sunspots.now.equals(mean.plus(noise.now))]);

export const lorenz96 = model("Lorenz96")
  .const("n", 40)
  .param("forcing", { start: 8 })
  .param("s_state", { above: 0, start: 0.3 })
  .state("x", ({ n }) => ({ type: types.vector(n) }))
  .observe("y", ({ n }) => ({ type: types.vector(n) }))
  .fn("field", ["v"], ({ v, forcing }) =>
    math.roll(v, -1).minus(math.roll(v, 2)).timesEach(math.roll(v, 1)).minus(v).plus(forcing),
  )
  .equations(({ x, y, field, s_state }) => [
    x.start(0).follows(dist.normal(2, 1)),
    x.now.follows(dist.normal(math.rk4(field, x.lag(), 0.05, { steps: 5 }), s_state)),
    y.now.follows(dist.normal(x.now, 1)),
  ])
  .infer("enkf", { particles: 50, taper: 5, distance: "ring" });`
  .replace('"ssmlang"', JSON.stringify(join(ROOT, "src/api/index.js")))
  .replace('"ssmlang/builder"', JSON.stringify(join(ROOT, "src/api/builder.js")));

test("built models have the likelihoods of their files", async () => {
  const { nile, sunspots, lorenz96, levels } = await import(file("manual.mts", MODELS));
  expect(levels).toHaveLength(10);
  const value = (model, data, params?) => likelihood(model, data).value(params);
  const variances = { var_level: 1500, var_obs: 15_000 };
  expect(value(compile(nile), ownData("nile"), variances)).toBe(
    value(loadModel("nile_local_level"), ownData("nile"), variances),
  );

  const options = { constants: { n: 12 } };
  const { y } = simulate(loadModel("lorenz96", options), { steps: 10 }).series;
  expect(value(compile(lorenz96, options), { y })).toBe(value(loadModel("lorenz96", options), { y }));

  expectClose(
    value(compile(sunspots), ownData("sunspots"), {
      mean: 50,
      "noise.ar": [1.4, -0.7],
      "noise.ma": [-0.1],
      "noise.sd": 16,
    }),
    value(loadModel("sunspots_arma21"), ownData("sunspots"), {
      mean: 50,
      phi1: 1.4,
      phi2: -0.7,
      theta: -0.1,
      var_innovation: 256,
    }),
    1e-13,
  );
});

test("a misspelt name does not compile", () => {
  const slips = [
    "params.var_levl",
    "smooth(compiled, data).states.levl",
    "fit(compiled, { flw: [1] })",
    "fit(compiled, [{ flw: 1 }])",
    "fit(compiled, data, { fixed: { var_ob: 1 } })",
    "smooth(compiled, data, { params: { var_ob: 1 } })",
    'model("M").state("x").equations(({ z }) => [z.now.equals(1)])',
    'model("M").param("a").equations(({ a }) => [a.now.equals(1)])',
    "dist.nromal(0, 1)",
  ];
  const sound = [
    'fit(compiled, { year: ["1871"], flow: new Float64Array(1) }, { fixed: { var_obs: 1 }, particles: 5 }).stderr.var_obs',
    'fit(compile(sunspots), [{ sunspots: 1 }]).params["noise.ar"]',
    'fit(compile(model("M").observe("y", { from: ["a b"] })), { "a b": [1] })',
    'smooth(compile("text"), { any: [1] }).states.anything',
  ];
  const source = file(
    "typed.mts",
    [MODELS, ...slips.map((slip) => `// @ts-expect-error\n${slip};`), ...sound.map((line) => `${line};`)].join("\n"),
  );
  const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --target es2023 --module nodenext".split(" ");
  expect(
    spawnSync(join(ROOT, "node_modules/.bin/tsc"), [...flags, source, join(ROOT, "test/dsl/builder-types.mts")], {
      encoding: "utf8",
    }),
  ).toMatchObject({
    stdout: "",
    status: 0,
  });
});

test("the types give each distribution the arguments that the checker takes", () => {
  const [, table] = /interface Positional \{(.*?)\}/s.exec(
    readFileSync(join(ROOT, "src/dsl/builder/vocabulary.ts"), "utf8"),
  );
  const typed = [...table.matchAll(/(\w+): \[(.*?)\]/gs)].map(([, name, list]) => [name, list.match(/\w+(?=:)/g)]);
  expect(Object.fromEntries([...DISTRIBUTIONS].map(([name, { parameters }]) => [name, parameters]))).toMatchObject(
    Object.fromEntries(typed),
  );
  expect(typed.length).toBeGreaterThan(20);
});

test("every kind of statement and expression can be built", () => {
  const walk = b
    .component("walk", ["drift"])
    .require(({ drift }) => drift.ge(0), 'no "negative" drift')
    .state("walk")
    .equations(({ walk: x, drift }) => [x.start(0).equals(0), x.now.equals(x.lag().plus(drift))]);
  const built = b
    .model("All")
    .import("parts.ssm")
    .time({ unit: "day", origin: "2024-01-01" })
    .param("Q", { type: types.cov(2, { rank: "unknown" }) })
    .param("a", { above: -1, below: 1, start: 0.5, prior: dist.normal(0, 1) })
    .input("u", { from: ["price, net"] })
    .state(["x", "z"])
    .observe("y", { type: types.int })
    .use("w", walk, { drift: 2 })
    .let("v", ({ a }) => b.each("i", 1, 3, (i) => a.negated().pow(i)))
    .letSeries("m", ({ x, v, u }) =>
      b.choose(u.now.gt(0).and(b.t.eq(2).not()), math.dot(v, x.at([b.t.minus(3), b.t.minus(1)])), b.elapsed.now),
    )
    .equations(({ x, z, y, m, Q, w }) => [
      b.together(x.start(0), z.start(0)).follows(dist.normal(0, 1)),
      b.together(x.now, z.now).follows(dist.mvnormal([m.now, b.value(1).minus(Q.at(":", 1).at(2).minus(math.pi))], Q)),
      b.constrain(x.now, { above: 0, when: b.t.lt(5), conditioned: true }),
      y.now.follows(dist.poisson(math.exp(x.now.plus(w.now)))),
    ])
    .learn("adam", { rates: b.setting("each", { a: 0.1 }) });
  expect(String(built)).toBe(`import "parts.ssm"

component walk(drift) {
  require(drift >= 0, "no ""negative"" drift")
  state walk

  walk[0] = 0
  walk[t] = walk[t-1] + drift
}

model All {
  time unit: day, origin: "2024-01-01"
  param Q: cov[2, rank: unknown]
  param a in (-1, 1) = 0.5 ~ normal(0, 1)
  input u from "price, net"
  state x, z
  observe y: int
  use w = walk(drift: 2)
  let v = [(-a)^i for i in 1:3]
  let m[t] = if u[t] > 0 and not t == 2 then dot(v, x[t-3 : t-1]) else elapsed[t]

  [x[0], z[0]] ~ normal(0, 1)
  [x[t], z[t]] ~ mvnormal([m[t], 1 - (Q[:, 1][2] - pi)], Q)
  constrain 0 <= x[t] when t < 5 by conditioning
  y[t] ~ poisson(exp(x[t] + w[t]))

  learn adam(rates: each(a: 0.1))
}
`);
  expect(format(String(built))).toBe(String(built));
  expect(compile(built, { imports: { "parts.ssm": "" } }).structure).toBe("general");
});

test("what could not be printed is refused where it is given", () => {
  expect(() => b.model("M").param("a\nstate x")).toThrow("cannot be a name");
  expect(() => b.model("M").state("t")).toThrow("cannot be a name");
  expect(() => b.model("M").observe("y", { from: ["a\nb"] })).toThrow("one line");
  expect(() => b.value(Number.NaN)).toThrow("finite number");
});
