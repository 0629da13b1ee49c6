// Covariance matrices, through a Cholesky factor with as many columns as their rank.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import { brief } from "../../diagnostics/index.js";
import type { Parameter } from "../model.js";
import { outOfRange } from "../values.js";
import type { Coordinate, ParameterType } from "./type.js";

/** Mirror entries may differ by this share of their deviations' product, which allows for rounding. */
const ASYMMETRY = 1e-9;

export function covarianceType(size: number, rank: number | "unknown"): ParameterType {
  return {
    joint: "a covariance takes no bound: it is kept positive definite",
    rank,
    symmetric: true,
    fromNumber: (value) => ad.mul(value, ad.eye(size)),
    coordinates: coordinatesOf,
    constrain: toCovariance,
    unconstrain(parameter, value) {
      const factor = factorOf(parameter, value);
      return coordinatesOf(parameter).map(({ element, kind }) =>
        kind === "log" ? Math.log(factor[element]) : factor[element],
      );
    },
    fault,
    // Diagonal at full rank. At a lower one, the later rows share in every direction, so that each has some variance.
    start(parameter, guide) {
      const columns = rankOf(parameter);
      const rows = ad.range(size).map((i) => {
        const deviation = Math.sqrt(guide.variance(i * size + i));
        return ad
          .range(columns)
          .map((j) => deviation * (i < columns ? Number(i === j) : (0.5 + guide.draw()) / Math.sqrt(columns)));
      });
      return Float64Array.from(rows.flatMap((a) => rows.map((b) => a.reduce((total, x, k) => total + x * b[k], 0))));
    },
  };
}

/** A covariance of unknown rank may have any, so it gets the coordinates of a full one. */
export function rankOf({ type: { rank }, shape }: Parameter): number {
  return typeof rank === "number" ? rank : shape[0];
}

function coordinatesOf(parameter: Parameter): Coordinate[] {
  const [n] = parameter.shape;
  return ad.range(n * n).flatMap((element) => {
    const [row, column] = [Math.floor(element / n), element % n];
    if (column > row || column >= rankOf(parameter)) return [];
    return [{ parameter, element, kind: row === column ? "log" : "linear" } as const];
  });
}

/** L L′, for the lower-trapezoidal L whose diagonal is held as logarithms. */
function toCovariance(parameter: Parameter, free: Value) {
  const [n] = parameter.shape;
  const coordinates = coordinatesOf(parameter);
  const isPivot = ad.constant(coordinates.map(({ kind }) => Number(kind === "log")));
  const entries = ad.select(isPivot, ad.exp(ad.select(isPivot, free, 0)), free);
  const sources = new Float64Array(n * n).fill(coordinates.length);
  coordinates.forEach(({ element }, i) => (sources[element] = i));
  const factor = ad.reshape(ad.take(ad.concat([entries, ad.zeros([1])]), ad.constant(sources)), [n, n]);
  // Column j of L L′ (from 0) gives the determinant a factor of 2 L[j, j]^(n − j), and the logarithm one more power.
  const powers = coordinates.map(({ kind, element }) => (kind === "log" ? n - (element % n) + 1 : 0));
  return {
    value: ad.mirrorLower(ad.matmul(factor, ad.transpose(factor))),
    logJacobian: ad.add(rankOf(parameter) * Math.LN2, ad.dot(ad.constant(powers), free)),
  };
}

function factorOf({ shape }: Parameter, data: Float64Array): Float64Array {
  return ad.evaluateOnce(ad.choleskyOp, [{ shape, data }], true)[0].data;
}

function fault(parameter: Parameter, value: Float64Array): string | undefined {
  const [n] = parameter.shape;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      const allowed = ASYMMETRY * Math.sqrt(Math.abs(value[i * n + i] * value[j * n + j]));
      if (Math.abs(value[i * n + j] - value[j * n + i]) <= allowed) continue;
      return outOfRange(parameter, value, i * n + j, `${brief(value[j * n + i])}, since a covariance is symmetric`);
    }
  }
  if (!factorOf(parameter, value).includes(Number.NaN)) return undefined;
  return `'${parameter.name}' is not a covariance: it gives some combination a negative variance`;
}
