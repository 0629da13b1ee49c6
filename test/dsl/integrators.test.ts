// `euler`, `rk4` and `ode`, on equations whose solutions are known.
import { describe, expect, test } from "vitest";
import { compile, fit, likelihood, loglik, simulate } from "../../src/api/index.js";
import * as ad from "../../src/autodiff/index.js";
import { EXPLICIT, IMPLICIT } from "../../src/dsl/ode.js";
import { expectClose } from "../support/numbers.js";
import { loadModel, ownData } from "../support/references.js";

const params = { rate: 1.3, first: 0.2, span: 1.5 };
const solution = ({ rate, first, span }) => 1 / (1 + (1 / first - 1) * Math.exp(-rate * span));

function slopes(f) {
  const at = (name, change) => f({ ...params, [name]: params[name] + change });
  return Object.keys(params).map((name) => (at(name, 1e-5) - at(name, -1e-5)) / 2e-5);
}

/** The end point and its gradient, read off the log density of 0 under normal(end, 1). */
function integrator(name, steps) {
  const model = compile(`model Growth {
    param rate, first, span
    observe y
    fn growth(x) = rate * x * (1 - x)
    y[t] ~ normal(${name}(growth, first, span, steps: ${steps}), 1)
  }`);
  const f = likelihood(model, { y: [0] });
  return (at) => {
    const { value, grad } = f.valueAndGrad(at);
    const end = Math.sqrt(-2 * value - Math.log(2 * Math.PI));
    return { end, gradient: Object.keys(params).map((key) => -Number(grad[key]) / end) };
  };
}

describe.each([
  ["euler", 1],
  ["rk4", 4],
])("%s", (name, order) => {
  test(`converges with order ${order}, and so does its gradient`, () => {
    const exact = [solution(params), ...slopes(solution)];
    const [coarse, fine] = [16, 32].map((steps) => {
      const { end, gradient } = integrator(name, steps)(params);
      return Math.hypot(...[end, ...gradient].map((x, i) => x - exact[i]));
    });
    expect(Math.abs(Math.log2(coarse / fine) - order)).toBeLessThan(0.15);
  });

  test.each([1, 5])("has the gradient of its own %i steps", (steps) => {
    const run = integrator(name, steps);
    expectClose(
      run(params).gradient,
      slopes((at) => run(at).end),
      1e-8,
    );
  });
});

/** The path of a state that follows `field` from `start`, in rows that are `span` apart. */
function pathOf(call, field, start, { span, rows = 1, extra = "" }) {
  const model = compile(`model Path {
    state x: vector[${start.length}]
    observe y
    ${extra}
    fn field(v) = ${field}
    x[0] = [${start.join(", ")}]
    x[t] = ${call.replace("…", `field, x[t-1], ${span}`)}
    y[t] ~ normal(x[t][1], 1)
  }`);
  const time = Array.from({ length: rows }, (_, row) => (row + 1) * span);
  return simulate(model, { time }).series.x;
}

describe.each(["rk4", "ode"])("%s controls its error", (name) => {
  const call = `${name}(…)`;

  test("over a long span, and that of its gradient", () => {
    const far = { rate: 2, first: 1e-4, span: 5 };
    const model = compile(`model Growth {
      param rate, first, span
      observe y
      fn growth(x) = rate * x * (1 - x)
      y[t] ~ normal(${name}(growth, first, span), 1)
    }`);
    const { value, grad } = likelihood(model, { y: [0] }).valueAndGrad(far);
    const end = solution(far);
    const slope = end * (1 - end);
    expectClose(value, -0.5 * (end ** 2 + Math.log(2 * Math.PI)), 1e-5);
    const exact = [slope * far.span, slope / (far.first * (1 - far.first)), slope * far.rate];
    expectClose(
      [grad.rate, grad.first, grad.span],
      exact.map((part) => -end * part),
      1e-4,
      0,
    );
  });

  test("of a linear field too, which stays linear although the mean rests at 0", () => {
    const spring = (moved) =>
      compile(`model Spring {
      param k
      state x: vector[2]
      observe y
      let F = [[0, 1], [-k, -0.1]]
      fn field(v) = F * v
      x[1] ~ diffuse
      x[t] ~ normal(${moved}, 0.3)
      y[t] ~ normal(x[t][1], 0.2)
    }`);
    const data = { y: [0, 0, 1, -0.5, 0.3, 0.8] };
    const [solved, exact] = [`${name}(field, x[t-1], 4)`, "expm(4 * F) * x[t-1]"].map((moved) =>
      likelihood(spring(moved), data),
    );
    expect(solved.method).toBe("kalman");
    const [found, wanted] = [solved, exact].map((f) => f.valueAndGrad({ k: 5 }));
    expectClose([found.value, found.grad.k], [wanted.value, wanted.grad.k], 1e-4);
  });

  test("in any units", () => {
    const [[large, small]] = pathOf(call, "[-0.1 * v[1], -3 * v[2]]", [1e-20, 1e-26], { span: 2 });
    expectClose([large, small], [1e-20 * Math.exp(-0.2), 1e-26 * Math.exp(-6)], 1e-5, 0);
  });

  test("across a jump from rest", () => {
    const [[end]] = pathOf(call, "(time[t] > 0.3) - v", [0], { span: 1 });
    expectClose(end, 1 - Math.exp(-0.7), 1e-4, 0);
  });

  test("where a step that is too long leaves the field undefined", () => {
    const model = compile(`model Gompertz {
      param rate
      observe y
      fn field(x) = -rate * x * log(x)
      y[t] ~ normal(log(${name}(field, 50, 1)), 1)
    }`);
    const end = Math.log(50) * Math.exp(-2);
    expectClose(likelihood(model, { y: [0] }).valueAndGrad({ rate: 2 }).grad.rate, end * end, 1e-4, 0);
  });
});

test("ode follows Robertson's stiff reactions, which rk4 refuses", () => {
  const field = "[-0.04 * v[1] + 1e4 * v[2] * v[3], 0.04 * v[1] - 1e4 * v[2] * v[3] - 3e7 * v[2]^2, 3e7 * v[2]^2]";
  const follow = (call) => pathOf(call, field, [1, 0, 0], { span: 40 });
  // From SciPy's solve_ivp, by Radau at a tolerance of 1e-12.
  const exact = [0.7158270687, 9.185534765e-6, 0.2841637457];
  expectClose(follow("ode(…)"), exact, 1e-5, 0);
  expectClose(follow("ode(…, tolerance: 1e-9)"), exact, 1e-8, 0);
  expect(() => follow("rk4(…)")).toThrow(/at row 1, the differential equation could not be followed[^]*use 'ode'/);
});

test("a field that is undefined at the start is blamed itself", () => {
  const model = compile("model M {\n param a\n observe y\n fn f(x) = sqrt(x)\n y[t] ~ normal(rk4(f, a, 1), 1)\n}");
  expect(() => loglik(model, { y: [0] }, { params: { a: -1 } })).toThrow(/sqrt\(-1\) is undefined/);
});

describe("the time moves inside a field", () => {
  const rows = { span: 2, rows: 3 };

  test.each(["rk4(…)", "ode(…)", "rk4(…, steps: 40)"])("of %s, also through a 'let'", (call) => {
    const path = pathOf(call, "[cos(time[t]), wave[t]]", [0, 0], { ...rows, extra: "let wave[t] = cos(time[t])" });
    expectClose(
      path,
      [2, 4, 6].map((time) => [Math.sin(time), Math.sin(time)]),
      1e-5,
    );
  });

  test("from the start of each of Euler's steps, while 't' stays", () => {
    expect(pathOf("euler(…, steps: 2)", "[time[t], t]", [0, 0], rows)).toEqual([
      [1, 2],
      [6, 6],
      [15, 12],
    ]);
  });

  test("and no period hides between the stages", () => {
    expectClose(pathOf("rk4(…)", "[cos(2 * pi * time[t])]", [1], { span: 40 }), [1], 1e-4);
  });
});

test.each([
  ["explicit", EXPLICIT, 5],
  ["implicit", IMPLICIT, 4],
])("the %s pair has its order where the field reads the time", (_, rule, order) => {
  // dx/ds = x² cos s has the solution 1 / (2 − sin s).
  const field = (x, s) => ad.mul(ad.square(x), ad.cos(s));
  const exact = (s) => 1 / (2 - Math.sin(s));
  const [coarse, fine] = [0.04, 0.02].map((h) => {
    const { next, error } = rule.step(field, ad.lift(exact(0.5)), ad.lift(0.5), ad.lift(h));
    return [ad.toNested(next) - exact(0.5 + h), ad.toNested(error)];
  });
  expect(coarse.map((error, i) => Math.round(Math.log2(error / fine[i])))).toEqual([order + 1, order]);
});

describe("a fit through 'ode'", () => {
  const bare = { stderr: "none", residualTests: false };
  const model = compile(`model Runaway {
    param k > 0
    state x
    observe y
    fn field(v) = k * v^2
    x[1] = 1
    x[t] = ode(field, x[t-1], 1)
    y[t] ~ normal(x[t], 0.05)
  }`);
  // The solution is infinite within the data for any k above 0.1.
  const data = { y: ad.range(11).map((time) => 1 / (1 - 0.095 * time)) };

  test("rejects the steps at which the solution runs away", () => {
    expectClose(fit(model, data, { ...bare, start: { k: 0.02 } }).params.k, 0.095, 1e-5, 0);
  });

  test("tells the faster of two rates from the slower", () => {
    const { absorption, volume } = fit(loadModel("dosing"), ownData("dosing"), bare).params;
    expectClose([absorption, volume], [1.2, 30], 0.1);
  });
});
