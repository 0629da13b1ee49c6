import { expect, test } from "vitest";
import { runCase, TARGETS } from "./cases.js";

test.each(Object.keys(TARGETS))(
  "fuzzing with %s gives only results and diagnostics, and some of each",
  async (target) => {
    const outcomes = new Set();
    for (let number = 0; number < 100; number++) outcomes.add(await runCase(target, number));
    expect(outcomes).toEqual(new Set(["result", "diagnostic"]));
  },
);
