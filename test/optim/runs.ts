// Driving an optimiser by hand, and the problem on which the golden values were computed.
import { generator } from "../support/numbers.js";

/** Every step's position, update and gradient. `gradientAt(x, t)` counts t from 1. */
export function run(optimizer, gradientAt, start, steps, groups?) {
  let position = Float64Array.from(start);
  let state = optimizer.init(position, groups);
  return Array.from({ length: steps }, (_, k) => {
    const gradient = Float64Array.from(gradientAt(position, k + 1));
    const update = optimizer.update(gradient, state, position);
    state = update.state;
    position = position.map((value, i) => value + update.move[i]);
    return { ...update, position, gradient };
  });
}

export const GOLDEN_START = [1, -2, 0.5];

export const goldenGradient = ([a, b, c], t) => [
  a + 0.5 * b + Math.sin(t),
  0.5 * a + 10 * b + Math.cos(t),
  t % 3 === 0 ? 4 * c : 0,
];

export const golden = (optimizer, steps, groups?) => run(optimizer, goldenGradient, GOLDEN_START, steps, groups);
export const goldenEnd = (optimizer, steps, groups?) => golden(optimizer, steps, groups)[steps - 1].position;

/** Feeds a list of gradients, whatever the position, from 0. */
export const feed = (optimizer, gradients, groups?) =>
  run(optimizer, (_, t) => gradients[t - 1], new Float64Array(gradients[0].length), gradients.length, groups);

export const path = (steps) => steps.map(({ position }) => position);
export const scaled = (gradients, factor) => gradients.map((gradient) => gradient.map((value) => factor * value));
export const GRADIENTS = generator(7).matrix(40, 3);
