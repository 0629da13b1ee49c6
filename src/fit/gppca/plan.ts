// Which kind of factor model this is: with loadings to learn or from a formula, and with one kernel or several.
import { Matrix } from "ml-matrix";
import * as ad from "../../autodiff/index.js";
import { abs, less, matmul, mul, sub, type Value } from "../../autodiff/index.js";
import { type ParameterValues, type Problem, type Refusal, reviewedLikelihood } from "../../inference/index.js";
import type { Parameter, Row } from "../../model/index.js";
import { type FitTask, refusedBy } from "../learner.js";
import { ParameterSpace } from "../space.js";
import { startValues } from "../start/index.js";
import { byColumns, Factors } from "./factors.js";
import { nearestOrthonormal } from "./loadings.js";

export interface Plan {
  /** The parameter that is the loadings, if they are free. */
  readonly loadings?: Parameter;
  /** Whether the factors have the same kernel, size included. */
  readonly isShared: boolean;
  /** Whether the loadings must be rotated to make them orthogonal. */
  readonly rotated: boolean;
}

export const OTHERWISE = "fit with 'lbfgs', which takes any linear model";
const ROUNDING = 1e-10;

const refused = (refusal: Omit<Refusal, "hint">) => refusedBy("gppca", { ...refusal, hint: OTHERWISE });

const differ = (a: Value, b: Value) => less(mul(ROUNDING, ad.largest(abs(a))), ad.largest(abs(sub(a, b))));

/** Whether it is not the same all along its last axis. */
const varies = (x: Value) => differ(x, ad.slice(x, 0, 1, x.shape.length - 1));

/** Sums over the rows, of flags and of a fingerprint of all in the model but the loadings' directions. */
function examine(problem: Problem, count: number, values: ParameterValues, along: Float64Array) {
  const compiled = problem.compileSum("factor survey", [[along.length / count, count]], (stage, columns) => {
    const { rows } = stage;
    const factors = new Factors(problem.model, stage.parameters, count);
    function look(row: Row, ahead: Value) {
      const { loadings, noise, residual } = factors.observation(row);
      const { carry } = factors.transition(rows.format.unpack(ahead));
      const { directions, sizes } = byColumns(loadings);
      const overlaps = ad.gram(ad.transpose(directions));
      const alongColumns = mul(columns, ad.diagonalOf(matmul(ad.transpose(columns), loadings)));
      return {
        noisesDiffer: noise.shape.length > 1 ? ad.lift(1) : varies(noise),
        rangesDiffer: varies(carry),
        sizesDiffer: varies(sizes),
        oblique: differ(overlaps, ad.diagonalMatrix(ad.diagonalOf(overlaps))),
        moves: differ(loadings, factors.observation(rows.first).loadings),
        strays: differ(loadings, alongColumns),
        fingerprint: ad.stack([ad.dot(residual, residual), ad.sum(noise), ad.sum(carry), ad.sum(sizes)]),
        loadings: ad.sum(loadings),
      };
    }
    const total = (series: Value) =>
      ad.scan((sum, term: Value) => ({ carry: ad.add(sum, term) }), ad.zeros(series.shape.slice(1)), series).carry;
    return ad.mapTree(rows.map(look, rows.ahead), total);
  });
  const { fingerprint, loadings, ...flags } = compiled.run(values, [along]);
  return {
    has: (what: keyof typeof flags) => flags[what][0] > 0,
    isDefined: [...fingerprint, ...loadings].every(Number.isFinite),
    fingerprint,
  };
}

/** Throws if the model is not one that can be learned. */
export function planOf(task: FitTask, count: number): Plan {
  const { problem, fixed } = task;
  const { model } = problem;
  const size = problem.data.scales.length;
  const { span } = model.observations[0];
  if (count > size) throw refused({ needs: "no more factors than series", what: `there are ${count}`, span });

  // The model is looked at where no two parameters are equal by accident, and any that could be loadings are orthonormal.
  const candidates = model.parameters.filter(({ name, shape, type: { function: learnable, rank: covariance } }) => {
    return !fixed.has(name) && !learnable && !covariance && ad.sameShape(shape, [size, count]);
  });
  const arbitrary = (turn: number) => {
    const entries = ad.range(size * count).map((i) => Math.sin((1 + turn + i) ** 2));
    return Float64Array.from(nearestOrthonormal(Matrix.from1DArray(size, count, entries)).to1DArray());
  };
  const held = new Map([...fixed, ...candidates.map(({ name }, k) => [name, arbitrary(k)] as const)]);
  const space = new ParameterSpace(problem, held);
  const start = space.offBounds(space.position(startValues({ ...task, fixed: held }, space)), 1);
  const values = space.values(start.map((x, i) => x + 0.01 * Math.sin(1 + i)));

  const { has, isDefined, fingerprint } = examine(problem, count, values, arbitrary(0));
  if (!isDefined) {
    const { impossible } = reviewedLikelihood(problem, values);
    throw impossible ?? refused({ needs: "loadings that are defined at the start", what: "these are not", span });
  }
  if (has("noisesDiffer")) {
    throw refused({ needs: "independent noise of one size for all the series", what: "this is not", span });
  }
  const isShared = !has("rangesDiffer") && !has("sizesDiffer");
  const loadings = candidates.find((_, k) => !examine(problem, count, values, arbitrary(k)).has("strays"));
  if (loadings) {
    if (loadings.lower ?? loadings.upper ?? loadings.prior) {
      const what = `'${loadings.name}' has a bound or a prior`;
      throw refused({ needs: "loadings that can point any way", what, span: loadings.span });
    }
    const turned = arbitrary(candidates.length);
    const after = examine(problem, count, values.with(model.parameters.indexOf(loadings), turned), turned);
    if (after.fingerprint.some((x, i) => !(Math.abs(x - fingerprint[i]) <= ROUNDING * Math.abs(x)))) {
      const needs = `'${loadings.name}' to be the loadings and nothing else`;
      throw refused({ needs, what: "the model reads it elsewhere too", span: loadings.span });
    }
    return { loadings, isShared, rotated: false };
  }
  // One rotation must serve for all the rows.
  if (count > 1 && !has("rangesDiffer") && !has("moves")) return { isShared, rotated: true };
  if (count === 1 || (!has("oblique") && candidates.length === 0)) return { isShared, rotated: false };
  const what = `these are not orthogonal, and ${has("moves") ? "change from row to row" : "the ranges differ"}`;
  throw refused({ needs: "orthogonal loadings, or constant ones and a shared range", what, span });
}
