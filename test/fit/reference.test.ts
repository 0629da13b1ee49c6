import { describe, expect, test } from "vitest";
import { fit } from "../../src/api/index.js";
import {
  GAUSSIAN_CASES,
  HAS_SHARED,
  loadModel,
  loadReference,
  loadTable,
  NEEDS_SHARED,
} from "../support/references.js";

describe.skipIf(!HAS_SHARED)(`fitting with no start values${NEEDS_SHARED}`, () => {
  test.each(Object.keys(GAUSSIAN_CASES))("reaches the maximum of %s", (name) => {
    const { reference, modelName, dataPath } = loadReference(name);
    const { loglik, estimates, standard_errors: errors } = reference.mle;
    const result = fit(loadModel(modelName), loadTable(dataPath));
    expect(result.converged).toBe(true);
    expect(Math.abs(result.loglik - loglik)).toBeLessThan(1e-7);
    expect(result.atBound).toEqual(Object.keys(errors).filter((key) => errors[key] === null));
    expect(result.unidentified).toEqual([]);
    for (const [key, error] of Object.entries<number | null>(errors)) {
      if (error === null) {
        expect([result.params[key], result.stderr[key]]).toEqual([0, null]);
        continue;
      }
      expect(Math.abs(Number(result.params[key]) - estimates[key]) / error).toBeLessThan(1e-3);
      expect(Math.abs(Number(result.stderr[key]) / error - 1)).toBeLessThan(1e-3);
    }
  });
});
