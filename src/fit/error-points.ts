// Values of the parameters that stand for the error of an estimate, so that later results can include it.
import { ERROR_POINT_REACH, type ErrorPoints, FLAT_POINT_STEP, type ParameterValues } from "../inference/index.js";
import { addScaled, largest } from "../optim/vector.js";
import type { Direction } from "./curvature.js";
import type { Ending } from "./learner.js";

/** What the objective loses at such a point if it is quadratic. */
const DROP = ERROR_POINT_REACH ** 2 / 2;
const MOST_TRIES = 8;
/** With more directions than this the objective is not asked, as that would cost more than the fit. */
const MOST_WALKED = 40;

/**
 * Each point lies along one direction, where the objective has fallen by `DROP`. Unlike a number of standard errors, that
 * stays sound beside a bound or a unit root, and on one: `pinned` are the axes that have only one side.
 */
export function errorPointsOf(
  { objective, point }: Ending,
  directions: readonly Pick<Direction, "step" | "curvature" | "kind" | "inflation">[],
  pinned: readonly number[],
): ErrorPoints {
  const { space, problem } = objective;
  const walks = !problem.choice.plan.random && directions.length <= MOST_WALKED;

  function walk(place: (length: number) => Float64Array, first: number, inflation = 1): ParameterValues {
    let [near, far, length] = [0, Infinity, first];
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const isAllowed = () => space.allowedValues(place(length)) !== undefined;
      const share = walks
        ? (point.value - objective.at(place(length)).value) / (DROP * inflation)
        : isAllowed()
          ? 1
          : Infinity;
      if (Math.abs(share - 1) < 0.2) return space.values(place(length));
      [near, far] = share < 1 ? [length, far] : [near, length];
      const guess = length * Math.max(0.1, Math.min(far < Infinity ? 1 : 3, 1 / Math.sqrt(Math.max(share, 0))));
      length = near > 0 && far < Infinity ? Math.sqrt(near * far) : guess;
    }
    return space.values(near > 0 ? place(near) : point.position);
  }

  const along = (step: Float64Array) => (length: number) => addScaled(point.position, length, step);
  const bothWays = (kind: Direction["kind"]) =>
    directions.flatMap((one) => (one.kind === kind ? [one, { ...one, step: one.step.map((x) => -x) }] : []));
  const inwards = (walks ? pinned : []).map((axis) => {
    const outwards = Math.sign(point.position[axis]) * space.axes[axis].power;
    return walk((length) => point.position.with(axis, -outwards * Math.log(length)), 0.1);
  });
  const noises = space.axes.filter(({ use }) => use === "noise").length;
  const used = Math.max(0, directions.filter(({ kind }) => kind === "curved").length + pinned.length - noises);
  const values = problem.data.observations;
  return {
    inflation: noises > 0 && values > used ? Math.sqrt(values / (values - used)) : 1,
    moved: [
      ...bothWays("curved").map(({ step, curvature, inflation }) =>
        walk(along(step), ERROR_POINT_REACH / Math.sqrt(curvature), inflation),
      ),
      ...inwards,
      ...inwards,
    ],
    flat: bothWays("flat").map(({ step }) => space.values(along(step)(FLAT_POINT_STEP / largest(step)))),
  };
}
