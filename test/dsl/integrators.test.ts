// `euler` and `rk4`, on logistic growth, whose solution is known.
import { describe, expect, test } from "vitest";
import { compile, likelihood } from "../../src/api/index.js";
import { expectClose } from "../support/numbers.js";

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
