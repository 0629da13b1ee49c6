// The likelihood of an orthogonal factor model, and what the loadings are found from, by one small Kalman filter for
// each factor (Gu, Liu, Fang and Tang, 2022, lemma 3 and theorem 1).
import * as ad from "../../autodiff/index.js";
import { add, div, matmul, mul, sub, transpose, type Value } from "../../autodiff/index.js";
import { LOG_2PI } from "../../distributions/index.js";
import { type ParameterValues, type Problem, type TraceContext } from "../../inference/index.js";
import { condition } from "../../inference/numerics/gaussian/condition.js";
import type { Model } from "../../model/index.js";
import type { LikelihoodForm } from "../objective.js";
import { type Basis, byColumns, byRotation, type FactorRow, Factors } from "./factors.js";

/** The last axis of each runs over the factors. */
interface Beliefs {
  /** A column for each series that is filtered. */
  readonly means: Value;
  readonly covariance: Value;
}

/** What the filters make of one row. The last axis runs over the factors. */
interface Filtered {
  readonly innovations: Value;
  readonly precision: Value;
  readonly logScale: Value;
}

interface Pass<Total> {
  /** How many series go through each factor's filter. */
  readonly width: number;
  readonly zero: Total;
  basis(loadings: Value): Basis;
  /** width × factors. */
  series(row: FactorRow, basis: Basis): Value;
  tally(total: Total, filtered: Filtered, row: FactorRow, basis: Basis): Total;
}

/** Conditions one factor on series that read its last stage. */
function observe({ means, covariance }: Beliefs, size: Value, values: Value, noise: Value) {
  const [stages] = means.shape;
  const loadings = mul(size, ad.slice(ad.eye(stages), stages - 1, stages));
  const innovations = sub(values, matmul(loadings, means));
  const found = condition(covariance, { loadings, noise, innovations, seen: ad.ones([1]) });
  return {
    belief: { means: add(means, found.shift), covariance: ad.mirrorLower(found.covariance) },
    filtered: {
      innovations: ad.flatten(found.innovations),
      precision: ad.at(found.precisions, 0),
      logScale: found.logScale,
    },
  };
}

function advance([{ means, covariance }, { carry, noise }]: readonly [Beliefs, ReturnType<Factors["transition"]>]) {
  return { means: matmul(carry, means), covariance: add(matmul(matmul(carry, covariance), transpose(carry)), noise) };
}

function filterFactors<Total>({ rows }: TraceContext, factors: Factors, pass: Pass<Total>): Total {
  const means = ad.zeros([factors.stages, pass.width, factors.count]);
  return rows.sweep<{ beliefs: Beliefs; total: Total }, undefined>({
    start: (row) => ({ beliefs: { means, covariance: factors.startCovariance(row) }, total: pass.zero }),
    predict: ({ beliefs, total }, row) => ({
      beliefs: ad.mapLast(advance, [beliefs, factors.transition(row)] as const),
      total,
    }),
    update({ beliefs, total }, row) {
      const seen = factors.observation(row);
      const basis = pass.basis(seen.loadings);
      const noise = ad.slice(seen.noise, 0, 1);
      const each = [beliefs, basis.sizes, pass.series(seen, basis)] as const;
      const { belief, filtered } = ad.mapLast(([own, size, values]) => observe(own, size, values, noise), each);
      return { belief: { beliefs: belief, total: pass.tally(total, filtered, seen, basis) }, output: undefined };
    },
  }).final.total;
}

/** −2 times the log density of the part of a row that no factor reaches, which is all noise. */
function misfitOutside({ residual, noise }: FactorRow, { directions }: Basis): Value {
  const [size, count] = directions.shape;
  const left = sub(residual, matmul(directions, matmul(residual, directions)));
  const squares = ad.dot(left, left);
  const variance = ad.at(noise, 0);
  // With as many factors as series only rounding is left, and the noise may be 0.
  const scaled = div(squares, size > count ? variance : ad.select(variance, variance, Infinity));
  return size > count ? add(scaled, mul(size - count, add(LOG_2PI, ad.log(variance)))) : scaled;
}

/** For complete data and one noise for all series. With `rotated` the factors must share a kernel, and otherwise be orthogonal. */
export function factoredLikelihood(model: Model, count: number, rotated: boolean): LikelihoodForm {
  const pass: Omit<Pass<Value>, "zero"> = {
    width: 1,
    basis: rotated ? byRotation : byColumns,
    series: ({ residual }, { directions }) => ad.reshape(matmul(residual, directions), [1, count]),
    tally(total, { innovations, precision, logScale }, row, basis) {
      const inside = add(ad.sum(logScale), ad.dot(ad.square(innovations), precision));
      return add(total, sub(row.logJacobian, mul(0.5, add(inside, misfitOutside(row, basis)))));
    },
  };
  return {
    name: rotated ? "rotated factors" : "orthogonal factors",
    of: (stage, parameters) => ({
      value: filterFactors(stage, new Factors(model, parameters, count), { ...pass, zero: ad.lift(0) }),
      quiet: ad.lift(1),
    }),
  };
}

/**
 * For orthonormal loadings aₗ, the log-likelihood is a constant plus ½ Σ aₗ′ (data − misfitₗ) aₗ. That difference is the
 * paper's Gₗ over the noise's variance, found without smoothing, as Σ (Σ + r I)⁻¹ = I − r (Σ + r I)⁻¹.
 */
export interface Scatter {
  /** Y Y′ / r, series × series. */
  readonly data: Float64Array;
  /** Y (Σₗ + r I)⁻¹ Y′, factors × series × series. */
  readonly misfits: Float64Array;
}

export function scatterOf(problem: Problem, count: number, values: ParameterValues): Scatter {
  const size = problem.data.scales.length;
  const compiled = problem.compileSum("factor scatter", [], (stage) => {
    const factors = new Factors(problem.model, stage.parameters, count);
    const { data, misfits } = filterFactors(stage, factors, {
      width: size,
      zero: { data: ad.zeros([size, size]), misfits: ad.zeros([size, size, count]) },
      basis: byColumns,
      series: ({ residual }) => ad.repeatLast(residual, count),
      tally: (total, { innovations, precision }, { residual, noise }) => ({
        data: add(total.data, ad.outer(residual, div(residual, noise))),
        misfits: add(total.misfits, mul(ad.reshape(innovations, [size, 1, count]), mul(innovations, precision))),
      }),
    });
    return { data, misfits: ad.moveAxis(misfits, 2, 0) };
  });
  return compiled.run(values);
}
