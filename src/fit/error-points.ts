// Values of the parameters that stand for the error of an estimate, so that later results can include it.
import { randomNumbers } from "../autodiff/index.js";
import { ERROR_POINT_REACH, type ErrorPoints, FLAT_POINT_STEP } from "../inference/index.js";
import { addScaled, dot, largest, zerosLike } from "../optim/vector.js";
import type { Direction } from "./curvature.js";
import type { Ending } from "./learner.js";
import type { Evaluation } from "./objective.js";

/** What the objective loses at such a point if it is quadratic. */
const DROP = ERROR_POINT_REACH ** 2 / 2;
const MOST_TRIES = 8;
/** With more directions than this the objective is not asked, as that would cost more than the fit. */
const MOST_WALKED = 40;
/** Each direction costs later commands two runs, so more than this are merged. */
const MOST_DIRECTIONS = 128;
const SIDES = [1, -1];

type Step = Pick<Direction, "step" | "curvature" | "kind" | "inflation">;

interface Reached {
  readonly length: number;
  readonly there?: Evaluation;
}

/**
 * Each point lies along one direction, where the objective has fallen by `DROP`. Unlike a number of standard errors, that
 * stays sound beside a bound or a unit root, and on one: `pinned` are the axes that have only one side.
 */
export function errorPointsOf(
  { objective, point }: Ending,
  directions: readonly Step[],
  pinned: readonly number[],
): ErrorPoints {
  const { space, problem } = objective;
  const walks = !problem.choice.plan.random && directions.length <= MOST_WALKED;

  /** How far to go, and the objective there if it was asked. */
  function walk(place: (length: number) => Float64Array, first: number, inflation = 1): Reached {
    let [near, far, length] = [0, Infinity, first];
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const there = walks ? objective.at(place(length)) : undefined;
      const isAllowed = () => space.allowedValues(place(length)) !== undefined;
      const share = there ? (point.value - there.value) / (DROP * inflation) : isAllowed() ? 1 : Infinity;
      if (Math.abs(share - 1) < 0.2) return { length, there };
      [near, far] = share < 1 ? [length, far] : [near, length];
      const guess = length * Math.max(0.1, Math.min(far < Infinity ? 1 : 3, 1 / Math.sqrt(Math.max(share, 0))));
      length = near > 0 && far < Infinity ? Math.sqrt(near * far) : guess;
    }
    return { length: near };
  }

  const along = (step: Float64Array) => (length: number) => addScaled(point.position, length, step);
  const inwards = (walks ? pinned : []).map((axis) => {
    const outwards = Math.sign(point.position[axis]) * space.axes[axis].power;
    const place = (length: number) => point.position.with(axis, -outwards * Math.log(length));
    const { length } = walk(place, 0.1);
    return space.values(length > 0 ? place(length) : point.position);
  });
  const [curved, flat] = ["curved", "flat"].map((kind) =>
    merged(
      directions.filter((one) => one.kind === kind),
      problem.seed,
    ),
  );
  const noises = space.axes.filter(({ use }) => use === "noise").length;
  const used = Math.max(0, directions.filter(({ kind }) => kind === "curved").length + pinned.length - noises);
  const values = problem.data.observations;
  const free = noises > 0 && values > used ? values - used : undefined;
  // The curvature takes the noises as they were fitted: too small, and known. This is the variance of Student's t.
  const widened = free ? values / Math.max(free - 2, free / 2) : 1;
  const pairs = curved.map(({ step, curvature, inflation = 1 }) =>
    SIDES.map((side) =>
      walk(
        (length) => along(step)(side * length),
        ERROR_POINT_REACH * Math.sqrt(widened / curvature),
        inflation * widened,
      ),
    ),
  );
  // The part that falls to the noises is `inflation`, which is exact for a regression.
  const tilt = tiltOf(point, pairs).map((slope, axis) => (space.axes[axis].use === "noise" ? 0 : slope));
  const moved = curved.flatMap(({ step, curvature }, k) =>
    stretchesFor(dot(tilt, step) / Math.sqrt(curvature)).map((stretch, side) => {
      const at = (share: number) => along(step)(SIDES[side] * share * pairs[k][side].length);
      return space.allowedValues(at(stretch)) ?? space.values(at(1));
    }),
  );
  return {
    inflation: free ? Math.sqrt(values / free) : 1,
    moved: [...moved, ...inwards, ...inwards],
    flat: flat.flatMap(({ step }) =>
      SIDES.map((side) => space.values(along(step)((side * FLAT_POINT_STEP) / largest(step)))),
    ),
  };
}

/**
 * Sums of directions of one standard error each, with random signs. Any result's variance is then right on average, with
 * an error of at most 13% of the parameters' share in it.
 */
function merged(directions: readonly Step[], seed: number): readonly Step[] {
  if (directions.length <= MOST_DIRECTIONS) return directions;
  const signs = randomNumbers("uniform", seed, directions.length).map((u) => (u < 0.5 ? -1 : 1));
  const sums = directions.slice(0, MOST_DIRECTIONS).map(({ step }) => zerosLike(step));
  directions.forEach(({ step, curvature, kind }, k) => {
    const length = kind === "curved" ? 1 / Math.sqrt(curvature) : 1 / largest(step);
    sums[k % MOST_DIRECTIONS] = addScaled(sums[k % MOST_DIRECTIONS], signs[k] * length, step);
  });
  return sums.map((step) => ({ step, curvature: 1, kind: directions[0].kind }));
}

/**
 * The slope that the objective gains when the other directions are integrated out, and not held at their best: half the
 * trace of its third derivatives (Tierney and Kadane 1986). It shows as the sum of the gradients at opposite points.
 * Without it, an autoregression that was fitted with its mean would be taken to forget sooner than it does.
 */
function tiltOf(top: Evaluation, pairs: readonly (readonly Reached[])[]): Float64Array {
  let tilt = zerosLike(top.gradient);
  for (const pair of pairs) {
    const ends = pair.flatMap(({ there }) => there ?? []);
    for (const { gradient, value } of ends.length === 2 ? ends : []) {
      tilt = addScaled(tilt, 1 / (2 * ERROR_POINT_REACH * Math.sqrt(2 * (top.value - value))), gradient);
    }
  }
  return tilt;
}

/** With a larger shift, both points would lie on one side of the estimate. */
const LARGEST_SHIFT = 1 / Math.sqrt(5);

/** What a pair's lengths are multiplied by, to give it the first two moments of a normal that is `shift` deviations off. */
function stretchesFor(shift: number): number[] {
  const bounded = Math.max(-LARGEST_SHIFT, Math.min(LARGEST_SHIFT, shift));
  return SIDES.map((side) => Math.sqrt(1 - 2 * bounded ** 2) + side * ERROR_POINT_REACH * bounded);
}
