// The best coefficients for a given set of terms, with no penalty. A step that overflows the filter is only shortened.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { foldKey, range, tensorOf } from "../../autodiff/index.js";
import { lbfgs } from "../../optim/lbfgs.js";
import { addScaled, dot, type ValueAndGradient } from "../../optim/vector.js";
import { meanOf, sumOf, varianceOf } from "../../plain/numbers.js";

export interface Place {
  /** All of them, with 0 for the terms that are left out. */
  readonly coefficients: Float64Array;
  /** Each output's noise is the model's times the cosh of this, so it can rise far but never fall. */
  readonly heat: Float64Array;
}

export interface Evaluated extends Place, ValueAndGradient {
  /** Absent where the noise is held. */
  readonly ofHeat?: Float64Array;
}

export type Surface = (place: Place) => Evaluated | undefined;

/** Keeps the factor defined for terms that are nearly dependent. */
const RIDGE = 1e-10;

/** Coordinates in which a step of 1 in some of the coefficients is about one standard error. */
export class Whitening {
  /** Upper triangular: from the coordinates to the coefficients. */
  private readonly root: Float64Array[];

  constructor(
    readonly terms: readonly number[],
    information: (i: number, j: number) => number,
  ) {
    const all = range(terms.length);
    const scales = all.map((i) => Math.sqrt(information(i, i)) || 1);
    const entry = (i: number, j: number) =>
      i === j ? 1 + RIDGE : information(Math.min(i, j), Math.max(i, j)) / (scales[i] * scales[j]);
    const factor = new CholeskyDecomposition(new Matrix(all.map((i) => all.map((j) => entry(i, j)))));
    // (L L′)⁻¹ L is L′⁻¹.
    const inverse = factor.isPositiveDefinite() ? factor.solve(factor.lowerTriangularMatrix) : Matrix.eye(all.length);
    this.root = all.map((i) => Float64Array.from(inverse.getRow(i), (x) => x / scales[i]));
  }

  moved(coefficients: Float64Array, step: Float64Array): Float64Array {
    const moved = coefficients.slice();
    this.terms.forEach((term, i) => (moved[term] += dot(this.root[i], step)));
    return moved;
  }

  slope(gradient: Float64Array): Float64Array {
    const none = new Float64Array(this.terms.length);
    return this.terms.reduce((total: Float64Array, term, i) => addScaled(total, gradient[term], this.root[i]), none);
  }
}

export interface Effort {
  /** The largest slope that is left, in standard errors. */
  readonly tolerance: number;
  /** About one standard error of a heat. */
  readonly heatUnit: number;
}

const MOST_ITERATIONS = 25;

/** The highest place found. */
export function refit(
  surface: Surface,
  start: Evaluated,
  whitening: Whitening,
  { tolerance, heatUnit }: Effort,
): Evaluated {
  const count = whitening.terms.length;
  const size = count + (start.ofHeat?.length ?? 0);
  let best = start;
  const objective = (step: Float64Array) => {
    const coefficients = whitening.moved(start.coefficients, step.subarray(0, count));
    const heat = start.ofHeat ? addScaled(start.heat, heatUnit, step.subarray(count)) : start.heat;
    const found = step.some(Boolean) ? surface({ coefficients, heat }) : start;
    if (!found) return { value: Infinity, gradient: step };
    if (found.value > best.value) best = found;
    const slopes = [...whitening.slope(found.gradient), ...(found.ofHeat ?? []).map((x) => x * heatUnit)];
    return { value: start.value - found.value, gradient: Float64Array.from(slopes, (x) => -x) };
  };
  if (size > 0)
    lbfgs(objective, new Float64Array(size), { maxIterations: MOST_ITERATIONS, gradientTolerance: tolerance });
  return best;
}

const [SCORING_STEPS, DRAWS] = [3, 20];

/** Fisher's scoring with a random gradient. Each step is shrunk by the share of it that is Monte Carlo error. */
export function refitByDraws(
  slope: (coefficients: Float64Array, seed: number) => ValueAndGradient | undefined,
  start: Float64Array,
  whitening: Whitening,
  seed: number,
): Float64Array {
  let coefficients = start;
  for (const step of range(SCORING_STEPS)) {
    const draws = range(DRAWS).flatMap((draw) => {
      const found = slope(coefficients, tensorOf(foldKey(seed, step * DRAWS + draw)).data[0]);
      return found ? [whitening.slope(found.gradient)] : [];
    });
    if (draws.length < DRAWS) break;
    const byTerm = whitening.terms.map((_, i) => draws.map((draw) => draw[i]));
    const mean = Float64Array.from(byTerm, meanOf);
    const share = 1 - (2 * sumOf(byTerm.map((slopes) => varianceOf(slopes)))) / DRAWS / dot(mean, mean);
    if (!(share > 0)) break;
    coefficients = whitening.moved(
      coefficients,
      mean.map((x) => share * x),
    );
  }
  return coefficients;
}
