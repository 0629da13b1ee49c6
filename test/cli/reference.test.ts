import { describe, expect, test } from "vitest";
import { expectClose } from "../support/numbers.js";
import { GAUSSIAN_CASES, HAS_SHARED, loadReference, modelPath, NEEDS_SHARED } from "../support/references.js";
import { json, scratch } from "./support.js";

const { file } = scratch();
const squared = (sd) => [sd].flat().map((value) => value ** 2);

describe.skipIf(!HAS_SHARED).each(Object.keys(GAUSSIAN_CASES))(`the command on the case %s${NEEDS_SHARED}`, (name) => {
  function load() {
    const { reference, modelName, dataPath } = loadReference(name);
    const files = [modelPath(modelName), dataPath];
    return { reference, files, given: [...files, "--params", file(`${name}.json`, reference.parameters)] };
  }

  test("gives the log-likelihood and its gradient", async () => {
    const { reference, given } = load();
    const { loglik, gradient } = await json(["loglik", ...given, "--grad"]);
    expect(Math.abs(loglik - reference.loglik)).toBeLessThan(1e-6);
    for (const [key, slope] of Object.entries(reference.gradient)) expectClose(gradient[key], slope, 1e-6, 1e-9);
  });

  test.each([
    ["filter", "filtered"],
    ["smooth", "smoothed"],
  ])("gives the moments of %s", async (command, field) => {
    const { reference, given } = load();
    const { states } = await json([command, ...given]);
    for (const { row, mean, var: variance } of reference[field]) {
      for (const [state, place] of Object.entries(GAUSSIAN_CASES[name].states)) {
        const pick = (values) => [place].flat().map((i) => values[i]);
        expectClose(states[state].mean[row - 1], pick(mean), 1e-6, 1e-12);
        expectClose(squared(states[state].sd[row - 1]), pick(variance), 1e-6, 1e-6);
      }
    }
  });

  test("finds the maximum and its standard errors, with no start values", async () => {
    const { reference, files } = load();
    const { converged, loglik, stderr } = await json(["fit", ...files]);
    expect(converged).toBe(true);
    expect(Math.abs(loglik - reference.mle.loglik)).toBeLessThan(1e-4);
    for (const [key, error] of Object.entries(reference.mle.standard_errors)) expectClose(stderr[key], error, 0.01, 0);
  });
});
