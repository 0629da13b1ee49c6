import { describe, expect, test } from "vitest";
import { compile, fit, likelihood, pooled, simulate } from "../../src/api/index.js";
import { prepare } from "../../src/fit/index.js";
import { WindowedObjective } from "../../src/fit/windowed.js";
import { expectClose } from "../support/numbers.js";
import { problemFor } from "../support/problems.js";

const source = (anchor, prior = "") => `model Decay {
  param a = 0.4 ${prior}
  param sd > 0 = 1.2
  state x
  observe y
  x[${anchor}] ~ normal(1, sd)
  x[t] ~ normal(a * x[t-1], sd)
  y[t] ~ normal(x[t], 0.5)
}`;
const long = { y: [1.5, 0.2, null, -1, -2.5, -0.7, 0.9] };
const short = { y: [0.3, 2, 1.1, 0.4] };

function onePass(model, data, method, size) {
  const problem = problemFor(model, data, { method });
  const { objective, start } = prepare({ problem, fixed: new Map(), start: new Map() });
  const windows = new WindowedObjective(objective, size);
  const pass = () => Array.from({ length: windows.count }, () => windows.next(start.position, problem.seed));
  return { whole: start, terms: pass(), again: pass() };
}

describe.each([0, 1])("under the anchor %i", (anchor) => {
  const model = compile(source(anchor, "~ normal(0, 1)"));

  test("one window that holds all rows is the whole objective", () => {
    const { whole, terms } = onePass(model, long, "enkf(particles: 10)", 7);
    expectClose([terms[0].value, terms[0].gradient], [whole.value, whole.gradient], 1e-10);
  });

  test.for(["enkf(particles: 10)", "kalman"])("with %s the windows of pooled data add up to the whole", (method) => {
    const { whole, terms, again } = onePass(model, pooled([short, long]), method, 3);
    expect(terms).toHaveLength(3);
    expectClose(terms[0].value + terms[1].value + terms[2].value, whole.value, 1e-10);
    expect(again).toEqual(terms);
  });
});

test("a window's gradient takes the belief before it as a constant", () => {
  const { whole, terms } = onePass(compile(source(1)), { y: [2, -1] }, "kalman", 1);
  // After the first row, at sd = 1.2.
  const variance = 1 / (1 / 1.44 + 4);
  const mean = variance * (1 / 1.44 + 4 * 2);
  const resumed = compile(source(0).replace("normal(1, sd)", `normal(${mean}, sqrt(${variance}))`));
  const slopeOf = (model, y) => likelihood(model, { y }).valueAndGrad().grad.sd;
  const expected = slopeOf(resumed, [-1]) / slopeOf(compile(source(1)), [2, -1]);
  expectClose(terms[1].gradient[1] / whole.gradient[1], expected, 1e-10);
});

describe("fitting by windows", () => {
  const model = compile(source(0));
  const params = { a: 0.8, sd: 0.7 };
  const data = pooled([1, 2].map((seed) => ({ y: simulate(model, { steps: 100, seed, params }).series.y })));

  test("ends within a standard error of the exact estimate, and counts passes", () => {
    const exact = fit(model, data);
    const seen: number[] = [];
    const found = fit(model, data, {
      method: "enkf",
      optimizer: "adam(rate: 0.05, steps: 30, window: 20, schedule: power(hold: 10))",
      onProgress: ({ iteration }) => void seen.push(iteration),
    });
    for (const name of ["a", "sd"]) {
      expect(Math.abs(Number(found.params[name]) - Number(exact.params[name]))).toBeLessThan(
        Number(exact.stderr[name]),
      );
    }
    expect([found.iterations, seen[0], seen.at(-1)]).toEqual([30, 1, 30]);
  });

  test("needs a rate and a proper start", () => {
    expect(() => fit(model, data, { optimizer: "adam(window: 20)" })).toThrow("needs a 'rate' to use 'window'");
    const diffuse = compile(source(1).replace("normal(1, sd)", "diffuse"));
    expect(() => fit(diffuse, data, { optimizer: "adam(rate: 0.1, window: 20)" })).toThrow(
      "a diffuse or very wide start",
    );
  });
});
