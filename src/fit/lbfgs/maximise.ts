// The search for the nearest maximum, which may have elements exactly on their bounds.
import { range } from "../../autodiff/index.js";
import { failAtStart, MEMORY, minimise } from "../../optim/lbfgs.js";
import { copyOf } from "../../optim/vector.js";
import type { Evaluation, Objective } from "../objective.js";
import { CLEARLY_BETTER } from "./known.js";
import { byInformation, rescaled } from "./information.js";

/** What the searches of one fit share. */
export interface OptimizerRun {
  readonly objective: Objective;
  /** Told of each step. Returning true ends the search. */
  step(point: Evaluation): boolean;
}

export interface LocalOptimum {
  readonly point: Evaluation;
  /** `ended`: by the caller. */
  readonly status: "level" | "stalled" | "ended";
  /** The axes along which the objective rises without limit towards a bound. They were held short of it. */
  readonly runaways: readonly number[];
  /** The axes that the caller held. */
  readonly held?: readonly number[];
}

const [GRADIENT_TOLERANCE, INTEGRAL_TOLERANCE] = [1e-6, 2e-5];
/** In standard errors. */
const APPROACH_TOLERANCE = 0.03;
/** Changes in the objective below this are ties. */
export const TIE = 1e-9;
/** No step changes a variance by more than e to this power. */
const LONGEST_STEP = 4;
/** L-BFGS that needs more steps than this for each axis is better served by the Hessian. */
const STEPS_PER_AXIS = 30;
// Distances from a bound, as logarithms of a share of the guess. For a variance they count twice.
const NEAR = 1.5;
/** A bound that was worse is tried again this much nearer, and one that was left only to look round, from this depth. */
const [FURTHER, RETURNED] = [0.7, 5];
const TOUCHING = 14;
const LOST_IN_ROUNDING = 27;

/** The axes that are neither on a bound nor among `held`. */
export function movingAxes(position: Float64Array, held: readonly number[] = []): number[] {
  return range(position.length).filter((i) => Number.isFinite(position[i]) && !held.includes(i));
}

export interface SubspaceSearch {
  readonly size: number;
  /** The position at an offset from the start of the search. */
  place(offset: Float64Array): Float64Array;
  /** The gradient in the offset, as a new array. */
  project(gradient: Float64Array, offset: Float64Array): Float64Array;
  readonly tolerance?: number;
  readonly maxStep?: number;
  readonly maxIterations?: number;
  /** Whether the curvature along each component of the offset is about 1. */
  readonly isWhite?: boolean;
  /** May end the search by giving the point to go on from. */
  divert?(point: Evaluation, before: Evaluation): Evaluation | undefined;
}

export function alongAxes(from: Float64Array, axes: readonly number[]): SubspaceSearch {
  return {
    size: axes.length,
    place(offset) {
      const position = copyOf(from);
      for (let k = 0; k < axes.length; k++) position[axes[k]] += offset[k];
      return position;
    },
    project(gradient) {
      const part = new Float64Array(axes.length);
      for (let k = 0; k < axes.length; k++) part[k] = gradient[axes[k]];
      return part;
    },
  };
}

/** An integral over each series' own values has a gradient that is only so exact, and a curvature that grows with their number. */
function toleranceOf({ integrated, problem }: Objective, asked?: number): number {
  if (!integrated) return asked ?? GRADIENT_TOLERANCE;
  return Math.max(INTEGRAL_TOLERANCE, asked ?? INTEGRAL_TOLERANCE * Math.sqrt(problem.parts.length));
}

/** One run of L-BFGS. */
export function searchSubspace(optimizerRun: OptimizerRun, from: Evaluation, search: SubspaceSearch) {
  let point = from;
  let diverted: Evaluation | undefined;
  const downhill = (offset: Float64Array, found: Evaluation) => {
    const gradient = search.project(found.gradient, offset);
    for (let k = 0; k < gradient.length; k++) gradient[k] = -gradient[k];
    return { position: offset, value: -found.value, gradient, found };
  };
  const descent = (offset: Float64Array) => {
    const found = optimizerRun.objective.at(search.place(offset));
    return found.value > -Infinity ? downhill(offset, found) : undefined;
  };
  const settings = {
    gradientTolerance: toleranceOf(optimizerRun.objective, search.tolerance),
    maxStep: search.maxStep ?? Infinity,
    maxIterations: search.maxIterations ?? 100 + STEPS_PER_AXIS * search.size,
    memory: MEMORY,
    isWhite: search.isWhite,
  };
  if (from.value === -Infinity) failAtStart();
  const { status } = minimise(descent, downhill(new Float64Array(search.size), from), settings, ({ found }) => {
    const before = point;
    point = found;
    if (optimizerRun.step(point)) return true;
    diverted = search.divert?.(point, before);
    return diverted !== undefined;
  });
  if (diverted) return { point: diverted, status: "diverted" } as const;
  return { point, status: status === "converged" ? "level" : status === "stopped" ? "ended" : "stalled" } as const;
}

/** Means and regression coefficients go first. While they are far off, noises and dynamics would bend to cover for them. */
export function fitLocations(optimizerRun: OptimizerRun, point: Evaluation, held: readonly number[] = []) {
  const { axes } = optimizerRun.objective.space;
  const locations = movingAxes(point.position, held).filter((i) => axes[i].use === "location");
  if (locations.length === 0) return { point, status: "level" } as const;
  const limits = { tolerance: 0.1, maxIterations: 10 + 3 * locations.length };
  return searchSubspace(optimizerRun, point, { ...limits, ...alongAxes(point.position, locations) });
}

const subspaceOf = (objective: Objective, { position }: Evaluation, axes: readonly number[], isWary?: boolean) =>
  byInformation(objective, position, axes, isWary) ?? alongAxes(position, axes);

/** Near enough to a maximum to compare it with others. Nothing is put on a bound. */
export function approach(optimizerRun: OptimizerRun, start: Evaluation, held: readonly number[] = []): LocalOptimum {
  const from = rescaled(optimizerRun.objective, start);
  const axes = movingAxes(from.position, held);
  const { point, status } = searchSubspace(optimizerRun, from, {
    ...subspaceOf(optimizerRun.objective, from, axes),
    tolerance: APPROACH_TOLERANCE,
    maxIterations: 10 + 4 * axes.length,
  });
  return { point, status: status === "ended" ? status : "stalled", runaways: [] };
}

export function maximise(optimizerRun: OptimizerRun, start: Evaluation, held: readonly number[] = []): LocalOptimum {
  const bounds = new Bounds(optimizerRun.objective);
  let point = start;
  // The highest point at which a search has ended, since a look round from a bound may end lower.
  let best: LocalOptimum | undefined;
  for (;;) {
    const axes = movingAxes(point.position, held.concat(bounds.runaways));
    const search = searchSubspace(optimizerRun, point, {
      maxStep: LONGEST_STEP,
      divert: (now, before) => bounds.pinDrifting(now, before, axes),
      ...subspaceOf(optimizerRun.objective, point, axes, bounds.releases.some(Boolean)),
    });
    point = search.point;
    if (search.status === "diverted") continue;
    const found = { point, status: search.status, runaways: [...bounds.runaways], held };
    if (!best || point.value >= best.point.value - CLEARLY_BETTER) best = found;
    const next = search.status === "ended" ? undefined : (bounds.pinNear(point) ?? bounds.release(point));
    if (!next) return search.status === "ended" ? { ...best, status: "ended" } : best;
    point = next;
  }
}

/** Decides which elements go on their bounds and which come off. A logarithm only ever creeps towards its bound. */
class Bounds {
  readonly runaways: number[] = [];
  private readonly objective: Objective;
  /** How often each element has come off its bound. */
  readonly releases: Uint8Array;
  /** The depth from which each element's bound is worth trying, or trying again. */
  private readonly nextTry: Float64Array;

  constructor(objective: Objective) {
    this.objective = objective;
    this.releases = new Uint8Array(objective.space.size);
    this.nextTry = new Float64Array(objective.space.size);
  }

  /** Pins an element that is moving fast towards a bound with little left to gain, if the bound is no worse. */
  pinDrifting(point: Evaluation, before: Evaluation, axes: readonly number[]): Evaluation | undefined {
    for (const axis of axes) {
      const depth = this.depth(point, axis);
      if (depth < NEAR) continue;
      const push = Math.sign(point.position[axis]) * point.gradient[axis];
      const isDrifting = push > 0 && push < 1 && depth - this.depth(before, axis) > 0.1 && depth > this.nextTry[axis];
      const isLost = push > 0 && depth > LOST_IN_ROUNDING;
      const pinned = isDrifting || isLost ? this.pinned(point, axis) : undefined;
      if (pinned) return pinned;
      if (isDrifting) this.nextTry[axis] = depth + FURTHER;
      if (!isLost || push < 0.1) continue;
      this.runaways.push(axis);
      return point;
    }
    return undefined;
  }

  pinNear(point: Evaluation): Evaluation | undefined {
    for (const axis of movingAxes(point.position, this.runaways)) {
      const pinned = this.depth(point, axis) > NEAR ? this.pinned(point, axis) : undefined;
      if (pinned) return pinned;
    }
    return undefined;
  }

  /** Frees an element that its bound does not hold back. The slope is taken just inside: a deviation's is 0 at 0. */
  release(point: Evaluation): Evaluation | undefined {
    for (let axis = 0; axis < point.position.length; axis++) {
      const x = point.position[axis];
      if (Number.isFinite(x) || this.releases[axis] >= 3) continue;
      const { power, use, parameter } = this.objective.space.axes[axis];
      const at = (depth: number) => this.objective.at(point.position.with(axis, Math.sign(x) * depth * power));
      let best = at(TOUCHING);
      const push = Math.sign(x) * best.gradient[axis] * Math.exp((use === "noise" ? 2 : 1) * TOUCHING);
      // A moving average's likelihood is always level at its bound, and may be higher beyond a dip just inside.
      if (push > 1e-3 && !parameter.type.polynomial) continue;
      for (let depth = TOUCHING - 2; depth >= 0 && push < 0; depth -= 2) {
        const further = at(depth);
        if (further.value < best.value - TIE) break;
        best = further;
      }
      // With no slope either way it may be the end of a ridge, which shows only away from the bound.
      const isRising = best.value > point.value + TIE;
      if (!isRising) {
        if (this.releases[axis] > 0) continue;
        best = at(parameter.type.polynomial ? 2 : 1);
      }
      this.releases[axis]++;
      this.nextTry[axis] = isRising ? Infinity : RETURNED;
      if (best.value > -Infinity) return best;
    }
    return undefined;
  }

  /** How far an element has gone from its guess towards a bound. */
  private depth({ position }: Evaluation, axis: number): number {
    const { kind, power } = this.objective.space.axes[axis];
    if (kind === "linear") return 0;
    return (kind === "log" ? -position[axis] : Math.abs(position[axis])) / power;
  }

  private pinned(point: Evaluation, axis: number): Evaluation | undefined {
    const found = this.objective.at(point.position.with(axis, Math.sign(point.position[axis]) * Infinity));
    return found.value >= point.value - TIE ? found : undefined;
  }
}
