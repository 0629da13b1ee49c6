// Axes along which a unit is about one standard error, found from how the gradient changes. They free the ascent
// from the parameters' units, and let it say how far it is from the top.
import { EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { addScaled, largest, zerosLike } from "../../optim/vector.js";
import { isDefined, spreadOf, type StochasticObjective } from "./stochastic-objective.js";

/** Its axes are the columns of diag(`scales`) × `mixing`. Without `mixing`, each follows one coordinate. */
export class Frame {
  constructor(
    readonly scales: Float64Array,
    readonly mixing?: Matrix,
  ) {}

  /** The change of the coordinates for a move along the axes. */
  displacement(move: Float64Array): Float64Array {
    const mixed = this.mixing?.mmul(Matrix.columnVector(Array.from(move))).getColumn(0) ?? move;
    return this.scales.map((scale, i) => scale * mixed[i]);
  }

  /** Changes of the coordinates as moves along the axes. */
  along(changes: readonly Float64Array[]): Float64Array[] {
    const scaled = new Matrix(changes.map((change) => Array.from(change, (value, i) => value / this.scales[i])));
    const moves = this.mixing ? scaled.mmul(inverse(this.mixing).transpose()) : scaled;
    return moves.to2DArray().map((move) => Float64Array.from(move));
  }

  /** A gradient as slopes along the axes. */
  slopes(gradient: Float64Array): Float64Array {
    const scaled = gradient.map((value, i) => value * this.scales[i]);
    return this.mixing ? Float64Array.from(Matrix.rowVector(Array.from(scaled)).mmul(this.mixing).getRow(0)) : scaled;
  }

  axis(index: number): Float64Array {
    return this.displacement(this.scales.map((_, i) => (i === index ? 1 : 0)));
  }

  /** How far one can go along each axis before some coordinate has moved by its span. */
  room(spans: Float64Array): Float64Array {
    if (!this.mixing) return spans.map((span, i) => span / this.scales[i]);
    return spans.map((_, j) => 1 / largest(this.axis(j).map((value, i) => value / spans[i])));
  }
}

export interface FramedCurvature {
  readonly frame: Frame;
  readonly matrix: Matrix;
}

export interface Measurement {
  readonly frame: Frame;
  /** The most by which an axis grew. Far above 1, slopes in the old frame understated the distance to the top. */
  readonly growth: number;
  readonly shrinkage: number;
  /** Whether the loss curved clearly down in some direction, as it does at a saddle. */
  readonly saddle: boolean;
  /** Whether the loss was undefined right beside the point. The axes are then too short, and make any slope look level. */
  readonly walled: boolean;
  /** In the old frame. Absent where the axes were only stretched. */
  readonly curvature?: FramedCurvature;
}

/** Up to this many coordinates, each is probed alone and the axes follow their correlations. */
export const FEW_COORDINATES = 24;
/** A curvature near 0 may be only noise, so axes change by bounded factors. */
const MOST_GROWTH = 4;
const MOST_SHRINKAGE = 10;
/** The curvature that stands for a direction in which nothing nearby is defined. */
const WALL = MOST_SHRINKAGE ** 2;
/** Enough to cross about twenty powers of ten. */
const MOST_UNIT_TRIALS = 16;

/** The curvature times `direction`, from gradients with the same noise on either side. Absent if none is defined. */
function bend(target: StochasticObjective, position: Float64Array, direction: Float64Array): Float64Array | undefined {
  for (let step = 1; step > 0.05; step /= 4) {
    const seed = target.freshSeed();
    const [ahead, behind] = [step, -step].map((along) => target.loss(addScaled(position, along, direction), seed));
    if (isDefined(ahead) && isDefined(behind)) {
      return ahead.gradient.map((value, i) => (value - behind.gradient[i]) / (2 * step));
    }
  }
  return undefined;
}

/** A first frame, which holds even if the guessed sizes are far out. */
export function firstFrame(target: StochasticObjective, position: Float64Array): Frame {
  const guesses = target.sizes.map((size) => size / 10);
  if (position.length <= FEW_COORDINATES) {
    return new Frame(guesses.map((guess, i) => unitOf(target, position, i, guess)));
  }
  let frame = new Frame(guesses);
  for (let trial = 0; trial < MOST_UNIT_TRIALS / 4; trial++) ({ frame } = rescaled(target, position, frame, 2));
  return frame;
}

/** The step along one coordinate over which the curvature changes the loss by about a half. */
function unitOf(target: StochasticObjective, position: Float64Array, index: number, guess: number): number {
  let [unit, tooShort, tooLong] = [guess, 0, Infinity];
  for (let trial = 0; trial < MOST_UNIT_TRIALS; trial++) {
    const direction = zerosLike(position).with(index, unit);
    const change = bend(target, position, direction)?.[index] ?? Infinity;
    const factor = 1 / Math.sqrt(Math.abs(change * unit) + (unit / target.spans[index]) ** 2);
    // Nothing depends on this coordinate here.
    if (factor === Infinity && unit > 1e9 * guess) return guess;
    if (factor > 1 / 2 && factor < 2) return unit * factor;
    if (factor > 1) tooShort = unit;
    else tooLong = unit;
    if (tooLong < 3 * tooShort) return tooShort;
    const next = unit * Math.min(100, Math.max(1 / 100, factor));
    unit = next > 1.5 * tooShort && next < tooLong / 1.5 ? next : Math.sqrt(tooShort * tooLong);
  }
  return tooShort || unit;
}

function limited(curvature: number): number {
  return Math.min(MOST_GROWTH, Math.max(1 / MOST_SHRINKAGE, 1 / Math.sqrt(curvature)));
}

/** The curvature along the axes of `frame`, as the mean of `repeats` measurements. */
function curvatureIn(target: StochasticObjective, position: Float64Array, frame: Frame, repeats: number) {
  let walled = false;
  const columns = Array.from(position, (_, j) => {
    const axis = frame.axis(j);
    const changes = Array.from({ length: repeats }, () => bend(target, position, axis));
    const slopes = changes.flatMap((change) => (change ? [frame.slopes(change)] : []));
    if (slopes.length > 0) return Array.from(spreadOf(slopes).mean);
    walled = true;
    return Array.from(axis, (__, i) => (i === j ? WALL : 0));
  });
  const matrix = new Matrix(columns);
  return { matrix: Matrix.add(matrix, matrix.transpose()).div(2), walled };
}

/** The eigensystem of a curvature, once each coordinate is also held within about its span. */
export function restrained({ frame, matrix }: FramedCurvature, spans: Float64Array): EigenvalueDecomposition {
  const inSpans = new Matrix(Array.from(spans, (_, j) => Array.from(frame.axis(j), (value, i) => value / spans[i])));
  return new EigenvalueDecomposition(inSpans.mmul(inSpans.transpose()).add(matrix), { assumeSymmetric: true });
}

/** Turns and stretches the axes to make the curvature the identity. */
export function whitened(
  target: StochasticObjective,
  position: Float64Array,
  frame: Frame,
  repeats: number,
): Measurement {
  const { matrix, walled } = curvatureIn(target, position, frame, repeats);
  const curvature = { frame, matrix };
  const { realEigenvalues, eigenvectorMatrix } = restrained(curvature, target.spans);
  const factors = realEigenvalues.map((value) => limited(Math.abs(value)));
  // The symmetric root turns the axes least, so each still mostly follows its own coordinate.
  const root = eigenvectorMatrix.mmul(Matrix.diag(factors)).mmul(eigenvectorMatrix.transpose());
  return {
    frame: new Frame(frame.scales, frame.mixing?.mmul(root) ?? root),
    growth: Math.max(...factors),
    shrinkage: 1 / Math.min(...factors),
    saddle: Math.min(...realEigenvalues) < -0.25,
    walled,
    curvature,
  };
}

/**
 * Stretches the axes without turning them, at a cost that does not grow with their number. Along a direction of random
 * signs, the mean squared change of each slope is the squared length of that row of the curvature.
 */
export function rescaled(
  target: StochasticObjective,
  position: Float64Array,
  frame: Frame,
  repeats: number,
): Measurement {
  const { scales } = frame;
  let walled = false;
  let meanSquares: Float64Array = zerosLike(position);
  for (let repeat = 0; repeat < repeats; repeat++) {
    const seed = target.freshSeed();
    const direction = scales.map((scale, i) => scale * randomSign(seed, i));
    const change = bend(target, position, direction);
    const slopes = change ? frame.slopes(change) : zerosLike(position).fill(WALL);
    walled ||= !change;
    meanSquares = meanSquares.map((sum, i) => sum + slopes[i] ** 2 / repeats);
  }
  const factors = meanSquares.map((square, i) =>
    // A coordinate that nothing depends on keeps its scale.
    square === 0 ? 1 : limited(Math.sqrt(square) + (scales[i] / target.spans[i]) ** 2),
  );
  return {
    frame: new Frame(scales.map((scale, i) => scale * factors[i])),
    growth: largest(factors),
    shrinkage: largest(factors.map((factor) => 1 / factor)),
    saddle: false,
    walled,
  };
}

function randomSign(seed: number, index: number): number {
  let bits = Math.imul(seed, 0x9e3779b1) + Math.imul(index, 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return bits < 0 ? -1 : 1;
}
