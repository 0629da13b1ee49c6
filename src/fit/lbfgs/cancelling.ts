// Where a root of an autoregression cancels one of a moving average, the search is on a ridge: any common factor fits as well.
// Better maxima often lie off another part of that ridge.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import type { ParameterValues } from "../../inference/index.js";
import type { Model } from "../../model/index.js";

/** Inverse roots this near count as cancelling. */
const NEAR = 0.15;
/** The common factors that are tried, as the c of 1 − Σ cₖ zᵏ: for one real root, and for a complex pair. */
const FACTORS = [
  [[0], [0.7], [-0.7]],
  [
    [0, 0],
    [1.2, -0.7],
    [-1.2, -0.7],
    [0, -0.7],
  ],
];

type Root = readonly [real: number, imaginary: number];

/** One of each conjugate pair. */
function inverseRoots(coefficients: readonly number[]): Root[] {
  const companion = new Matrix(
    coefficients.map((_, row) => coefficients.map((c, column) => (row === 0 ? c : Number(column === row - 1)))),
  );
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(companion);
  return realEigenvalues
    .map((real, i): Root => [real, imaginaryEigenvalues[i]])
    .filter(([, imaginary]) => imaginary >= 0);
}

const factorOf = ([real, imaginary]: Root) => (imaginary === 0 ? [real] : [2 * real, -(real ** 2 + imaginary ** 2)]);

function product(factors: readonly (readonly number[])[]): number[] {
  const times = (a: number[], factor: readonly number[]) => {
    const b = [1, ...factor.map((c) => -c)];
    return Array.from({ length: a.length + factor.length }, (_, k) =>
      b.reduce((sum, x, i) => sum + x * (a[k - i] ?? 0), 0),
    );
  };
  return factors
    .reduce(times, [1])
    .slice(1)
    .map((c) => -c);
}

/** Values with each cancelling pair of roots moved elsewhere. Empty if none cancel. */
export function alongCommonFactors({ parameters }: Model, values: ParameterValues): ParameterValues[] {
  const ofKind = (kind: string, sign: number) =>
    parameters.flatMap(({ type }, p) =>
      type.polynomial === kind ? [{ p, sign, roots: inverseRoots(Array.from(values[p], (c) => sign * c)) }] : [],
    );
  const pairs = ofKind("stable", 1).flatMap((ar) => ofKind("invertible", -1).map((ma) => [ar, ma]));
  return pairs.flatMap((pair) =>
    pair[0].roots.flatMap((root) => {
      const cancels = (other: Root) =>
        (root[1] === 0) === (other[1] === 0) && Math.hypot(root[0] - other[0], root[1] - other[1]) < NEAR;
      const dropped = [root, pair[1].roots.find(cancels)];
      if (!dropped[1]) return [];
      return FACTORS[Number(root[1] > 0)].map((factor) =>
        pair.reduce((all, { p, sign, roots }, side) => {
          const kept = roots.filter((one) => one !== dropped[side]).map(factorOf);
          return all.with(
            p,
            Float64Array.from(product([...kept, factor]), (c) => sign * c),
          );
        }, values),
      );
    }),
  );
}
