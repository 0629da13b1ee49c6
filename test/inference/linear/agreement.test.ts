// Random linear-Gaussian models against the dense joint Gaussian. SSM_RANDOM_MODELS=100 tries that many of each kind.
import { describe, expect, test } from "vitest";
import { expectAgreement } from "./compare.js";
import { rowsFrom } from "./dense.js";
import { randomModel } from "./random-model.js";

const seeds = (usual) => rowsFrom(1, Number(process.env.SSM_RANDOM_MODELS ?? usual));
const NOISY = ["independent", "correlated"];
const small = { states: [1, 2], rows: 6, noises: NOISY };

/** Each reaches a branch that small models of any kind may miss. */
const KINDS = {
  "stationary states under the anchor 0": { ...small, anchor: 0, starts: ["stationary"], lognormal: true },
  "vague states": { ...small, anchor: 1, starts: ["vague"], gaps: 0.25 },
  "no states": { ...small, states: [], feedback: true },
  "over 16 states, seen by one series": { ...small, states: [17], observed: [1], starts: ["known"] },
  "over 16 diffuse states, seen jointly": { ...small, states: [17], observed: [6], starts: ["diffuse"], gaps: 0.2 },
  "too many observations to unroll": { states: [5], observed: [44], noises: ["independent"], rows: 2, gaps: 0.25 },
  "more diffuse states than values": {
    ...small,
    states: [3, 2],
    observed: [1],
    starts: ["diffuse"],
    rows: 4,
    isUnforeseeable: true,
  },
};

describe("the Kalman filter agrees with the dense joint Gaussian", () => {
  test.each(seeds(8))("on the random model %d", (seed) => void expectAgreement(randomModel(seed)));

  describe.each(Object.entries(KINDS))("with %s", (_, wishes) => {
    const { isUnforeseeable } = wishes;
    test.each(seeds(1))("model %d", (seed) =>
      expect(expectAgreement({ ...randomModel(seed, wishes), isUnforeseeable })).toBe(true),
    );
  });
});
