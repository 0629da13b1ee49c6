import { expect, test } from "vitest";
import { convergenceOf } from "../../src/sample/convergence.js";
import { expectClose, generator } from "../support/numbers.js";

function autoregressions({ chains, length, memory, shift = 0, widen = 1, rounded = false }) {
  const { normal } = generator(1);
  return Array.from({ length: chains }, (_, chain) => {
    let x = 0;
    return Float64Array.from({ length }, () => {
      x = memory * x + normal();
      const value = x * widen ** chain + shift * chain;
      return rounded ? Math.round(value) : value;
    });
  });
}

// R-hat, bulk ESS and tail ESS of the same chains, from ArviZ 1.3.0.
test.each([
  ["slow chains", { chains: 4, length: 500, memory: 0.7 }, [1.0096068299584915, 418.3360080363618, 911.5070864078215]],
  [
    "alternating chains of odd length",
    { chains: 2, length: 301, memory: -0.6 },
    [1.0021685962501539, 1666.890750230186, 536.0374472957284],
  ],
  [
    "chains that lie apart",
    { chains: 4, length: 200, memory: 0.2, shift: 0.4 },
    [1.0717347594318112, 58.836788400301614, 560.9988552898991],
  ],
  [
    "chains that differ only in spread",
    { chains: 4, length: 400, memory: 0, widen: 1.5 },
    [1.1342536460352202, 1570.2358608286097, 108.90534148323165],
  ],
  [
    "ties",
    { chains: 3, length: 150, memory: 0.5, rounded: true },
    [1.0227310653016204, 203.89517098571008, 325.18956466408616],
  ],
  [
    "chains that never meet",
    { chains: 2, length: 40, memory: 0.99, shift: 3 },
    [2.0469928567463076, 3.2603371381121, 23.98989898989904],
  ],
])("agrees with ArviZ on %s", (_, recipe, expected) => {
  const { rhat, ess, essTail } = convergenceOf(autoregressions(recipe));
  expectClose([rhat, ess, essTail], expected, 1e-9);
});

test("is undefined for draws that never change", () => {
  expect(convergenceOf([new Float64Array(10), new Float64Array(10)])).toEqual({ rhat: NaN, ess: NaN, essTail: NaN });
});
