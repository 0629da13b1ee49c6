// One transition of the No-U-Turn sampler, with multinomial choice along the trajectory (Betancourt, 2017).
import { addScaled, dot } from "../optim/vector.js";
import type { Point } from "./posterior.js";
import type { Random } from "./random.js";
import type { Shape } from "./tuning.js";

export interface Dynamics {
  readonly at: (position: Float64Array, latent?: Float64Array) => Point;
  readonly shape: Shape;
  readonly step: number;
}

/** The momentum is in the round coordinates of the shape, where the metric is the identity. */
export interface Phase {
  readonly point: Point;
  readonly momentum: Float64Array;
  /** It has no say in where a trajectory turns back: its own turn comes at a known time. */
  readonly latentMomentum?: Float64Array;
  readonly energy: number;
}

function phaseOf(point: Point, momentum: Float64Array, latentMomentum?: Float64Array): Phase {
  const latent = point.latent?.position;
  const ofLatent = latent && latentMomentum ? dot(latent, latent) + dot(latentMomentum, latentMomentum) : 0;
  const energy = 0.5 * (dot(momentum, momentum) + ofLatent) - point.logDensity;
  return { point, momentum, latentMomentum, energy: Number.isNaN(energy) ? Infinity : energy };
}

export function launched(point: Point, random: Random): Phase {
  const { position, latent } = point;
  return phaseOf(point, random.normals(position.length), latent && random.normals(latent.position.length));
}

export function leapfrog({ at, shape }: Dynamics, from: Phase, step: number): Phase {
  const momentum = from.momentum.slice();
  shape.kick(momentum, step / 2, from.point.gradient);
  const turned = turn(from, step);
  const point = at(shape.move(from.point.position, step, momentum), turned?.position);
  shape.kick(momentum, step / 2, point.gradient);
  if (turned && point.latent) addScaled(turned.momentum, step / 2, point.latent.gradient, turned.momentum);
  return phaseOf(point, momentum, turned?.momentum);
}

/**
 * Half a kick to the latent numbers, and then their exact motion under the standard normal density, which is a rotation
 * (Shahbaba and others, 2014). So the step need not shrink as they grow in number.
 */
function turn({ point: { latent }, latentMomentum }: Phase, step: number) {
  if (!latent || !latentMomentum) return undefined;
  const [cos, sin, { length }] = [Math.cos(step), Math.sin(step), latentMomentum];
  const both = new Float64Array(2 * length);
  const [position, momentum] = [both.subarray(0, length), both.subarray(length)];
  const { position: before, gradient } = latent;
  for (let i = 0; i < length; i++) {
    const kicked = latentMomentum[i] + 0.5 * step * gradient[i];
    position[i] = cos * before[i] + sin * kicked;
    momentum[i] = cos * kicked - sin * before[i];
  }
  return { position, momentum };
}

/** Consecutive phases, from `near` to `far` in the direction in which they are being extended. */
interface Stretch {
  readonly near: Phase;
  readonly far: Phase;
  readonly chosen: Phase;
  readonly logWeight: number;
  readonly momentumSum: Float64Array;
}

/** An error in the energy above this means that the integrator has left the posterior. */
const DIVERGENCE = 1000;

/** Whether the momenta at both ends still point along the sum of `a` and `b`. */
function keepsGoing(first: Phase, last: Phase, a: Float64Array, b: Float64Array): boolean {
  let [atFirst, atLast] = [0, 0];
  for (let i = 0; i < a.length; i++) {
    atFirst += first.momentum[i] * (a[i] + b[i]);
    atLast += last.momentum[i] * (a[i] + b[i]);
  }
  return atFirst > 0 && atLast > 0;
}

/** The tests across the seam catch a turn that falls between the two halves. */
function turnsBack(inner: Stretch, outer: Stretch): boolean {
  return !(
    keepsGoing(inner.near, outer.far, inner.momentumSum, outer.momentumSum) &&
    keepsGoing(inner.near, outer.near, inner.momentumSum, outer.near.momentum) &&
    keepsGoing(inner.far, outer.far, inner.far.momentum, outer.momentumSum)
  );
}

/** With `favourOuter`, the choice moves outwards as often as the posterior allows. */
function join(inner: Stretch, outer: Stretch, random: Random, favourOuter: boolean): Stretch {
  const larger = Math.max(inner.logWeight, outer.logWeight);
  const logWeight = larger + Math.log1p(Math.exp(-Math.abs(inner.logWeight - outer.logWeight)));
  const takesOuter = random.uniform() < Math.exp(outer.logWeight - (favourOuter ? inner.logWeight : logWeight));
  const momentumSum = addScaled(inner.momentumSum, 1, outer.momentumSum);
  return { near: inner.near, far: outer.far, chosen: (takesOuter ? outer : inner).chosen, logWeight, momentumSum };
}

export interface Transition {
  readonly chosen: Phase;
  /** The mean over the trajectory of the Metropolis probability. */
  readonly acceptance: number;
  readonly depth: number;
  readonly leapfrogs: number;
  readonly diverged: boolean;
}

/** A stretch of the depth `least` is the shortest that may end a trajectory by turning back. */
export function transition(
  dynamics: Dynamics,
  from: Point,
  { least, most }: Record<"least" | "most", number>,
  random: Random,
): Transition {
  const start = launched(from, random);
  const tally = { leapfrogs: 0, acceptance: 0, diverged: false };
  const single = (phase: Phase): Stretch => ({
    near: phase,
    far: phase,
    chosen: phase,
    logWeight: start.energy - phase.energy,
    momentumSum: phase.momentum,
  });

  /** The 2^depth phases beyond `edge`, unless they diverge or turn back among themselves. */
  function extend(edge: Phase, step: number, depth: number): Stretch | undefined {
    if (depth === 0) {
      const leaf = single(leapfrog(dynamics, edge, step));
      tally.leapfrogs++;
      tally.acceptance += Math.min(1, Math.exp(leaf.logWeight));
      if (!(leaf.logWeight < -DIVERGENCE)) return leaf;
      const { logDensity, isLost } = leaf.chosen.point;
      // Meeting the edge of the posterior's support biases nothing.
      tally.diverged = logDensity > -Infinity || isLost === true;
      return undefined;
    }
    const inner = extend(edge, step, depth - 1);
    const outer = inner && extend(inner.far, step, depth - 1);
    if (!inner || !outer || (depth >= least && turnsBack(inner, outer))) return undefined;
    return join(inner, outer, random, false);
  }

  let whole = single(start);
  let step = dynamics.step;
  let depth = 0;
  while (depth < most) {
    if (random.uniform() < 0.5) {
      whole = { ...whole, near: whole.far, far: whole.near };
      step = -step;
    }
    const outer = extend(whole.far, step, depth);
    if (!outer) break;
    depth++;
    const isDone = depth >= least && turnsBack(whole, outer);
    whole = join(whole, outer, random, true);
    if (isDone) break;
  }
  return { ...tally, chosen: whole.chosen, acceptance: tally.acceptance / tally.leapfrogs, depth };
}
