import { it } from "vitest";
import { adam, setadam } from "../../src/optim/index.js";
import { evenness } from "../../src/optim/rules/set-adam.js";
import { expectClose } from "../support/numbers.js";
import { feed, golden, goldenEnd, GRADIENTS, path, scaled } from "./runs.js";

const adamStar = (options) => setadam({ ...options, tau: 0, downscale: false });

it.each([
  [1, [0.826575435606, -1.82711017066, 0.5, 0.334646508103]],
  [2, [0.653264653695, -1.65441974182, 0.5, 0.33466423272]],
  [10, [0.439464873345, -0.348755063369, -0.318430210915, 0.338356957889]],
  [100, [0.0164856689366, 0.00748105504208, -0.00250237524066, 0.35638131577]],
])("has the golden values after %i steps", (steps, expected) => {
  const { position, state } = golden(setadam({ rate: 0.1 }), steps)[steps - 1];
  expectClose([...position, evenness(state.moments.meanSquare)], expected, 1e-10);
});

it("has the golden values with two groups, and as Adam*", () => {
  expectClose(goldenEnd(setadam({ rate: 0.1 }), 10, [2, 1]), [0.574811032797, -0.615723898704, -0.204034537827], 1e-10);
  expectClose(goldenEnd(adamStar({ rate: 0.1 }), 10), [0.67900253311, -1.02523988178, 0.0768593102065], 1e-10);
});

it("scales by a squared cosine, whatever the size", () => {
  const of = (...values) => evenness(Float64Array.from(values));
  expectClose([of(2, 2, 2), of(0, 5, 0, 0), of(1, 2, 3), of(0, 0)], [1, 1 / 4, 6 / 7, 1], 1e-12);
  expectClose([of(1e200, 2e200, 3e200), of(1e-200, 2e-200, 3e-200)], [6 / 7, 6 / 7], 1e-12);
  // The mean is 5 and the variance 4.
  expectClose(of(2, 4, 4, 4, 5, 5, 7, 9), 1 / (1 + 4 / 25), 1e-12);
});

it("caps the step size, at that of a coordinate with no gradient", () => {
  const cap = 1 / (0.5 * Math.sqrt(1e-5));
  const withIdle = GRADIENTS.map((gradient) => [0, ...gradient]);
  for (const { gain } of feed(setadam({ rate: 1 }), withIdle))
    expectClose([gain[0], Math.max(...gain)], [cap, cap], 1e-12);
});

it("is Adam* at twice the rate on groups of one, and Adam* is Adam without epsilon", () => {
  expectClose(goldenEnd(setadam({ rate: 0.1 }), 30, [1, 1, 1]), goldenEnd(adamStar({ rate: 0.2 }), 30), 1e-12);
  const plain = path(feed(adam({ rate: 1, epsilon: 0 }), GRADIENTS));
  expectClose(path(feed(adamStar({ rate: 1, epsilon: 1e-300 }), GRADIENTS)), plain, 1e-12);
});

it("ignores the units of the gradient, and keeps groups apart", () => {
  const inUnits = (unit) => path(feed(setadam({ rate: 1, epsilon: 0.1 * unit ** 2 }), scaled(GRADIENTS, unit)));
  expectClose(inUnits(1e6), inUnits(1), 1e-12);
  const withOther = GRADIENTS.map((gradient) => [...gradient, 1e-3]);
  const together = path(feed(setadam({ rate: 1, epsilon: 0.1 }), withOther, [3, 1])).map((x) => x.slice(0, 3));
  expectClose(together, inUnits(1), 1e-12);
});
