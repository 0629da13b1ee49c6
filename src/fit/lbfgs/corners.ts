// The top of a likelihood that has corners. L-BFGS stalls on the ridges between them, where no single gradient points uphill.
import { addScaled, dot } from "../../optim/vector.js";
import type { Evaluation } from "../objective.js";
import type { OptimizerRun, SubspaceSearch } from "./maximise.js";

/** In standard errors: the distances within which gradients are pooled, and the slope that counts as level. */
const REACHES = [0.1, 1e-2, 1e-3, 1e-4, 1e-5];
const LEVEL = 0.02;
const TRIES_PER_AXIS = 300;

/**
 * Wolfe's conjugate subgradients: the shortest mean of the gradients nearby points along a ridge, and is 0 at the top.
 * `white` has its origin at `from`.
 */
export function climbCorners(
  optimizerRun: OptimizerRun,
  from: Evaluation,
  white: SubspaceSearch,
): { point: Evaluation; status: "level" | "stalled" | "ended" } {
  let [point, offset]: [Evaluation, Float64Array] = [from, new Float64Array(white.size)];
  let isLevel = true;
  for (const reach of REACHES) {
    let slope = white.project(point.gradient, offset);
    for (let tries = 0; tries < TRIES_PER_AXIS * white.size; tries++) {
      const steepness = Math.sqrt(dot(slope, slope));
      if ((isLevel = steepness < LEVEL)) break;
      const at = (length: number) => addScaled(offset, length / steepness, slope);
      let [length, found] = [reach, optimizerRun.objective.at(white.place(at(reach)))];
      if (found.value === -Infinity) break;
      if (found.value - point.value < 0.1 * reach * steepness) {
        slope = shortestBetween(slope, white.project(found.gradient, offset));
        continue;
      }
      for (;;) {
        const further = optimizerRun.objective.at(white.place(at(2 * length)));
        if (!(further.value > found.value)) break;
        [length, found] = [2 * length, further];
      }
      [point, offset] = [found, at(length)];
      if (optimizerRun.step(point)) return { point, status: "ended" };
      slope = white.project(point.gradient, offset);
    }
  }
  return { point, status: isLevel ? "level" : "stalled" };
}

function shortestBetween(one: Float64Array, other: Float64Array): Float64Array {
  const gap = addScaled(other, -1, one);
  const share = Math.max(0, Math.min(1, -dot(one, gap) / dot(gap, gap)));
  return addScaled(one, share || 0, gap);
}
