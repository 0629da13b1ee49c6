// Several states, several bounds and other regions, against whole paths drawn by the definition.
import { describe, expect, test } from "vitest";
import { check, compile, filter, forecast, likelihood, simulate, smooth } from "../../../src/api/index.js";
import { expectClose } from "../../support/numbers.js";
import { expectCentredOn, normalDensity, range, withSlopes } from "../particle/support.js";
import { byWholePaths, conditioned } from "./support.js";

const plane = (constraints, drift = "0.6 * a[t-1] + 0.2 * b[t-1]") => `model Plane {
  param link = 0.6
  param top = 0.9
  state a, b
  observe y
  a[0] ~ normal(0, 0.7)
  b[0] ~ normal(0.2, 0.4)
  a[t] ~ normal(${drift}, 0.5)
  b[t] ~ normal(0.5 * b[t-1] + link * a[t], 0.4)
  y[t] ~ normal(a[t] + 0.5 * b[t], 1)
  ${constraints.map((text) => `constrain ${text}`).join("\n")}
}`;
const y = [0.4, -0.8, null, 0.9];

function definition(inside, drift = (a, b) => 0.6 * a + 0.2 * b) {
  return {
    start: (normal) => [0.7 * normal(), 0.2 + 0.4 * normal()],
    move([a, b], normal) {
      const next = drift(a, b) + 0.5 * normal();
      return [next, 0.5 * b + 0.6 * next + 0.4 * normal()];
    },
    inside: ([a, b], t) => inside(a, b, t),
    density: (value, [a, b]) => normalDensity(value, a + 0.5 * b, 1),
  };
}

const LATE = { source: plane(["a[t] >= -0.5 when t >= 3"]), law: definition((a, _, t) => t < 3 || a >= -0.5) };
const PAIR = {
  source: plane(["-0.6 <= a[t]", "2 * a[t] <= 2 * top when t != 2", "b[t] <= 0.7"]),
  law: definition((a, b, t) => a >= -0.6 && (a <= 0.9 || t === 2) && b <= 0.7),
};
const TRIANGLE = {
  source: plane(["a[t] + b[t] <= 1", "b[t] - a[t] <= 1", "b[t] >= -1"]),
  law: definition((a, b) => a + b <= 1 && b - a <= 1 && b >= -1),
};
const DISC = { source: plane(["a[t]^2 + b[t]^2 <= 2"]), law: definition((a, b) => a * a + b * b <= 2) };
const CURVED = {
  source: plane(["a[t] <= top"], "sin(2 * a[t-1])"),
  law: definition(
    (a) => a <= 0.9,
    (a) => Math.sin(2 * a),
  ),
};

test.for([
  { title: "a bound that starts late", ...LATE, method: "constrained" },
  { title: "the same, drawing whole states", ...LATE, method: "constrained", variant: "temporal" },
  { title: "two correlated bounds", ...PAIR, method: "constrained" },
  { title: "two correlated bounds, conditioned", ...PAIR, method: "constrained", isConditioned: true },
  { title: "a triangle", ...TRIANGLE, method: "particle" },
  { title: "a disc, conditioned", ...DISC, method: "particle", isConditioned: true },
  { title: "a bound on a nonlinear model", ...CURVED, method: "particle" },
])("$title", ({ source, law, method, variant, isConditioned }) => {
  const exact = byWholePaths(law, y, isConditioned);
  const result = smooth(
    compile(isConditioned ? conditioned(source) : source),
    { y },
    { params: { link: 0.6, top: 0.9 }, particles: 10_000, variant },
  );
  const error = Math.hypot(exact.error, result.diagnostics.loglikError);
  expect(result.method).toBe(method);
  expect(error).toBeLessThan(0.015);
  expect(Math.abs(result.loglik - exact.loglik)).toBeLessThan(4 * error);
  exact.means.forEach((mean, row) => expect(Math.abs(result.states.a.mean[row] - mean)).toBeLessThan(0.02));
});

test.for([0.6, 0])("without resampling, the gradient at link %d is the slope at a fixed seed", (link) => {
  const run = likelihood(compile(PAIR.source), { y }, { particles: 20, resampleBelow: 0 });
  const { value, grad } = run.valueAndGrad({ link, top: 0.9 });
  const slopes = withSlopes((at) => run.value({ link: at[0], top: at[1] }), [link, 0.9]);
  expectClose([value, grad.link, grad.top], slopes, 1e-5);
});

test("correlated bounds are simulated and forecast as they are defined", () => {
  const [model, params] = [compile(PAIR.source), { link: 0.6, top: 0.9 }];
  const { means } = byWholePaths(PAIR.law, [null, null, null], false);
  expectCentredOn(
    range(500).map((seed) => simulate(model, { steps: 3, seed }).series.a),
    means,
    0.025,
  );
  const { states } = forecast(model, { y: [null] }, { params, steps: 2, particles: 10_000 });
  states.a.mean.forEach((mean, step) => expect(Math.abs(mean - means[step + 1])).toBeLessThan(0.025));
});

test("the rows before the first bound are the Kalman filter's, intervals included", () => {
  const options = { params: { link: 0.6, top: 0.9 } };
  const [found, free] = [LATE.source, plane([])].map((source) => filter(compile(source), { y }, options).states.b);
  for (const part of ["mean", "sd", "lower", "upper"])
    expectClose(found[part].slice(0, 2), free[part].slice(0, 2), 1e-10);
});

test("the interval of a state that is not drawn is that of the mixture", () => {
  const model = compile(`model M {
    state x, z
    observe y
    x[t] ~ normal(0, 1)
    z[t] ~ normal(x[t], 1)
    y[t] ~ normal(z[t], 1)
    constrain x[t] >= 0
  }`);
  // A half-normal plus a normal is √2 times a skew normal of shape 1, whose distribution function is Φ².
  const { z } = filter(model, { y: [null] }, { particles: 50_000, level: 0.5 }).states;
  expect(z.lower[0]).toBeCloseTo(0, 1.7);
  expect(z.upper[0]).toBeCloseTo(Math.SQRT2 * 1.107798, 1.7);
  expect(z.sd[0]).toBeCloseTo(Math.sqrt(2 - 2 / Math.PI), 2);
});

const scalar = (lines, start = "x[1] ~ normal(0, 1)", transition = "x[t] ~ normal(x[t-1], 1)") =>
  compile(
    `model M {\nparam c = 1\nstate x\nobserve y\ninput u\n${start}\n${transition}\ny[t] ~ normal(x[t], 1)\n${lines}\n}`,
  );
const DATA = { y: [0.5, null, null], u: [1, 2, -1] };

test.for(["constrained", "particle"])("a random first state is truncated under %s", (method) => {
  const { states, loglik } = filter(
    scalar("constrain x[t] >= 0"),
    { y: [null], u: [0] },
    { params: { c: 1 }, particles: 20_000, method },
  );
  expect(loglik).toBeCloseTo(0, 10);
  expect(Math.abs(states.x.mean[0] - Math.sqrt(2 / Math.PI))).toBeLessThan(0.02);
});

test("a bound on a change reads the row before", () => {
  const model = scalar("constrain x[t] >= x[t-1]", "x[0] ~ normal(0, 1)");
  const { x } = filter(model, { y: [null, null], u: [0, 0] }, { params: { c: 1 }, particles: 20_000 }).states;
  expect(Math.abs(x.mean[1] - 2 * Math.sqrt(2 / Math.PI))).toBeLessThan(0.04);
  const path = simulate(model, { u: Array(50).fill(0) }, {}).series.x;
  expect(path).toEqual(path.toSorted((a, b) => a - b));
});

describe("the structure", () => {
  const vector = (noise, meaning = "") => `model V {
    param Q: cov[3]
    state x: vector[3]
    observe y
    x[0] = [1, 1, 1]
    x[t] ~ ${noise}
    y[t] ~ normal(sum(x[t]), 1)
    constrain 0 <= x[t] <= 2 ${meaning}
  }`;
  test.for([
    ["independent elements", vector("normal(x[t-1], 1)"), "linear-constrained", "constrained"],
    ["three correlated elements", vector("mvnormal(x[t-1], Q)"), "linear-constrained", "particle"],
    ["the same, conditioned", vector("mvnormal(x[t-1], Q)", "by conditioning"), "linear-constrained", "constrained"],
    ["heavy tails", vector("student_t(4, x[t-1], 1)"), "general", "particle"],
    ["an ordering", plane(["0 <= a[t] <= b[t]"]), "linear-constrained", "constrained"],
    ["a slope that is a parameter", plane(["a[t] <= top * b[t]"]), "linear-constrained", "constrained"],
    ["two bounds on one noise", plane(["a[t] >= 0", "a[t] >= a[t-1]"]), "general", "particle"],
    ["a triangle", TRIANGLE.source, "general", "particle"],
    ["a disc", DISC.source, "general", "particle"],
  ])("of %s", ([, source, structure, method]) => {
    expect(check(compile(source))).toMatchObject({ structure, method });
  });
});

describe("what cannot be done is an error", () => {
  test("bounds that cross", () => {
    expect(() => likelihood(scalar("constrain 0 <= x[t] <= u[t]"), DATA).value()).toThrow(
      /at row 3, the constraints leave no room/,
    );
  });

  test("a value that breaks its bound and has no noise", () => {
    const model = scalar("constrain x[t] >= 0", "x[0] = 0", "x[t] = x[t-1] + 4 * u[t] - 3");
    expect(() => likelihood(model, DATA).value()).toThrow(
      /at row 3, a constraint is broken by a value that has no noise/,
    );
    expect(() => simulate(model, DATA, {})).toThrow(/at row 3, a constraint is broken/);
  });

  test("a region out of reach", () => {
    expect(() => simulate(scalar("constrain x[t]^2 >= 1e4"), DATA, {})).toThrow(
      /no draw met the constraints in 256 batches/,
    );
  });

  test("a curved region that a parameter moves", () => {
    expect(() => likelihood(scalar("constrain x[t]^2 <= c"), DATA)).toThrow(/stays put.*this constraint reads 'c'/);
  });

  test("a gradient that would miss the movement of a hard edge", () => {
    const model = scalar("constrain x[t] >= 0 by conditioning", undefined, "x[t] = x[t-1] - 0.2 * c");
    expect(likelihood(model, DATA).value()).toBeLessThan(0);
    expect(() => likelihood(model, DATA).valueAndGrad()).toThrow(/the gradient for 'c' is undefined/);
  });

  test("both meanings at once", () => {
    expect(() => scalar("constrain x[t] >= 0\nconstrain x[t] <= 1 by conditioning")).toThrow(
      /must all truncate, or all condition/,
    );
  });

  test("drawing a state whose bound is the row's own observation", () => {
    expect(() => simulate(scalar("constrain x[t] <= y[t]"), DATA, {})).toThrow(/depends on 'y\[t\]'/);
  });
});
