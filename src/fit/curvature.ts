// The second derivatives of the objective at a point, and the directions in which it is curved or flat.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { range } from "../autodiff/index.js";
import type { ParameterValues } from "../inference/index.js";
import { rankOf } from "../model/index.js";
import { addScaled, dot, tabulate, zerosLike } from "../optim/vector.js";
import { sumOf } from "../plain/numbers.js";
import { conjugateDirections, type Spectrum } from "./conjugate.js";
import type { Evaluation, Objective } from "./objective.js";
import type { ParameterSpace } from "./space.js";

/** One of a set that makes the information diagonal. Of few, it is an eigenvector once that is scaled to a unit diagonal. */
export interface Direction {
  /** In the position. */
  readonly step: Float64Array;
  /** Minus the second derivative along the step. */
  readonly curvature: number;
  readonly slope: number;
  /** For errors from the scores: how many times less this curvature is than the objective's own. */
  readonly inflation?: number;
  readonly kind: "curved" | "flat" | "upward";
  /** Set where the objective jumps along it, so that the curvature stands for its spread. */
  readonly isThreshold?: boolean;
}

export interface Curvature {
  readonly directions: readonly Direction[];
  /** For each parameter and each of its elements, the gradient in the position. */
  readonly jacobian: readonly (readonly Float64Array[])[];
  /** What a Newton step along the curved directions would gain. */
  readonly gain: number;
  /** Set where it is a mean over many seeds, which a stochastic method needs. */
  readonly averaged?: boolean;
}

/** The Hessian takes a share of a run for each free element, and time of their number cubed. */
export const MOST_FOR_ERRORS = 2000;
/** A search, which may take it many times, does without it from here on. */
const MOST_FOR_SEARCH = 400;
/** Curvatures below this are rounding error, and below the second, the error of differences of a gradient. */
const [ROUNDING, DIFFERENCED] = [1e-10, 1e-6];
const ALMOST_ON_BOUND = 25;
const MOST_STRETCHES = 3;
/** Effects that cancel to within 12 digits count as collinear. */
const LEAST_STRETCHED = 1e-8;

/** Over the axes `moving`. Absent if there are too many, or if a second derivative is undefined. */
export function curvatureAt(
  objective: Objective,
  point: Evaluation,
  moving: readonly number[],
  most = MOST_FOR_SEARCH,
): Curvature | undefined {
  if (moving.length > most) return undefined;
  const { space } = objective;
  const values = space.values(point.position);
  const jacobian = jacobianAt(space, point.position, values);
  const axes = moving.map((axis) => new Float64Array(space.size).with(axis, 1));
  const differenced = byDifferences(objective, point, moving, axes);
  const quick = differenced && curvatureOf(differenced, jacobian);
  if (quick && (moving.length >= MANY_AXES || quick.gain < AT_THE_TOP)) return quick;
  const bends = isBent(space, point.position);
  const turning = bends ? moving.map((axis) => space.bend(point.position, point.declaredGradient, axis)) : [];
  const informationAt = (at: ParameterValues, basis: readonly Float64Array[]) => {
    const tangents = basis.map((step) =>
      jacobian.map((elements) => tabulate(elements.length, (i) => dot(elements[i], step))),
    );
    return objective.hessianTimes(at, tangents).map((product, k) => {
      const row = turning.reduce(
        (sum, bend, i) => addScaled(sum, basis[k][moving[i]], bend),
        space.pullBack(point.position, product),
      );
      return basis.map((step) => -dot(row, step));
    });
  };
  const isDefined = (matrix: number[][]) => matrix.every((row) => row.every(Number.isFinite));
  let at = values;
  let rows = informationAt(at, axes);
  // The slope of a square root is infinite at its bound, which spoils the other derivatives. Their limit is wanted.
  if (!isDefined(rows) && !point.position.every(Number.isFinite)) {
    at = space.values(space.offBounds(point.position, ALMOST_ON_BOUND));
    rows = informationAt(at, axes);
  }
  if (!isDefined(rows)) return undefined;
  const error = objective.isFirstOrder ? DIFFERENCED : ROUNDING;
  let directions = principalDirections(rows, axes, point.gradient, error);

  // Powers of a calendar year are so nearly collinear that their curvature is lost to rounding. It shows once the
  // Hessian is taken along the directions themselves, and the objective can confirm it.
  for (let round = 0; round < MOST_STRETCHES; round++) {
    if (!directions.some(({ kind, step }) => kind === "flat" && step.filter(Boolean).length > 1)) break;
    const basis = directions.map(({ step, curvature }) =>
      step.map((x) => x / Math.sqrt(Math.max(Math.abs(curvature), 1e-16))),
    );
    const stretched = informationAt(at, basis);
    const isHidden = directions.map(
      ({ kind }, k) =>
        kind === "flat" && stretched[k][k] > LEAST_STRETCHED && isParabola(objective, point, basis[k], stretched[k][k]),
    );
    if (!isHidden.includes(true) || !isDefined(stretched)) break;
    const kept = [...basis.keys()].filter((k) => isHidden[k] || directions[k].kind !== "flat");
    const part = kept.map((a) => kept.map((b) => stretched[a][b]));
    const found = principalDirections(
      part,
      kept.map((k) => basis[k]),
      point.gradient,
      error,
    );
    directions = [...found, ...directions.filter((_, k) => !kept.includes(k))];
  }
  return curvatureOf(directions, jacobian);
}

function curvatureOf(directions: readonly Direction[], jacobian: Curvature["jacobian"]): Curvature {
  const gains = directions.map(({ kind, slope, curvature }) => (kind === "curved" ? slope ** 2 / (2 * curvature) : 0));
  return { directions, jacobian, gain: sumOf(gains) };
}

/** With fewer axes, differences serve only at the very top: elsewhere they also feel the bend of the map to the parameters. */
const [MANY_AXES, AT_THE_TOP] = [30, 1e-6];
const STEP = 1e-7;
/** In standard errors. */
const PROBE = 1e-3;
/** The share of the least curvature that the differences' error may reach. */
const TRUSTED = 1e-3;

/**
 * By forward differences of the exact gradient, at a clear maximum, which is much quicker than compiling and running the exact
 * Hessian. A longer step along all axes shows their error.
 */
function byDifferences(
  objective: Objective,
  { position, gradient }: Evaluation,
  moving: readonly number[],
  axes: readonly Float64Array[],
): Direction[] | undefined {
  const rows: number[][] = [];
  for (const [i, axis] of moving.entries()) {
    const moved = objective.at(position.with(axis, position[axis] + STEP));
    rows.push(moving.map((other) => (gradient[other] - moved.gradient[other]) / STEP));
    if (moved.value === -Infinity || !(rows[i][i] > DIFFERENCED / TRUSTED)) return undefined;
  }
  const units = Float64Array.from(rows, (row, i) => 1 / Math.sqrt(row[i]));
  const probe = axes.reduce((sum, axis, i) => addScaled(sum, units[i], axis), zerosLike(position));
  const [ahead, behind] = [PROBE, -PROBE].map((share) => objective.at(addScaled(position, share, probe)).gradient);
  const misses = moving.map(
    (axis, i) => units[i] * ((behind[axis] - ahead[axis]) / (2 * PROBE) - dot(Float64Array.from(rows[i]), units)),
  );
  const error = Math.max(...misses.map(Math.abs));
  // So many often hold a flat direction, as the turning of factors is, and their exact Hessian would be no surer of it.
  if (moving.length > MOST_FOR_SEARCH && error < TRUSTED)
    return principalDirections(rows, axes, gradient, DIFFERENCED + error);
  const directions = principalDirections(rows, axes, gradient, DIFFERENCED);
  return directions.every(({ kind, curvature }) => kind === "curved" && TRUSTED * curvature > error)
    ? directions
    : undefined;
}

export function jacobianAt(space: ParameterSpace, position: Float64Array, values: ParameterValues): Float64Array[][] {
  const unit = values.map((value) => new Float64Array(value.length));
  return unit.map((elements) =>
    range(elements.length).map((i) => {
      elements[i] = 1;
      const row = space.pullBack(position, unit);
      elements[i] = 0;
      return row;
    }),
  );
}

/**
 * Whether the parameters keep to a curved surface: that of a singular covariance, or of a bound that moves. The
 * declared gradient is not 0 at a maximum there, and the surface's own curvature counts.
 */
function isBent({ axes }: ParameterSpace, position: Float64Array): boolean {
  return axes.some(({ parameter }, i) => {
    const onBound = !Number.isFinite(position[i]);
    if (parameter.type.rank) return onBound || rankOf(parameter) < parameter.shape[0];
    return onBound && parameter.after.size > 0;
  });
}

/** Whether the objective falls as this curvature says, a standard error to either side. */
function isParabola(
  objective: Objective,
  { position, value }: Evaluation,
  step: Float64Array,
  curvature: number,
): boolean {
  const [ahead, behind] = [1, -1].map(
    (sign) => objective.at(addScaled(position, sign / Math.sqrt(curvature), step)).value,
  );
  return Math.abs(2 * value - ahead - behind - 1) < 0.5;
}

/** `information` is along the steps of `basis`. */
export function principalDirections(
  information: number[][],
  basis: readonly Float64Array[],
  gradient: Float64Array,
  error: number,
): Direction[] {
  const slopes = basis.map((step) => dot(step, gradient));
  // The steps of a basis are mostly single axes.
  const supports = basis.map((step) => [...step.keys()].filter((axis) => step[axis] !== 0));
  const stepOf = (parts: readonly number[], components: readonly number[]) => {
    const step = zerosLike(gradient);
    parts.forEach((k, i) => {
      for (const axis of supports[k]) step[axis] += components[i] * basis[k][axis];
    });
    return step;
  };
  // Where the objective levels off for ever, slope and curvature fade together.
  const isFlat = (k: number) => Math.abs(information[k][k]) <= error + Math.min(10 * Math.abs(slopes[k]), 1e-4);
  const all = [...basis.keys()];
  const flat = all.filter(isFlat).map((k): Direction => {
    return { step: stepOf([k], [1]), curvature: 0, slope: slopes[k], kind: "flat" };
  });
  const live = all.filter((k) => !isFlat(k));
  if (live.length === 0) return flat;

  const units = live.map((k) => 1 / Math.sqrt(Math.abs(information[k][k])));
  // The least correlation would turn the directions of two independent parameters by 45°, so one within the error is dropped.
  const scaled = live.map((a, i) =>
    live.map((b, j) => {
      const correlation = 0.5 * (information[a][b] + information[b][a]) * units[i] * units[j];
      return Math.abs(correlation) < error ? 0 : correlation;
    }),
  );
  // Beside a ridge that bends, the curvature along it is of the order of the gradient that is left.
  const leftOver = Math.max(...live.map((k, i) => Math.abs(slopes[k]) * units[i]));
  const least = error + Math.min(10 * leftOver, 1e-4);
  const { values, vectors } = live.length > MOST_FOR_SEARCH ? conjugateDirections(scaled, least) : eigenOf(scaled);
  const found = values.map((curvature, k): Direction => {
    const step = stepOf(
      live,
      units.map((unit, i) => unit * vectors[k][i]),
    );
    const kind = curvature > least ? "curved" : curvature < -Math.max(least, 1e-6) ? "upward" : "flat";
    return { step, curvature, slope: dot(step, gradient), kind };
  });
  return [...found, ...flat];
}

function eigenOf(matrix: number[][]): Spectrum {
  const found = new EigenvalueDecomposition(new Matrix(matrix), { assumeSymmetric: true });
  return { values: found.realEigenvalues, vectors: found.eigenvectorMatrix.transpose().to2DArray() };
}
