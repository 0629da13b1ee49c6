// Coordinates in which a bent ridge is straight. Rates that the data fixes only by their difference make one in their
// logarithms, and a quadratic across the bend would put both the top and the standard errors too near.
import { CholeskyDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { addScaled, dot } from "../../optim/vector.js";
import { Frame } from "../ascent/frame.js";
import { fitSurface, type Reading } from "./surface.js";

/** It moves a point by `aside` times the square of its distance `along` the ridge, which that move leaves as it is. */
export interface Bend {
  readonly origin: Float64Array;
  readonly along: Float64Array;
  readonly aside: Float64Array;
}

/** With the sign −1 it is undone. */
export function bent(point: Float64Array, { origin, along, aside }: Bend, sign = 1): Float64Array {
  return addScaled(point, sign * (dot(along, point) - dot(along, origin)) ** 2, aside);
}

/** From straight coordinates to the parameters' own, through bends that were found in turn. */
export function throughBends(point: Float64Array, bends: readonly Bend[]): Float64Array {
  return bends.reduceRight((moved, bend) => bent(moved, bend), point);
}

const SHORT_STEP = 1e-4;

/** The tangents, in the parameters' own coordinates, of the axes at a point. */
export function frameThroughBends(frame: Frame, point: Float64Array, bends: readonly Bend[]): Frame {
  const tangents = range(point.length).map((j) => {
    const [ahead, behind] = [1, -1].map((sign) =>
      throughBends(addScaled(point, sign * SHORT_STEP, frame.axis(j)), bends),
    );
    return Array.from(ahead, (x, i) => (x - behind[i]) / (2 * SHORT_STEP * frame.scales[i]));
  });
  return new Frame(frame.scales, new Matrix(tangents).transpose());
}

const symmetric = (matrix: Matrix) => Matrix.add(matrix, matrix.transpose()).div(2);

/** So many of the longest axes are tried as the ridge. */
const RIDGES = 3;
/** A ridge that strays by less than this many of its widths, a standard error along, hardly changes the curvature. */
const SLIGHT = 0.15;
/** A bend must be this many times its own error. */
const CLEAR = 3;

/** The sharpest bend that readings about `origin` clearly show. `sizes` are like changes of the coordinates. */
export function findBend(
  readings: readonly Reading[],
  origin: Float64Array,
  frame: Frame,
  sizes: Float64Array,
): Bend | undefined {
  const size = origin.length;
  const axes = new Matrix(range(size).map((j) => Array.from(frame.axis(j), (x, i) => x / sizes[i])));
  const turns = new SingularValueDecomposition(axes).leftSingularVectors;
  const longestFirst = range(size).map((k) => Float64Array.from(turns.getColumn(k)));
  const found = range(Math.min(RIDGES, size - 1)).flatMap((k) => {
    const ridge = longestFirst[k];
    const surface = fitSurface(readings, (offset) => dot(ridge, offset) ** 2);
    if (!surface) return [];
    const across = new Matrix(longestFirst.slice(k + 1).map((axis) => Array.from(axis)));
    const walls = new CholeskyDecomposition(symmetric(across.mmul(surface.curvature).mmul(across.transpose())));
    if (!walls.isPositiveDefinite()) return [];
    // The floor of the valley is where its walls balance the skew.
    const skews = across.mmul(Matrix.columnVector(Array.from(surface.skews)));
    const stray = Float64Array.from(across.transpose().mmul(walls.solve(skews)).neg().getColumn(0));
    const sharpness = skews.norm();
    return sharpness > Math.max(SLIGHT, CLEAR * surface.skewError) ? [{ ridge, stray, sharpness }] : [];
  });
  const sharpest = found.sort((a, b) => b.sharpness - a.sharpness).at(0);
  if (!sharpest) return undefined;
  const units = frame.along(range(size).map((i) => new Float64Array(size).with(i, 1)));
  const along = Float64Array.from(units, (unit) => dot(unit, sharpest.ridge));
  return { origin, along, aside: frame.displacement(sharpest.stray) };
}
