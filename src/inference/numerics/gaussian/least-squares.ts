// The weighted least-squares problem for the unknown start δ: minimise Σ w (V [δ; 1])² over the rows V seen so far.
// It is accumulated by Givens rotations in Gentleman's (1973) form, which needs no square roots.
import * as ad from "../../../autodiff/index.js";
import { add, div, matmul, mul, select, sub, transpose, type Value } from "../../../autodiff/index.js";
import { counted } from "../../../diagnostics/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import type { Doubt, Review } from "../../engine/contract.js";

/** Σ w V′V = U′ D U on the first q rows, for a U with a unit diagonal. It carries no derivative. */
export interface Triangle {
  /** D. A zero marks an element of δ about which the rows say nothing new. */
  readonly pivots: Value;
  /** q × (q + 1): U above its diagonal. */
  readonly upper: Value;
  /** Σ w V² for each element of δ, to tell rounding error from information whatever the units. */
  readonly squares: Value;
  /** The least sum of squares, less the log determinant of the prior's precision. */
  readonly misfit: Value;
}

/** A column is dependent on the earlier ones while what they leave of it is below this share of its length. */
const DEPENDENT = 1e-12;
/** An element of an unsettled direction is rounding error below this share. */
const NO_PART = 1e-8;
/** Past the first of these condition numbers rounding spoils δ. Past the second, a dependent column may only be a weak one. */
const [MOST_CONDITION, MOST_BESIDE_DEPENDENT] = [1e10, 1e8];
const MOST_UNROLLED = 6;

/** Before any row: `precisions` are those of the prior, with 0 for a diffuse element. */
export function emptyTriangle(precisions: Value): Triangle {
  const [size] = precisions.shape;
  const pivots = ad.stopGradient(precisions);
  return { pivots, upper: ad.zeros([size, size + 1]), squares: ad.zeros([size]), misfit: ad.neg(logDetOf(pivots)) };
}

/** Over the pivots that are not zero. */
export function logDetOf(pivots: Value): Value {
  return ad.sum(ad.log(select(pivots, pivots, 1)));
}

function masks(size: number): { at: Value; after: Value } {
  const at = ad.slice(ad.eye(size + 1), 0, size);
  return { at, after: sub(ad.slice(transpose(ad.tril(ad.ones([size + 1, size + 1]))), 0, size), at) };
}

export function absorb(triangle: Triangle, rows: Value, weights: Value): Triangle {
  const step = (carry: Triangle, [row, weight]: Value[]) => ({ carry: absorbRow(carry, row, weight).triangle });
  return ad.scan(
    step,
    triangle,
    [rows, weights].map((part) => ad.stopGradient(part)),
    { unroll: weights.shape[0] === 1 },
  ).carry;
}

/** `standardised` is the row's recursive residual, or NaN if it went to settle an element. */
export function absorbRow(triangle: Triangle, newRow: Value, newWeight: Value) {
  const [size] = triangle.pivots.shape;
  const squares = add(triangle.squares, mul(newWeight, ad.square(ad.slice(newRow, 0, size))));
  const columns = { pivot: triangle.pivots, upper: triangle.upper, square: squares, ...masks(size) };
  const rotate = (
    { row, weight }: { row: Value; weight: Value },
    { pivot, upper, square, at, after }: typeof columns,
  ) => {
    const entry = ad.sum(select(at, row, 0));
    const gained = mul(weight, ad.square(entry));
    const counts = ad.less(select(pivot, -Infinity, mul(DEPENDENT ** 2, square)), gained);
    const total = select(counts, add(pivot, gained), 1);
    const rest = select(after, sub(row, mul(entry, upper)), 0);
    const [kept, taken] = [select(counts, div(pivot, total), 1), select(counts, div(mul(weight, entry), total), 0)];
    return {
      carry: { row: rest, weight: mul(weight, kept) },
      output: { pivot: select(counts, total, 0), upper: select(after, add(mul(kept, upper), mul(taken, row)), 0) },
    };
  };
  const { carry, outputs } = ad.scan(rotate, { row: newRow, weight: newWeight }, columns, {
    unroll: size <= MOST_UNROLLED,
  });
  const left = ad.at(carry.row, size);
  const misfit = add(triangle.misfit, mul(carry.weight, ad.square(left)));
  return {
    triangle: { pivots: outputs.pivot, upper: outputs.upper, squares, misfit } satisfies Triangle,
    standardised: select(carry.weight, mul(left, ad.sqrt(carry.weight)), Number.NaN),
  };
}

export interface Solution {
  /** The best δ, followed by 1. Unsettled elements are 0. */
  readonly best: Value;
  /** q × q: a root of δ's covariance in the settled directions. */
  readonly root: Value;
  /** q × q: its columns that are not zero span the unsettled directions. */
  readonly unsettled: Value;
  /** 1 where the effects are so nearly collinear that none of this can be trusted. */
  readonly isLost: Value;
}

export function solveTriangle({ pivots, upper, squares }: Triangle): Solution {
  const [size] = pivots.shape;
  const above = select(masks(size).after, upper, 0);
  const lower = add(transpose(ad.slice(above, 0, size, 1)), ad.eye(size));
  const inverse = ad.solveTriangular(lower, ad.eye(size), { transpose: true });
  const lengths = ad.sqrt(squares);
  // In an unsettled direction, an element whose effect is only rounding error takes no part.
  const matters = ad.or(ad.eye(size), ad.less(mul(NO_PART, lengths), mul(ad.abs(inverse), ad.asColumn(lengths))));
  const root = mul(inverse, select(pivots, div(1, ad.sqrt(pivots)), 0));
  const hasDependent = ad.sum(ad.and(ad.not(pivots), squares));
  return {
    isLost: ad.less(
      select(hasDependent, MOST_BESIDE_DEPENDENT, MOST_CONDITION),
      ad.largest(mul(ad.abs(root), ad.asColumn(lengths))),
    ),
    best: ad.concat([ad.neg(matmul(inverse, ad.at(above, size, 1))), ad.ones([1])]),
    root,
    unsettled: select(ad.and(matters, ad.not(pivots)), inverse, 0),
  };
}

/**
 * log|S| over the settled directions and the least sum of squares, with exact derivatives of every order. The rows
 * are summed again in the coordinates that the triangle gives, where S is the identity and nothing cancels.
 */
export function leastSquaresTerms(triangle: Triangle, rows: Value, weights: Value, precisions: Value) {
  const { pivots } = triangle;
  const [size] = pivots.shape;
  const { best, root, unsettled } = solveTriangle(triangle);
  const upperRoot = transpose(ad.tril(transpose(add(root, unsettled))));
  const change = ad.stopGradient(ad.concat([ad.concat([upperRoot, ad.zeros([1, size])]), ad.asColumn(best)], 1));
  const weightedGram = (v: Value, w: Value) => ad.tril(matmul(transpose(mul(v, ad.asColumn(w))), v));
  const step = (sum: Value, [v, w]: Value[]) => ({ carry: add(sum, weightedGram(matmul(v, change), w)) });
  const gram = ad.mirrorLower(
    ad.scan(step, weightedGram(ad.slice(change, 0, size), precisions), [rows, weights]).carry,
  );

  const [top, bottom] = ad.split(gram, [size, 1]);
  const settled = ad.not(ad.not(pivots));
  const information = ad.slice(top, 0, size, 1);
  const factor = ad.cholesky(maskCovariance(information, settled));
  const explained = ad.solveTriangular(factor, select(settled, ad.at(top, size, 1), 0));
  const settledLogDet = add(logDetOf(ad.stopGradient(pivots)), ad.choleskyLogDet(factor));

  const correction = unsettledLogDet(triangle, () => {
    // Zero, but for its derivative: the directions can turn with the parameters.
    const turn = ad.choleskySolve(factor, select(ad.outer(settled, ad.not(pivots)), information, 0));
    const basis = sub(ad.stopGradient(unsettled), matmul(ad.stopGradient(root), turn));
    return ad.choleskyLogDet(ad.lq(ad.concat([transpose(basis), ad.diagonalMatrix(settled)], 1)).l);
  });
  return {
    logDet: add(settledLogDet, correction),
    residual: sub(ad.at(ad.flatten(bottom), size), ad.dot(explained, explained)),
  };
}

/** The sum of those two terms, less the prior's log determinant, from the triangle alone. */
export function totalMisfit(triangle: Triangle): Value {
  const [size] = triangle.pivots.shape;
  // No derivative is needed here, so rotations serve, and an exported filter needs no decomposition.
  const correction = unsettledLogDet(triangle, () => {
    const rows = ad.concat([solveTriangle(triangle).unsettled, ad.zeros([size, 1])], 1);
    return logDetOf(absorb(emptyTriangle(ad.not(ad.not(triangle.pivots))), rows, ad.ones([size])).pivots);
  });
  return add(add(logDetOf(triangle.pivots), correction), triangle.misfit);
}

/**
 * Where S is singular, the product of its positive eigenvalues has the further factor |N′N|, for the basis N of the
 * unsettled directions. Without it the result would depend on the order in which the states are declared.
 */
function unsettledLogDet({ pivots }: Triangle, logDet: () => Value): Value {
  return pivots.shape[0] === 1 ? ad.lift(0) : ad.cond(ad.sum(ad.not(pivots)), logDet, () => ad.lift(0));
}

/** For a run whose monitor `unsettled` counts the diffuse directions that the rows leave open. */
export function unsettledWarning({ unsettled }: Review["monitors"]): string[] {
  if (!unsettled?.[0]) return [];
  const what = counted(unsettled[0], "combination");
  return [
    `the data says nothing about ${what} of the diffuse states: what depends on that is undefined, and the log-likelihood leaves it out`,
  ];
}

/** For a run with the monitor `collinear`. */
export function collinearDoubt({ collinear }: Review["monitors"]): Doubt | undefined {
  if (!collinear?.[0]) return undefined;
  return {
    grade: "broken",
    reason:
      "the effects of the diffuse states are so nearly collinear over these rows that rounding would spoil the result",
    hint: "give more rows, use fewer harmonics or regressors, centre the regressors, or give those states a proper start",
  };
}
