// Climbing with an update after each window of rows. The plan's steps, and its schedule, then count whole passes.
import { descend } from "../../optim/descend.js";
import { dot } from "../../optim/vector.js";
import type { WindowedObjective } from "../windowed.js";
import { inspect, type Summit } from "./climb.js";
import type { Course } from "./course.js";
import type { Landscape } from "./landscape.js";
import { isDefined } from "./terrain.js";

export function climbInWindows(
  course: Course,
  landscape: Landscape,
  windows: WindowedObjective,
  average: number,
): Summit {
  const { optimizer, groups, rates, clip, schedule, steps: passes, l1: weights } = course.plan;
  const { count } = windows;
  const l1 = weights?.map((weight) => weight / count);
  let passLoss = 0;

  const loss = (position: Float64Array) => {
    const height = landscape.lossOf(position, (inSpace) => windows.next(inSpace, landscape.freshSeed()));
    passLoss += height.value;
    if (!isDefined(height)) return height;
    // The losses of different windows cannot be compared, so the descent, which adds the penalty, is shown 0.
    return { value: l1 ? -dot(l1, position.map(Math.abs)) : 0, gradient: height.gradient };
  };

  let latestLoss = Infinity;
  const { position, status } = descend(loss, landscape.start, {
    optimizer,
    steps: passes * count,
    average,
    groups,
    rates,
    clip,
    l1,
    schedule: schedule && ((step) => schedule(Math.ceil(step / count), passes)),
    onIteration({ iteration, best }) {
      if (iteration % count > 0) return false;
      course.iterations = iteration / count;
      if (Number.isFinite(passLoss)) latestLoss = passLoss + course.penalty(best());
      else course.rejected++;
      passLoss = 0;
      return course.watch(course.iterations, latestLoss, best) === false;
    },
  });
  if (status === "stopped") return { position, status };
  return status === "stalled" ? { position, status: "undefined" } : inspect(course, position);
}
