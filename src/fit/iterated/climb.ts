// The last stretch to the top, by Newton steps on quadratics through noisy values. Each round reads the loss about the
// centre, along axes on which a unit is about a standard error, and then mends both the centre and the axes.
import { Matrix } from "ml-matrix";
import { randomNumbers, range } from "../../autodiff/index.js";
import { addScaled, dot } from "../../optim/vector.js";
import { meanOf } from "../../plain/numbers.js";
import { Frame, type FramedCurvature, restrained } from "../ascent/frame.js";
import { type Bend, bent, findBend, frameThroughBends, throughBends } from "./bends.js";
import type { EstimatedLoss } from "./estimated-loss.js";
import { profiled } from "./profile.js";
import { fitSurface, quadraticTerms, type Reading, type Surface } from "./surface.js";

export interface Summit {
  readonly position: Float64Array;
  readonly frame: Frame;
  readonly loss: number;
  /** All but the first two ran out of evaluations. `walled`: the loss was infinite at or beside the centre. */
  readonly status: "converged" | "stopped" | "far" | "noisy" | "walled";
  /** Where it converged: the curvature if that could be measured, and the Monte Carlo error of the position, in standard errors. */
  readonly measured?: { readonly curvature?: FramedCurvature; readonly error: number };
}

export interface ClimbPlan {
  /** The most evaluations of the loss. */
  readonly evaluations: number;
  /** The Monte Carlo error to reach, in standard errors. */
  readonly tolerance: number;
  /** Returning `false` stops it. */
  watch(position: Float64Array, loss: number): boolean;
}

/** A curvature this uncertain leaves half as much doubt in a standard error. */
const CURVATURE_ERROR = 0.15;
/** Within this many standard errors of the top, the quadratic is trusted. */
const NEAR = 1;
/** A curvature near 0 may be only noise, so axes change by bounded factors. */
const [MOST_GROWTH, MOST_SHRINKAGE] = [2, 10];
/** Axes that change by less than this were about right. On a bent ridge, longer ones may yet show more of the bend. */
const [SETTLED, SETTLED_ON_RIDGE] = [1.4, 1.2];
/** Where the loss rises faster than a square, axes overshoot. So near the top they change by only this power of the factor. */
const CAUTION = 0.6;
const CENTRE_READINGS = 6;
/** After so many rounds with no clear progress, noise may be what holds it back. */
const MOST_IDLE = 3;
/** Earlier readings count if they are within this many radii. */
const REUSED = 1.2;

export function climb(target: EstimatedLoss, start: Float64Array, first: Frame, plan: ClimbPlan): Summit {
  const size = start.length;
  // Each coordinate then moves by a like share of its error, whatever their number.
  const radius = Math.max(1.3, 0.75 * Math.sqrt(size));
  const bends: Bend[] = [];
  // These three are in the coordinates that the bends have straightened.
  let [position, frame] = [start, first];
  let seen: { position: Float64Array; value: number }[] = [];
  let [loss, nearRounds, idleRounds] = [Infinity, 0, 0];
  let status: Summit["status"] = "far";
  const read = (place: Float64Array) => {
    const value = target.at(throughBends(place, bends));
    seen.push({ position: place, value });
    return value;
  };

  const tangent = (axes: Frame) => frameThroughBends(axes, position, bends);
  const ended = (how: Summit["status"]): Summit => ({
    position: throughBends(position, bends),
    frame: tangent(frame),
    loss,
    status: how,
  });

  for (const most = target.evaluations + plan.evaluations; target.evaluations < most;) {
    // Far from the top the filter is noisy because the model fits badly, which more particles hardly mend.
    const mayNeedParticles = nearRounds > 0 || idleRounds >= MOST_IDLE;
    const atCentre = range(mayNeedParticles ? CENTRE_READINGS : 2).map(() => read(position));
    loss = meanOf(atCentre);
    const isImpossible = mayNeedParticles && atCentre.every((value) => value === Infinity);
    if (mayNeedParticles && target.quieten(position, atCentre)) {
      seen = [];
      if (!isImpossible) [nearRounds, idleRounds] = [0, 0];
      continue;
    }
    if (isImpossible) return ended("walled");
    const pairs = Math.ceil((quadraticTerms(size) + 2) * Math.min(4, 1.3 ** nearRounds));
    for (const offset of surrounding(size, pairs, radius, target.freshSeed())) {
      read(addScaled(position, 1, frame.displacement(offset)));
    }
    const nearby = () => within(seen, position, frame, REUSED * radius);
    const bend = nearRounds > 1 && status !== "walled" ? findBend(nearby(), position, frame, target.sizes) : undefined;
    if (bend) {
      bends.push(bend);
      seen = seen.map((one) => ({ ...one, position: bent(one.position, bend, -1) }));
    }
    const readings = nearby();
    const isWalled = readings.some(({ value }) => value === Infinity);
    const isAnyFinite = readings.some(({ value }) => value < Infinity);
    // Of all the cubic terms, only these would pass for slopes among readings that surround the centre evenly.
    const skew = nearRounds > 0 ? (offset: Float64Array) => dot(offset, offset) : undefined;
    const surface = isAnyFinite ? fitSurface(withWallsRaised(readings), skew) : undefined;
    if (!surface) {
      idleRounds = MOST_IDLE;
      continue;
    }
    const curvature = { frame, matrix: surface.curvature };
    const { move, distance, reframed, change } = newtonStep(
      surface,
      curvature,
      target.spans,
      nearRounds > 2 ? CAUTION : 1,
    );
    const mayBeNear = distance < NEAR + 2 * surface.slopeError;
    const isNear = mayBeNear && surface.slopeError < NEAR;
    const length =
      distance < NEAR
        ? 1
        : bestLength(
            (along) => meanOf(range(2).map(() => read(addScaled(position, along, move)))),
            loss,
            radius / distance,
          );
    position = addScaled(position, length, move);
    if (!plan.watch(throughBends(position, bends), loss)) return ended("stopped");
    frame = reframed;

    const isPrecise = surface.slopeError <= plan.tolerance && surface.curvatureError <= CURVATURE_ERROR;
    const isLevel = distance < NEAR / 3 + Math.sqrt(size) * surface.slopeError;
    if (
      nearRounds > 0 &&
      !bend &&
      isPrecise &&
      isLevel &&
      change < (bends.length > 0 ? SETTLED_ON_RIDGE : SETTLED) &&
      !isWalled
    ) {
      const mended = profiled(read, position, curvature, bends, target.spans);
      const framed = mended && { ...mended, frame: tangent(mended.frame) };
      const measured = { curvature: framed, error: surface.slopeError };
      return { ...ended("converged"), loss: surface.value, measured };
    }
    nearRounds = isNear ? nearRounds + 1 : 0;
    idleRounds = mayBeNear || length * distance < NEAR ? idleRounds + 1 : 0;
    status = isWalled ? "walled" : isNear ? "noisy" : "far";
  }
  return ended(status);
}

/** Opposite pairs in random directions. One pair in four is at half the radius, which tells a slope from skew. */
function surrounding(size: number, pairs: number, radius: number, seed: number): Float64Array[] {
  const normals = randomNumbers("normal", seed, size * pairs);
  return range(pairs).flatMap((k) => {
    const direction = normals.subarray(k * size, (k + 1) * size);
    const scale = (k % 4 === 3 ? radius / 2 : radius) / Math.sqrt(dot(direction, direction));
    return [scale, -scale].map((by) => direction.map((x) => by * x));
  });
}

function within(
  seen: readonly { position: Float64Array; value: number }[],
  centre: Float64Array,
  frame: Frame,
  reach: number,
): Reading[] {
  return frame
    .along(seen.map(({ position }) => addScaled(position, -1, centre)))
    .map((offset, k) => ({ offset, value: seen[k].value }))
    .filter(({ offset }) => dot(offset, offset) <= reach ** 2);
}

/** An infinite loss counts as somewhat worse than the worst of the others, which turns the steps and the axes away. */
function withWallsRaised(readings: readonly Reading[]): Reading[] {
  const worst = readings.reduce((most, { value }) => (value < Infinity ? Math.max(most, value) : most), -Infinity);
  return readings.map(({ offset, value }) => ({ offset, value: Math.min(value, worst + 3) }));
}

/** The step to the quadratic's lowest point and its length in standard errors, and axes that suit the quadratic. */
function newtonStep({ slopes }: Surface, curvature: FramedCurvature, spans: Float64Array, power: number) {
  const { frame } = curvature;
  const { realEigenvalues, eigenvectorMatrix } = restrained(curvature, spans);
  const errors = realEigenvalues.map((value) => Math.min(MOST_GROWTH, 1 / Math.sqrt(Math.abs(value))));
  const standard = Matrix.rowVector(Array.from(slopes)).mmul(eigenvectorMatrix).mulRowVector(errors);
  const step = eigenvectorMatrix.mmul(standard.clone().mulRowVector(errors).transpose()).neg();
  const factors = errors.map((error) => Math.max(error, 1 / MOST_SHRINKAGE));
  const turned = eigenvectorMatrix.clone().mulRowVector(factors.map((factor) => factor ** power));
  return {
    move: frame.displacement(Float64Array.from(step.getColumn(0))),
    distance: standard.norm(),
    reframed: new Frame(frame.scales, frame.mixing?.mmul(turned) ?? turned),
    // A saddle is no top, however well the axes suit it.
    change: realEigenvalues.some((value) => value < 0) ? Infinity : Math.max(...factors.map((x) => Math.max(x, 1 / x))),
  };
}

const LONGEST_STEP = 4;

/** Doubles a share of the Newton step while the loss falls. `trusted` is the share that stays among the readings. */
function bestLength(lossAt: (length: number) => number, here: number, trusted: number): number {
  const first = Math.min(1, Math.max(trusted, 1 / 8));
  let [length, least] = [first, lossAt(first)];
  if (least > here + 1) return Math.min(trusted, first) / 2;
  for (let next = 2 * first; next <= LONGEST_STEP; next *= 2) {
    const there = lossAt(next);
    if (!(there < least)) break;
    [length, least] = [next, there];
  }
  return length;
}
