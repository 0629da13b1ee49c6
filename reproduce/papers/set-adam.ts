// Zhang, "On Suppressing Range of Adaptive Stepsizes of Adam to Improve Generalisation Performance" (2023). Its
// experiments train large networks, so these are stand-ins: they check the mechanism, not the claim on generalisation.
import { adam, type Optimizer, setadam } from "../../src/optim/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { ar1Figures, iterate } from "../support/optimisers.js";
import { mean } from "../support/statistics.js";

const [LAYERS, WIDTH] = [11, 50];

const SIZES = Float64Array.from({ length: LAYERS * WIDTH }, (_, k) => {
  const [layer, entry] = [Math.floor(k / WIDTH), k % WIDTH];
  return 10 ** (-4 + layer / 5 - entry / (WIDTH - 1));
});

function stepSizeRange(name: string, optimizer: Optimizer, expected: readonly number[]): Figure {
  const groups = Array<number>(LAYERS).fill(WIDTH);
  const { gain } = iterate(optimizer, (_, step) => SIZES.map((size) => (-1) ** step * size), SIZES, 200, groups);
  const means = groups.map((_, layer) => mean(gain.subarray(layer * WIDTH, (layer + 1) * WIDTH)));
  const range = [Math.min(...means), Math.max(...means)];
  const passed = range.every((value, i) => Math.abs(value / expected[i] - 1) <= 1e-6);
  return {
    name,
    ours: range.map((value) => value.toFixed(6)).join(" to "),
    guard: { needs: `${expected.join(" to ")}, to 1e-6`, passed },
  };
}

export const experiments: Experiment[] = [
  {
    title: "range of the layers' mean step sizes",
    run: () => [
      stepSizeRange("Adam", adam({ rate: 1 }), [394.116008, 39389.74383]),
      stepSizeRange("Adam, epsilon 1e-3", adam({ rate: 1, epsilon: 1e-3 }), [260.366763, 962.656309]),
      stepSizeRange("Adam*", setadam({ rate: 1, tau: 0, downscale: false }), [213.569183, 316.192848]),
      stepSizeRange("SET-Adam, tau 0", setadam({ rate: 1, tau: 0 }), [249.331945, 316.213158]),
      stepSizeRange("SET-Adam", setadam({ rate: 1 }), [437.617747, 632.398431]),
    ],
  },
  {
    title: "AR(1) fit",
    run: () => [
      ...ar1Figures("setadam(rate: 0.02, steps: 500, groups: all)", 96),
      ...ar1Figures("adam(rate: 0.02, steps: 500)", 103),
    ],
  },
];
