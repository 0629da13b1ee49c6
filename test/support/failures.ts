import { expect } from "vitest";

/** The error that `run` throws. */
export function failureOf(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
  return expect.fail("it did not fail");
}
