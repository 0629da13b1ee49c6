// From a factorisation to a linear system: states by a singular value decomposition, and the rest by regression.
import { EigenvalueDecomposition, Matrix, solve } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import type { Factorisation } from "./factorise.js";
import { byColumns, type PairedViews, transitionsOf } from "./pairs.js";

/**
 * x[t] = A x[t-1] + B u[t-1] + standard normal noise, from independent states around 0. The natural parameters are
 * level + C x[t] + D u[t], and the real columns add noise of covariance R. All is in the panel's standard units.
 */
export interface LinearSystem {
  readonly A: Matrix;
  readonly startSd: number[];
  readonly C: Matrix;
  readonly level: number[];
  /** Absent without inputs. */
  readonly B?: Matrix;
  readonly D?: Matrix;
  /** Absent without real columns. */
  readonly R?: Matrix;
}

/** A direction counts as a state if its singular value is above this share of the largest. */
const LEAST_SINGULAR_VALUE = 1e-3;
/** Added to each variance, as the residuals of data without noise would give a covariance that is singular. */
const LEAST_VARIANCE = 1e-9;

/** The strongest directions of the product, each with a state of mean square 1, and their loadings in both views. */
function statesOf(product: Matrix, most: number): { states: Matrix; loadings: Matrix } {
  const squares = product.mmul(product.transpose()).div(product.columns);
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(squares, { assumeSymmetric: true });
  const sizes = realEigenvalues.map((value) => Math.sqrt(Math.max(value, 0)));
  const strongest = range(sizes.length).sort((i, j) => sizes[j] - sizes[i]);
  const kept = strongest.filter((i) => sizes[i] > LEAST_SINGULAR_VALUE * sizes[strongest[0]]).slice(0, most);
  if (kept.length === 0) {
    const hint = "lower --penalty (the option 'penalty'), or leave out any inputs that explain the series completely";
    throw new InferenceError({ code: "no-states", message: "the factorisation found no states", hint });
  }
  const directions = eigenvectorMatrix.subMatrixColumn(kept);
  const scales = kept.map((i) => sizes[i]);
  return {
    states: directions.transpose().mmul(product).divColumnVector(scales),
    loadings: directions.mulRowVector(scales),
  };
}

/** Each row is scaled by its own count, which keeps the result positive definite whatever the gaps. */
function covarianceOf(residuals: Matrix, counts: readonly number[]): Matrix {
  const scaled = residuals.clone().divColumnVector(counts.map((count) => Math.sqrt(Math.max(count, 1))));
  return scaled.mmul(scaled.transpose()).add(Matrix.eye(scaled.rows).mul(LEAST_VARIANCE));
}

interface Dynamics extends Pick<LinearSystem, "A" | "B"> {
  /** The covariance of the states' noise. */
  readonly Q: Matrix;
}

function dynamicsOf(states: Matrix, { pairs }: PairedViews): Dynamics {
  const order = states.rows;
  const from = transitionsOf(pairs);
  const causes = byColumns(from.map((i) => [...states.getColumn(i), ...pairs[i][0].inputs]));
  const next = states.subMatrixColumn(from.map((i) => i + 1));
  const slopes = solve(causes.transpose(), next.transpose(), true).transpose();
  return {
    A: slopes.subMatrixColumn(range(order)),
    B: slopes.columns > order ? slopes.subMatrix(0, order - 1, order, slopes.columns - 1) : undefined,
    Q: covarianceOf(next.sub(slopes.mmul(causes)), new Array<number>(order).fill(from.length)),
  };
}

/**
 * The same system in the basis where the noise is standard, given states that are uncorrelated and of mean square 1.
 * Left free, the noise would let a later fit rescale the states without end, and shrink the start onto the first row.
 */
function withStandardNoise({ A, B, Q }: Dynamics, C: Matrix): Pick<LinearSystem, "A" | "B" | "C" | "startSd"> {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(Q, { assumeSymmetric: true });
  const noises = realEigenvalues.map(Math.sqrt);
  const toOld = eigenvectorMatrix.clone().mulRowVector(noises);
  const toNew = eigenvectorMatrix.transpose().divColumnVector(noises);
  return {
    A: toNew.mmul(A).mmul(toOld),
    B: B && toNew.mmul(B),
    C: C.mmul(toOld),
    startSd: noises.map((noise) => 1 / noise),
  };
}

export function recover(views: PairedViews, { product, effects }: Factorisation, mostStates: number): LinearSystem {
  const { states, loadings } = statesOf(product, mostStates);
  const C = loadings.subMatrixRow(range(effects.rows));
  const direct = views.directEffects(effects);
  const D = direct.columns > 1 ? direct.subMatrix(0, direct.rows - 1, 1, direct.columns - 1) : undefined;
  const system = { ...withStandardNoise(dynamicsOf(states, views), C), D, level: direct.getColumn(0) };

  const real = range(views.widths.real);
  if (real.length === 0) return system;
  const fitted = C.mmul(states).add(effects.mmul(views.regressors[0])).subMatrixRow(real);
  const seen = views.seen?.subMatrixRow(real) ?? Matrix.ones(real.length, states.columns);
  const residuals = views.recorded.subMatrixRow(real).sub(fitted).mul(seen);
  return { ...system, R: covarianceOf(residuals, seen.sum("row")) };
}

export function spectralRadius({ A }: LinearSystem): number {
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(A);
  return Math.max(...realEigenvalues.map((real, i) => Math.hypot(real, imaginaryEigenvalues[i])));
}
