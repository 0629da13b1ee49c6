// Thresholds, as in `if t > tau`. The likelihood only jumps in them, so a sampler has no slope to follow.
import { attempt } from "../diagnostics/index.js";
import { ParameterSpace } from "../fit/index.js";
import { gradientFunction } from "../inference/index.js";
import { mayJumpIn, type Parameter } from "../model/index.js";
import type { SampleTask } from "./sampler.js";

/** None are sought under a random likelihood, whose gradient is costly. */
export function thresholdsOf({ problem, fixed }: SampleTask): Parameter[] {
  const { model, choice } = problem;
  const suspects = model.parameters.filter(({ name }) => !fixed.has(name) && mayJumpIn(model, name));
  if (suspects.length === 0 || choice.plan.random) return [];
  const space = new ParameterSpace(problem, fixed);
  // Off the guess, where symmetry may level other slopes too.
  const values = space.values(space.units.map((_, i) => 0.1 * Math.sin(i + 1)));
  const found = attempt(() => gradientFunction(problem)(values));
  if (!found || found.value === -Infinity) return [];
  return suspects.filter((one) => !found.gradient[model.parameters.indexOf(one)].some(Boolean));
}
