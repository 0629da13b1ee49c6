import { describe, expect, it } from "vitest";
import { adam, cosineSchedule, descend, powerSchedule, sgd } from "../../src/optim/index.js";
import { OPTIMIZERS } from "../../src/optim/optimizers.js";
import { maker } from "../../src/optim/optimizer.js";
import { expectClose, generator } from "../support/numbers.js";

/** ½|x − centre|², with Gaussian noise on the value and the gradient. */
function bowl(centre, noise = 0, seed = 1) {
  const { normal } = generator(seed);
  return (x) => ({
    value: x.reduce((sum, value, i) => sum + (value - centre[i]) ** 2 / 2, noise * normal()),
    gradient: x.map((value, i) => value - centre[i] + noise * normal()),
  });
}

const slope = (gradient) => (x) => ({ value: x[0] * gradient[0], gradient: Float64Array.from(gradient) });

describe.each(OPTIMIZERS)("$name", (kind) => {
  const optimizer = maker(kind)(kind.scaled);

  it("finds the bottom of a noisy bowl, to the tolerance", () => {
    const result = descend(bowl([1, -2], 1), [0, 0], { optimizer, steps: 5000, gradientTolerance: 0.05 });
    expect(result.status).toBe("converged");
    expectClose(result.position, [1, -2], 0.15, 1);
  });

  it("solves the lasso, with exact zeros", () => {
    const result = descend(bowl([2, 0.3, -1], 0.1), [1, 1, 1], { optimizer, steps: 1000, l1: [0.5, 0.5, 0] });
    expect(result.position[1]).toBe(0);
    expectClose(result.position, [1.5, 0, -1], 0.03);
    expectClose(result.gradient, [0, 0, 0], 0.03);
  });

  it("leaves its arguments alone, and stays still without a gradient", () => {
    const position = Float64Array.of(1, 2);
    const state = optimizer.init(position);
    const copy = structuredClone(state);
    const gradient = Float64Array.of(3, -1);
    optimizer.update(gradient, state, position);
    expect([state, [...position], [...gradient]]).toEqual([copy, [1, 2], [3, -1]]);
    expectClose(optimizer.update(new Float64Array(2), state, position).move, [0, 0], 0);
  });
});

describe("descend", () => {
  const optimizer = sgd({ rate: 0.1 });

  it("takes longer to be sure where there is more noise", () => {
    const steps = (noise) => descend(bowl([0], noise), [1], { optimizer, steps: 1e4, gradientTolerance: 0.05 });
    expect(steps(0).iterations).toBeLessThan(100);
    // The mean of the last half has the standard error 2 / √(n / 2).
    expect(steps(2).iterations).toBeGreaterThan(2800);
    expect(steps(2).status).toBe("converged");
  });

  it("does not mistake a slope that noise hides, or a slow walk, for the bottom", () => {
    const options = { steps: 300, gradientTolerance: 0.1 };
    expect(descend(bowl([1], 30), [0], { ...options, optimizer: sgd({ rate: 1e-4 }) }).status).toBe("iteration-limit");
    expect(descend(bowl([1]), [0], { ...options, optimizer: sgd({ rate: 1e-9 }) }).status).toBe("iteration-limit");
  });

  it("applies the schedule, the clip and each coordinate's rate", () => {
    const options = { optimizer, steps: 4, average: 0, clip: 5, rates: [1, 2], schedule: (step) => step };
    expectClose(descend(slope([30, 40]), [0, 0], options).position, [-3, -8], 1e-12);
  });

  it("averages the last share of the positions", () => {
    const level = () => ({ value: 0, gradient: Float64Array.of(10) });
    expectClose(descend(level, [0], { optimizer, steps: 20, average: 0.25 }).position, [-17], 1e-12);
    expectClose(descend(level, [0], { optimizer, steps: 1024 }).position, [-767.5], 1e-12);
    // A run that is still falling fast gives its last full stretch of ten.
    expectClose(descend(slope([10]), [0], { optimizer, steps: 100 }).position, [-94.5], 1e-12);
  });

  it("counts rejected steps, and keeps them from the optimiser", () => {
    const good = bowl([1]);
    const flaky = (x, step) => (step % 5 === 1 ? { value: 0, gradient: Float64Array.of(Number.NaN) } : good(x));
    const result = descend(flaky, [0], { optimizer: adam({ rate: 0.1 }), steps: 500 });
    expect(result.rejected).toBe(100);
    expectClose(result.position, [1], 1e-4);
  });

  it("stays inside a wall, and does not call it the bottom", () => {
    const walled = (x) => (x[0] > 0.5 ? { value: Infinity, gradient: x } : bowl([1])(x));
    const result = descend(walled, [0], { optimizer, gradientTolerance: 0.01 });
    expect(result.status).toBe("stalled");
    expect(result.position[0]).toBeLessThanOrEqual(0.5);
    expect(() => descend(walled, [1], { optimizer })).toThrow("the starting point");
  });

  it("keeps its best when it is stopped or gets worse", () => {
    const schedule = (step) => (step > 100 ? 25 : 1);
    const worse = descend(bowl([1], 0.01), [0], { optimizer, steps: 150, schedule });
    expect(worse.status).toBe("worsened");
    expectClose(worse.position, [1], 0.05);
    let promised;
    const onIteration = ({ iteration, best }) => ((promised = best()), iteration === 140);
    const stopped = descend(bowl([1], 0.01), [0], { optimizer, schedule, onIteration });
    expect(stopped).toMatchObject({ status: "stopped", iterations: 140, position: promised });
    expectClose(stopped.position, [1], 0.05);
    expect([...descend(bowl([1]), [0], { optimizer: sgd({ rate: 10 }), steps: 50 }).position]).toEqual([0]);
  });

  it("refuses bad options", () => {
    expect(() => adam({ beta1: 1 })).toThrow("'beta1' is 1, but must be a number from 0 to below 1");
    expect(() => descend(bowl([1]), [0], { optimizer, steps: 0 })).toThrow("'steps' is 0");
    expect(() => descend(bowl([1]), [0], { optimizer, rates: [1, 2] })).toThrow("'rates' must be");
    expect(() => descend(slope([1, 2]), [0], { optimizer })).toThrow("the gradient has 2 components");
  });
});

it("has cosine and power schedules", () => {
  const at = (schedule, steps) => steps.map((step) => schedule(step, 110));
  expectClose(at(cosineSchedule({ warmup: 10, floor: 0.2 }), [5, 10, 11, 61]), [0.5, 1, 1, 0.6], 1e-12);
  expectClose(at(powerSchedule({ hold: 10 }), [1, 11, 14, 110]), [1, 1, 0.5, 0.1], 1e-12);
});
