// The curvature of a likelihood that has corners, as one with Laplace noise has. Its second derivatives leave out the bends
// at the corners, which are all that a regression has, so the slopes are compared over a distance that spans many.
import { factsOf } from "../model/index.js";
import { addScaled, dot } from "../optim/vector.js";
import { type Curvature, type Direction, jacobianAt, principalDirections } from "./curvature.js";
import type { Evaluation, Objective } from "./objective.js";

/** The objective loses this at two standard errors. */
const DROP = 2;
const ROUNDS = 3;
const MOST_TRIES = 12;
/** As a share of the curvature along the axes. */
const LEAST_CURVATURE = 1e-9;

export function hasCorners({ problem: { model, choice }, priors }: Objective): boolean {
  // An approximate method keeps only a law's moments.
  const laws = [
    ...(choice.plan.accuracy === "exact" ? model.observations : []),
    ...priors.flatMap(({ prior }) => prior ?? []),
  ];
  return !choice.plan.random && laws.some((law) => factsOf(law).corner);
}

/** Each round measures along the directions that the one before found, so that correlated parameters come apart. */
export function curvatureOverCorners(objective: Objective, point: Evaluation, moving: readonly number[]): Curvature {
  const { space } = objective;
  let directions: Direction[] = moving.map((axis) => {
    return { step: new Float64Array(space.size).with(axis, 1), curvature: 1, slope: 0, kind: "curved" };
  });
  for (let round = 0; round < ROUNDS; round++) {
    const secants = directions.map(({ step }) => secantAlong(objective, point, step));
    const found = secants.filter((secant) => secant !== undefined);
    const basis = found.map(({ step }) => step);
    const information = found.map(({ change }) => basis.map((step) => dot(change, step)));
    const flat = directions.filter((_, k) => !secants[k]).map((one): Direction => ({ ...one, kind: "flat" }));
    directions = [...principalDirections(information, basis, new Float64Array(space.size), LEAST_CURVATURE), ...flat];
  }
  return { directions, jacobian: jacobianAt(space, point.position, space.values(point.position)), gain: 0 };
}

/** A step at whose ends the objective has lost about `DROP`, and the slope lost over one such step. Absent if it is level. */
function secantAlong(objective: Objective, { position, value }: Evaluation, direction: Float64Array) {
  let [near, far, length] = [0, Infinity, 1];
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const [ahead, behind] = [length, -length].map((by) => objective.at(addScaled(position, by, direction)));
    const share = (value - (ahead.value + behind.value) / 2) / DROP;
    if (Math.abs(share - 1) < 0.3) {
      const change = behind.gradient.map((slope, i) => (slope - ahead.gradient[i]) / 2);
      return { step: direction.map((x) => length * x), change };
    }
    [near, far] = share < 1 ? [length, far] : [near, length];
    const guess = length * Math.max(0.1, Math.min(10, Math.max(share, 0) ** -0.6));
    length = near > 0 && far < Infinity ? Math.sqrt(near * far) : guess;
  }
  return undefined;
}
