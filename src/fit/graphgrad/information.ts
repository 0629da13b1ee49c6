// How much the data says of some coefficients. To the extended filter a small change in one is a regression effect, and
// the products of those effects on the innovations are Gauss and Newton's matrix. It needs no state to be observed.
import * as ad from "../../autodiff/index.js";
import { matmul, mul, transpose, type Value } from "../../autodiff/index.js";
import { condition } from "../../inference/numerics/gaussian/condition.js";
import { kalmanFilter, predictWith } from "../../inference/numerics/gaussian/filter.js";
import { atTheMean } from "../../inference/numerics/gaussian/linearised.js";
import type { ParameterValues, Problem, TraceContext } from "../../inference/index.js";
import { type Row, shockChain } from "../../model/index.js";
import type { Setting } from "./setting.js";

export interface Information {
  /** For the coefficients asked about, row by row. */
  readonly matrix: Float64Array;
  /** Each term's value in every row, at the filtered states. Empty unless some coefficients were left out. */
  readonly columns: readonly Float64Array[];
}

/** A program is compiled for each multiple of this many coefficients. */
const BATCH = 64;

function trace(stage: TraceContext, { polynomial, outputs, terms }: Setting, rowOf: Value, termOf: Value) {
  const setup = stage.setup();
  const { layout, model } = setup.system;
  const [count] = rowOf.shape;
  const position = model.parameters.indexOf(polynomial);
  const coefficients = stage.parameters[position];
  const linearisation = atTheMean(setup.system);
  const [{ state, gain }] = outputs;

  /** The terms, and what a change in each coefficient does to the next state. */
  function effectsAt(x: Value, row: Row) {
    const next = (changed: Value) =>
      shockChain(stage.setup(stage.parameters.with(position, changed)).system.transition(x, row));
    const first = (changed: Value) => ad.at(next(changed), layout.positions(state.series)[0] + state.element);
    const values = ad.div(ad.at(ad.grad(first)(coefficients), 0), gain);
    const withConstants = (constants: Value) =>
      next(ad.add(coefficients, ad.outer(constants, ad.padTo(ad.ones([1]), terms.length))));
    const ofOutputs = ad.jacobian(withConstants)(ad.zeros([outputs.length]));
    return { values, effects: mul(ad.take(ofOutputs, rowOf, 1), ad.take(values, termOf)) };
  }

  const { final, outputs: values } = stage.rows.sweep({
    start(row) {
      const { mean, covariance } = kalmanFilter(setup).start(row);
      const effect = ad.zeros([layout.size, count]);
      return { mean, covariance, effect, values: ad.zeros([terms.length]), matrix: ad.zeros([count, count]) };
    },
    predict(belief, row) {
      const transition = linearisation.transition(row, belief);
      const { mean, covariance } = predictWith(belief, transition);
      const { values: ofTerms, effects } = effectsAt(belief.mean, row);
      return {
        ...belief,
        mean,
        covariance,
        values: ofTerms,
        effect: ad.add(transition.forward(belief.effect), effects),
      };
    },
    update(prior, row) {
      const { loadings, noise, seen, predicted, residual } = linearisation.observation(row, prior);
      const errors = ad.concat([ad.neg(matmul(loadings, prior.effect)), ad.asColumn(residual(predicted))], 1);
      const found = condition(ad.mirrorLower(prior.covariance), { loadings, noise, seen, innovations: errors });
      const whitened = mul(ad.slice(found.innovations, 0, count, 1), ad.asColumn(ad.sqrt(found.precisions)));
      const belief = {
        mean: ad.add(prior.mean, ad.at(found.shift, count, 1)),
        covariance: found.covariance,
        effect: ad.add(prior.effect, ad.slice(found.shift, 0, count, 1)),
        values: prior.values,
        matrix: ad.add(prior.matrix, matmul(transpose(whitened), whitened)),
      };
      return { belief, output: count < outputs.length * terms.length ? prior.values : ad.lift(0) };
    },
  });
  return [final.matrix, values];
}

/** `pool` holds positions among all the coefficients. */
export function informationOf(
  { parts }: Problem,
  setting: Setting,
  values: ParameterValues,
  pool: readonly number[],
): Information {
  const width = setting.terms.length;
  const all = width * setting.outputs.length;
  const count = Math.min(all, BATCH * Math.max(1, Math.ceil(pool.length / BATCH)));
  const padded = ad.range(count).map((k) => pool[k] ?? 0);
  const extras = [padded.map((at) => Math.floor(at / width)), padded.map((at) => at % width)];
  const runs = parts.map(({ problem }) =>
    problem
      .compile(`information ${count}`, [[count], [count]], (stage, rowOf, termOf) =>
        trace(stage, setting, rowOf, termOf),
      )
      .runFlat(values, extras),
  );
  const entry = (k: number) => Math.floor(k / pool.length) * count + (k % pool.length);
  const column = (term: number) =>
    Float64Array.from(runs.flatMap(([, rows]) => ad.range(rows.length / width).map((t) => rows[t * width + term])));
  return {
    matrix: Float64Array.from({ length: pool.length ** 2 }, (_, k) =>
      runs.reduce((sum, [matrix]) => sum + matrix[entry(k)], 0),
    ),
    columns: count < all ? ad.range(width).map(column) : [],
  };
}
