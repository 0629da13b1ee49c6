// L-BFGS against problems whose minima are known.
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { InferenceError, InputError } from "../../src/diagnostics/index.js";
import { lbfgs } from "../../src/optim/index.js";

function rosenbrock(x) {
  const gradient = new Float64Array(x.length);
  let value = 0;
  for (let i = 0; i + 1 < x.length; i++) {
    const valley = x[i + 1] - x[i] ** 2;
    value += 100 * valley ** 2 + (1 - x[i]) ** 2;
    gradient[i] += -400 * x[i] * valley - 2 * (1 - x[i]);
    gradient[i + 1] += 200 * valley;
  }
  return { value, gradient };
}

/** Curvatures from 1 to `condition` along the cosine basis, with the minimum at 1, 2, 3, … */
function quadratic(n, condition, offset = 0) {
  const basis = (k, i) => Math.sqrt((k ? 2 : 1) / n) * Math.cos((Math.PI * (i + 0.5) * k) / n);
  return (x) => {
    const gradient = new Float64Array(n);
    let value = offset;
    for (let k = 0; k < n; k++) {
      const curvature = condition ** (k / (n - 1));
      const along = x.reduce((sum, xi, i) => sum + basis(k, i) * (xi - i - 1), 0);
      value += 0.5 * curvature * along ** 2;
      for (let i = 0; i < n; i++) gradient[i] += curvature * along * basis(k, i);
    }
    return { value, gradient };
  };
}

const only =
  (feasible, objective, outside = NaN) =>
  (x) =>
    feasible(x) ? objective(x) : { value: outside, gradient: x.fill(NaN) };

function expectAt(result, solution, tolerance = 1e-5) {
  solution.forEach((value, i) => expect(Math.abs(result.position[i] - value)).toBeLessThan(tolerance));
}

describe("smooth problems", () => {
  it.each([
    [2, 60],
    [20, 200],
  ])("solves Rosenbrock in %i dimensions within %i evaluations", (n, budget) => {
    const result = lbfgs(
      rosenbrock,
      Array.from({ length: n }, (_, i) => (i % 2 ? 1 : -1.2)),
    );
    expect(result.status).toBe("converged");
    expectAt(result, Array(n).fill(1));
    expect(result.evaluations).toBeLessThan(budget);
  });

  it.each([
    [2, 1e8, 0],
    [10, 1e6, 0],
    [50, 1e4, 0],
    [10, 1e4, 1e9],
  ])("solves a quadratic of size %i, condition %d and offset %d", (n, condition, offset) => {
    const result = lbfgs(quadratic(n, condition, offset), new Float64Array(n));
    expect(result.status).toBe("converged");
    expectAt(
      result,
      Array.from({ length: n }, (_, i) => i + 1),
    );
  });

  it("converges with a short memory", () => {
    expectAt(lbfgs(rosenbrock, [-1.2, 1], { memory: 2 }), [1, 1]);
  });

  it.each([1e-12, 1e12])("takes as many steps when the objective is scaled by %d", (c) => {
    const scaled = (x) => ({ value: c * rosenbrock(x).value, gradient: rosenbrock(x).gradient.map((g) => c * g) });
    const result = lbfgs(scaled, [-1.2, 1], { gradientTolerance: c * 1e-6 });
    expect(result.evaluations).toBe(lbfgs(rosenbrock, [-1.2, 1]).evaluations);
  });

  it.each([-20, 30])("fits a normal's mean and log sd from a log sd of %i", (start) => {
    const objective = ([mean, logSd]) => {
      const precision = Math.exp(-2 * logSd);
      const spread = (4 + (mean - 3) ** 2) * precision;
      return { value: logSd + spread / 2, gradient: Float64Array.of((mean - 3) * precision, 1 - spread) };
    };
    expectAt(lbfgs(objective, [0, start]), [3, Math.log(2)]);
  });
});

describe("infeasible regions", () => {
  it.each([NaN, Infinity, -Infinity])("rejects trial points whose value is %d", (outside) => {
    const barrier = ([x]) => ({ value: 1e4 * x - Math.log(x), gradient: Float64Array.of(1e4 - 1 / x) });
    const result = lbfgs(
      only(([x]) => x > 0, barrier, outside),
      [5],
    );
    expect(result.status).toBe("converged");
    expectAt(result, [1e-4], 1e-12);
  });

  it("rejects a point where only the gradient is NaN", () => {
    const objective = ([x]) => ({ value: (x - 0.7) ** 2, gradient: Float64Array.of(x > 0.8 ? NaN : 2 * (x - 0.7)) });
    expectAt(lbfgs(objective, [0]), [0.7]);
  });

  it("follows a wall that lies across the valley, and leaves it again", () => {
    const result = lbfgs(
      only((x) => x[1] > 0.3, rosenbrock),
      [0.1, 0.31],
    );
    expect(result.status).toBe("converged");
    expectAt(result, [1, 1]);
  });

  it.each([0, 0.5])("slides to a minimum on a wall from %d, and does not call that converged", (start) => {
    const result = lbfgs(
      only((x) => x[0] <= 0.5, rosenbrock),
      [start, 1],
    );
    expect(result.status).toBe("stalled");
    expectAt(result, [0.5, 0.25]);
  });

  it("returns the lowest point seen, however it ends", () => {
    const coordinate = fc.double({ min: -2, max: 2, noNaN: true });
    const property = fc.property(coordinate, coordinate, fc.nat(60), (a, b, maxIterations) => {
      const feasible = (x) => Math.sin(5 * x[0] + 3 * x[1]) < 0.7;
      fc.pre(feasible([a, b]));
      const seen = [];
      const objective = (x) => {
        seen.push(rosenbrock(x).value);
        return rosenbrock(x);
      };
      const result = lbfgs(only(feasible, objective), [a, b], { maxIterations });
      expect(result.value).toBeLessThanOrEqual(Math.min(...seen) * (1 + 1e-13));
      expect(result).toMatchObject(rosenbrock(result.position));
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe("control", () => {
  it("caps each step", () => {
    let last = [0, 0, 0];
    const onIteration = ({ position }) => {
      position.forEach((x, i) => expect(Math.abs(x - last[i])).toBeLessThanOrEqual(0.1 + 1e-15));
      last = position;
    };
    expectAt(lbfgs(quadratic(3, 10), last, { maxStep: 0.1, onIteration }), [1, 2, 3]);
  });

  it("says why it ended", () => {
    const start = [-1.2, 1];
    expect(lbfgs(rosenbrock, start, { maxIterations: 3 })).toMatchObject({ status: "iteration-limit", iterations: 3 });
    const onIteration = ({ iteration }) => iteration === 2;
    expect(lbfgs(rosenbrock, start, { onIteration })).toMatchObject({ status: "stopped", iterations: 2 });
    expect(lbfgs(rosenbrock, [1, 1])).toMatchObject({ status: "converged", iterations: 0, evaluations: 1 });
    const wrongSign = ([x]) => ({ value: x * x, gradient: Float64Array.of(-2 * x) });
    expect(lbfgs(wrongSign, [1])).toMatchObject({ status: "stalled", value: 1 });
    const unbounded = ([x]) => ({ value: x, gradient: Float64Array.of(1) });
    expect(lbfgs(unbounded, [0], { maxIterations: 50 }).status).not.toBe("converged");
  });

  it("lets the objective reuse its buffers", () => {
    const gradient = new Float64Array(2);
    const objective = (x) => {
      const exact = rosenbrock(x);
      gradient.set(exact.gradient);
      x.fill(NaN);
      return { value: exact.value, gradient };
    };
    expect(lbfgs(objective, [-1.2, 1])).toEqual(lbfgs(rosenbrock, [-1.2, 1]));
  });

  it("refuses a bad start, gradient or option", () => {
    expect(() =>
      lbfgs(
        only(() => false, rosenbrock),
        [0, 0],
      ),
    ).toThrow(InferenceError);
    expect(() => lbfgs(rosenbrock, [NaN, 0])).toThrow(InferenceError);
    expect(() => lbfgs(() => rosenbrock([0, 0]), [0])).toThrow(/gradient has length 2/);
    expect(() => lbfgs(rosenbrock, [0, 0], { memory: 0 })).toThrow(InputError);
  });
});
