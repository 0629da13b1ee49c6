// One transition of the No-U-Turn sampler, with multinomial choice along the trajectory (Betancourt, 2017).
import { addScaled, dot } from "../optim/vector.js";
import type { Point, Posterior } from "./posterior.js";
import type { Random } from "./random.js";
import type { Shape } from "./tuning.js";

export interface Dynamics {
  readonly posterior: Posterior;
  readonly shape: Shape;
  readonly step: number;
}

/** The momentum is in the round coordinates of the shape, where the metric is the identity. */
export interface Phase {
  readonly point: Point;
  readonly momentum: Float64Array;
  readonly energy: number;
}

export function phaseOf(point: Point, momentum: Float64Array): Phase {
  const energy = 0.5 * dot(momentum, momentum) - point.logDensity;
  return { point, momentum, energy: Number.isNaN(energy) ? Infinity : energy };
}

export function leapfrog({ posterior, shape }: Dynamics, from: Phase, step: number): Phase {
  const momentum = from.momentum.slice();
  shape.kick(momentum, step / 2, from.point.gradient);
  const point = posterior.at(shape.move(from.point.position, step, momentum));
  shape.kick(momentum, step / 2, point.gradient);
  return phaseOf(point, momentum);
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

export function transition(dynamics: Dynamics, from: Point, maxDepth: number, random: Random): Transition {
  const start = phaseOf(from, random.normals(from.position.length));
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
      tally.diverged = leaf.logWeight < -DIVERGENCE;
      return tally.diverged ? undefined : leaf;
    }
    const inner = extend(edge, step, depth - 1);
    const outer = inner && extend(inner.far, step, depth - 1);
    return inner && outer && !turnsBack(inner, outer) ? join(inner, outer, random, false) : undefined;
  }

  let whole = single(start);
  let step = dynamics.step;
  let depth = 0;
  while (depth < maxDepth) {
    if (random.uniform() < 0.5) {
      whole = { ...whole, near: whole.far, far: whole.near };
      step = -step;
    }
    const outer = extend(whole.far, step, depth);
    if (!outer) break;
    depth++;
    const isDone = turnsBack(whole, outer);
    whole = join(whole, outer, random, true);
    if (isDone) break;
  }
  return { ...tally, chosen: whole.chosen, acceptance: tally.acceptance / tally.leapfrogs, depth };
}
