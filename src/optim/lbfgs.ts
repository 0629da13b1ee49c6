// Limited-memory BFGS, for smooth objectives that are costly and may be undefined in places.
import { InferenceError, InputError } from "../diagnostics/index.js";
import { lineSearch, roundingLevel, type Evaluate } from "./line-search.js";
import { addScaled, allFinite, dot, largest, type Point, times, zerosLike } from "./vector.js";

/** A value or gradient that is not finite marks a point as infeasible. */
export type Objective = (x: Float64Array) => { value: number; gradient: Float64Array };

/** The options of `lbfgs`. */
export interface LbfgsOptions {
  /** Default 1000. */
  readonly maxIterations?: number;
  /** How many past steps shape the next. Default 100: a long memory saves evaluations. */
  readonly memory?: number;
  /** Converged means that no component of the gradient is larger than this. Default 1e-6. */
  readonly gradientTolerance?: number;
  /** The most that any component may move in one step. No limit by default. */
  readonly maxStep?: number;
  /** Called after each step. Returning true stops the search. */
  readonly onIteration?: (progress: { iteration: number; value: number; position: Float64Array }) => boolean | void;
}

/** Where `lbfgs` ended, and why. */
export interface LbfgsResult {
  position: Float64Array;
  value: number;
  gradient: Float64Array;
  iterations: number;
  evaluations: number;
  /** `stalled`: the gradient is above the tolerance, but a wall, rounding or a wrong gradient prevents progress. */
  status: "converged" | "stalled" | "iteration-limit" | "stopped";
}

/** A past step, the change in the gradient over it, and their inner product. */
interface Pair {
  readonly step: Float64Array;
  readonly change: Float64Array;
  readonly curvature: number;
  /** Passes from the first loop of the recursion to the second. */
  weight: number;
}

/** A long memory saves evaluations. */
export const MEMORY = 100;

interface Settings extends Required<Omit<LbfgsOptions, "onIteration">> {
  /** Whether the Hessian is known to be about the identity, so that the first step can be Newton's. */
  readonly isWhite?: boolean;
}

/** Minimises `objective`. The result is the lowest point seen; values within 1e-13 of their size count as ties. */
export function lbfgs(objective: Objective, start: ArrayLike<number>, options: LbfgsOptions = {}): LbfgsResult {
  const settings = settle(options);
  let evaluations = 0;
  const evaluate: Evaluate = (position) => {
    evaluations++;
    return evaluateAt(objective, position);
  };
  const first = Float64Array.from(start);
  const { point, iterations, status } = minimise(
    evaluate,
    (allFinite(first) ? evaluate(first) : undefined) ?? failAtStart(),
    settings,
    ({ value, position }, iteration) =>
      options.onIteration?.({ iteration, value, position: position.slice() }) === true,
  );
  return { ...point, iterations, evaluations, status };
}

/** `lbfgs` for a caller that never changes an array, and may keep more in each point. `onStep` returns true to stop. */
export function minimise<Found extends Point>(
  evaluateFinite: (position: Float64Array) => Found | undefined,
  start: Found,
  settings: Settings,
  onStep: (point: Found, iteration: number) => boolean,
): { point: Found; iterations: number; status: LbfgsResult["status"] } {
  let lowest = start;
  const evaluate: Evaluate = (position) => {
    const point = allFinite(position) ? evaluateFinite(position) : undefined;
    if (point && point.value < lowest.value) lowest = point;
    return point;
  };

  let current = start;
  let iterations = 0;
  const finish = (status: LbfgsResult["status"]) => ({ point: current, iterations, status });
  const advance = stepper(evaluate, settings);
  const isStuck = progressWatch(10 + start.position.length);

  while (largest(current.gradient) > settings.gradientTolerance) {
    if (iterations >= settings.maxIterations) return finish("iteration-limit");
    if (isStuck(current)) return finish("stalled");
    let next = (advance(current) ?? current) as Found;
    if (lowest.value < next.value - roundingLevel(lowest.value)) next = lowest;
    if (next === current) return finish("stalled");
    current = next;
    if (onStep(current, ++iterations)) return finish("stopped");
  }
  return finish("converged");
}

/** Makes a function that takes one step, or gives undefined when it has run out of directions to try. */
function stepper(evaluate: Evaluate, settings: Settings): (from: Point) => Point | undefined {
  let pairs: Pair[] = [];
  // Components held still at a wall while the others slide along it.
  let held: readonly number[] = [];
  let wallsInARow = 0;
  const free = (vector: Float64Array) =>
    held.length === 0 ? vector : vector.map((value, i) => (held.includes(i) ? 0 : value));
  const restart = (components: readonly number[]) => {
    held = components;
    pairs = [];
    wallsInARow = 0;
  };

  function attempt(from: Point): Point | undefined {
    const gradient = free(from.gradient);
    if (largest(gradient) <= settings.gradientTolerance) return undefined;
    const direction = settings.isWhite && pairs.length === 0 ? times(-1, gradient) : descentDirection(gradient, pairs);
    if (!(dot(direction, gradient) < 0)) return undefined;
    const longestStep = settings.maxStep / largest(direction);
    const { point, wall } = lineSearch(evaluate, from, direction, longestStep);

    if (point) {
      const step = addScaled(point.position, -1, from.position);
      const change = addScaled(free(point.gradient), -1, gradient);
      const curvature = dot(step, change);
      if (curvature > 0) pairs.push({ step, change, curvature, weight: 0 });
      if (pairs.length > settings.memory) pairs.shift();
    }
    wallsInARow = wall === undefined ? 0 : wallsInARow + 1;
    if (wall !== undefined && (!point || wallsInARow >= 3)) {
      const blocked = blockedComponents(evaluate, from, direction, wall);
      if (blocked.length > 0) restart([...held, ...blocked]);
      wallsInARow = 0;
    }
    return point;
  }

  return (from) => {
    let released = held.length === 0;
    for (;;) {
      const before = { held: held.length, pairs: pairs.length };
      const point = attempt(from);
      if (point) return point;
      if (held.length > before.held) continue;
      if (before.pairs > 0) {
        restart(held);
      } else {
        // The held components get one more chance, now that the others have moved.
        if (released) return undefined;
        released = true;
        restart([]);
      }
    }
  };
}

/** The two-loop recursion. With nothing known of the curvature, the step is downhill and of unit length. */
function descentDirection(gradient: Float64Array, pairs: readonly Pair[]): Float64Array {
  const latest = pairs.at(-1);
  if (!latest) {
    // Scaled in two stages, since the square of a huge gradient overflows.
    const size = largest(gradient);
    const scaled = zerosLike(gradient);
    for (let i = 0; i < scaled.length; i++) scaled[i] = -gradient[i] / size;
    const length = Math.sqrt(dot(scaled, scaled));
    for (let i = 0; i < scaled.length; i++) scaled[i] /= length;
    return scaled;
  }
  const direction = times(-1, gradient);
  for (let k = pairs.length - 1; k >= 0; k--) {
    const pair = pairs[k];
    pair.weight = dot(pair.step, direction) / pair.curvature;
    addScaled(direction, -pair.weight, pair.change, direction);
  }
  const scale = latest.curvature / dot(latest.change, latest.change);
  for (let i = 0; i < direction.length; i++) direction[i] *= scale;
  for (const { step, change, curvature, weight } of pairs) {
    addScaled(direction, weight - dot(change, direction) / curvature, step, direction);
  }
  return direction;
}

/** The components whose part in a rejected step is rejected on its own. */
function blockedComponents(evaluate: Evaluate, from: Point, direction: Float64Array, step: number): number[] {
  const moving = [...direction.keys()].filter((i) => direction[i] !== 0);
  if (moving.length === 1) return moving;
  return moving.filter((i) => !evaluate(from.position.with(i, from.position[i] + step * direction[i])));
}

/** Makes a test of whether `patience` points in a row have improved neither the value nor the gradient. */
function progressWatch(patience: number): (point: Point) => boolean {
  let bestValue = Infinity;
  let bestGradient = Infinity;
  let idle = 0;
  return ({ value, gradient }) => {
    const size = largest(gradient);
    if (value < bestValue - roundingLevel(value) || size < 0.99 * bestGradient) {
      bestValue = Math.min(bestValue, value);
      bestGradient = size;
      idle = 0;
    }
    return ++idle > patience;
  };
}

function evaluateAt(objective: Objective, position: Float64Array): Point | undefined {
  // Both arrays are copied, so that the objective is free to reuse its buffers.
  const { value, gradient } = objective(position.slice());
  if (!Number.isFinite(value)) return undefined;
  if (gradient.length !== position.length) {
    const message = `the gradient has length ${gradient.length}, but the position has length ${position.length}`;
    throw new InputError({ code: "gradient-size", message });
  }
  return gradient.every(Number.isFinite) ? { position, value, gradient: Float64Array.from(gradient) } : undefined;
}

export function failAtStart(): never {
  throw new InferenceError({
    code: "start-not-finite",
    message: "the starting point, or the objective or its gradient there, is not finite",
    hint: "start from a point where the objective is defined",
  });
}

function settle(options: LbfgsOptions): Settings {
  const { maxIterations = 1000, memory = MEMORY, gradientTolerance = 1e-6, maxStep = Infinity } = options;
  const demand = (holds: boolean, message: string) => {
    if (!holds) throw new InputError({ code: "bad-option", message });
  };
  demand(maxIterations >= 0, `maxIterations must be 0 or more, not ${maxIterations}`);
  demand(Number.isInteger(memory) && memory > 0, `memory must be a positive whole number, not ${memory}`);
  demand(gradientTolerance >= 0, `gradientTolerance must be 0 or more, not ${gradientTolerance}`);
  demand(maxStep > 0, `maxStep must be positive, not ${maxStep}`);
  return { maxIterations, memory, gradientTolerance, maxStep };
}
