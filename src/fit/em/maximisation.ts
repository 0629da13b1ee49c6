// The M step for any parameterisation. Each closed form is tried, and checked by the gradient that it leaves: one that
// does not fit the model is not tried again. A few quasi-Newton or proximal steps do whatever remains.
import { lbfgs } from "../../optim/lbfgs.js";
import { largest, type Point } from "../../optim/vector.js";
import type { Axis } from "../space.js";
import { type ClosedForm, meanSquares, regression } from "./closed-forms.js";
import type { Moments } from "./expectation.js";
import type { Lasso, Smooth } from "./lasso.js";
import type { Surrogate } from "./surrogate.js";

export interface MaximiserOptions {
  /** What regression adds to the sum of squares of each Gaussian feature. */
  readonly ridge: number;
  readonly lasso?: Lasso;
  readonly isHeld?: (axis: Axis) => boolean;
}

/** Axes that one closed form may solve. */
interface Block {
  readonly axes: readonly number[];
  readonly solve: ClosedForm;
  /** Known after the first try. A later failure is rounding error, and costs only that step. */
  fits?: boolean;
}

/** The most steps on what has no closed form. An approximate E step does not warrant as many. */
const EXACT_STEPS = 20;
const APPROXIMATE_STEPS = 10;
/** Regression takes a pass over the rows for each coefficient. Heights are too alike for any other way to find them. */
const MOST_COEFFICIENTS = 100;
const MOST_WITH_HEIGHTS = 1000;
/** A gradient has vanished when this share of it is left, or when it is below the floor. */
const VANISHED = 1e-6;
const GRADIENT_FLOOR = 1e-9;

const isNoise = ({ use, parameter }: Axis) => use === "noise" || parameter.type.rank !== undefined;
const roleOf = ({ parameter, element }: Axis) => parameter.type.function?.features?.roleOf(element);

export function maximiser(
  surrogate: Surrogate,
  { ridge, lasso, isHeld }: MaximiserOptions,
): (moments: readonly Moments[], position: Float64Array) => Float64Array {
  const { axes } = surrogate.objective.space;
  const moving = [...axes.keys()].filter((i) => !isHeld?.(axes[i]));
  const smooth = moving.filter((i) => !lasso?.weights[i]);
  const coefficients = smooth.filter(
    (i) => axes[i].kind === "linear" && !isNoise(axes[i]) && roleOf(axes[i]) !== "shape",
  );
  const most = coefficients.some((i) => roleOf(axes[i]) === "height") ? MOST_WITH_HEIGHTS : MOST_COEFFICIENTS;
  const means: Block = { axes: coefficients.length <= most ? coefficients : [], solve: regression(ridge) };
  const noises: Block = { axes: smooth.filter((i) => isNoise(axes[i])), solve: meanSquares };

  function solved(block: Block, moments: readonly Moments[], position: Float64Array): Float64Array | undefined {
    if (block.axes.length === 0 || block.fits === false) return undefined;
    const solution = solutionOf(block, surrogate.along(block.axes), moments, position);
    block.fits ??= solution !== undefined;
    return solution;
  }
  function maximised(along: readonly number[], moments: readonly Moments[], position: Float64Array): Float64Array {
    if (along.length === 0) return position;
    const part = surrogate.along(along);
    const evaluation: Smooth = (at) => part.at(moments, at);
    const steps = surrogate.average === "linear" ? EXACT_STEPS : APPROXIMATE_STEPS;
    return lasso ? lasso.maximise(evaluation, position, along, steps) : quasiNewton(evaluation, position, along, steps);
  }

  // The noises come last, or they would grow to cover errors that the other parameters are about to remove.
  return (moments, start) => {
    const regressed = solved(means, moments, start);
    const later = noises.fits === false ? [] : noises.axes;
    const done = new Set([...(regressed ? means.axes : []), ...later]);
    const rest = moving.filter((axis) => !done.has(axis));
    const position = maximised(rest, moments, regressed ?? start);
    return solved(noises, moments, position) ?? maximised(later, moments, position);
  };
}

function solutionOf({ axes, solve }: Block, surrogate: Surrogate, moments: readonly Moments[], position: Float64Array) {
  const from: Point = { ...surrogate.at(moments, position), position };
  const solution = solve(surrogate, moments, from, axes);
  if (!solution?.position.every(Number.isFinite)) return undefined;
  const found = surrogate.at(moments, solution.position);
  const before = largest(Float64Array.from(axes, (axis) => from.gradient[axis]));
  const left = largest(Float64Array.from(axes, (axis, i) => found.gradient[axis] - (solution.slopes?.[i] ?? 0)));
  return Number.isFinite(found.value) && left <= VANISHED * before + GRADIENT_FLOOR ? solution.position : undefined;
}

/** Where the surrogate is undefined at the start, so is the result, and the driver stops. */
function quasiNewton(evaluation: Smooth, start: Float64Array, axes: readonly number[], steps: number): Float64Array {
  const pick = (whole: Float64Array) => Float64Array.from(axes, (axis) => whole[axis]);
  function embed(part: Float64Array): Float64Array {
    const whole = start.slice();
    axes.forEach((axis, i) => (whole[axis] = part[i]));
    return whole;
  }
  function descent(part: Float64Array) {
    const { value, gradient } = evaluation(embed(part));
    return { value: -value, gradient: pick(gradient).map((slope) => -slope) };
  }
  const first = descent(pick(start));
  const steepest = largest(first.gradient);
  if (!Number.isFinite(first.value + steepest)) return start.map(() => Number.NaN);
  const gradientTolerance = 1e-4 * steepest + GRADIENT_FLOOR;
  return embed(lbfgs(descent, pick(start), { maxIterations: steps, maxStep: 2, gradientTolerance }).position);
}
