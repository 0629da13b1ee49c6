// The E step of a linear-Gaussian model, and the expected complete-data log-likelihood that it gives.
// The smoother runs on a state with one more lag, so that each equation's error is a linear function of one vector.
import * as ad from "../../autodiff/index.js";
import { add, matmul, mul, select, sub, type Value } from "../../autodiff/index.js";
import { type Gaussian, maskCovariance } from "../../distributions/index.js";
import { smoothBackwards } from "../../inference/backwards.js";
import { type GaussianEstimate, logLikelihoodOf, parameterMap, type ParameterValues } from "../../inference/index.js";
import type { Problem, Stage } from "../../inference/index.js";
import { deepestLag, gaussianOf, Layout, longRunOf, type Model, type Row, type Rule } from "../../model/index.js";
import { stateLayout, System } from "../../model/index.js";

/** The mean of each row's state, followed by its covariance. */
export type Moments = Float64Array;

/** A state that holds all that the row's equations, and at the first row the start, read and give. */
export function pairedLayout(model: Model): Layout {
  const { anchor, depths } = model.start;
  const depthOf = ({ series, depth }: Layout["slots"][number]) =>
    Math.max(depth, deepestLag(model.transitions, series) + 1, (depths.get(series) ?? 0) + 1 - anchor);
  return new Layout(stateLayout(model).slots.map((slot) => [slot.series, depthOf(slot)]));
}

export function smoothedMoments(problem: Problem, values: ParameterValues): Moments {
  const compiled = problem.compile("paired moments", [], (stage) => {
    const { filter } = stage.filter(stage.parameters, pairedLayout(problem.model), true);
    return smoothBackwards(filter, stage.rows, ({ estimate }) => {
      const { mean, covariance } = estimate as GaussianEstimate;
      return ad.concat([mean, ad.flatten(covariance)]);
    }).outputs;
  });
  return compiled.run(values);
}

/** One draw of the model, as a function of the paired state. */
interface Draw {
  at(x: Value): Pick<Gaussian, "mean" | "covariance"> & { readonly value: Value };
  /** Which elements were drawn in this row. */
  readonly counts: Value;
}

/** The expected log-likelihood is −½ (`logDet` + `squares`), less what no free parameter changes. */
export interface Terms {
  readonly logDet: Value;
  readonly squares: Value;
  /** A sum of the errors of the elements that have no noise. A parameter that changes it cannot be moved. */
  readonly rigid: Value;
}

function termsOf({ at, counts }: Draw, mean: Value, covariance: Value): Terms {
  const error = (x: Value) => {
    const drawn = at(x);
    return sub(drawn.value, ad.flatten(drawn.mean));
  };
  const origin = ad.zeros(mean.shape);
  const noise = at(origin).covariance;
  const isNoisy = ad.less(0, noise.shape.length === 1 ? noise : ad.diagonalOf(noise));
  const used = ad.and(counts, isNoisy);
  const errors = select(used, error(mean), 0);
  const slopes = select(ad.asColumn(used), ad.jacobian(error)(origin), 0);
  const somewhere = add(mean, ad.sqrt(ad.abs(ad.diagonalOf(covariance))));
  const rigid = ad.sum(select(ad.and(counts, ad.not(isNoisy)), error(somewhere), 0));
  const expectedSquares = (e: Value, j: Value) => add(ad.square(e), ad.sum(mul(matmul(j, covariance), j), 1));
  if (noise.shape.length === 1) {
    const variances = select(used, noise, 1);
    const squares = ad.sum(ad.div(expectedSquares(errors, slopes), variances));
    return { logDet: ad.sum(ad.log(variances)), squares, rigid };
  }
  const factor = ad.cholesky(maskCovariance(noise, used));
  const squares = ad.sum(expectedSquares(ad.solveTriangular(factor, errors), ad.solveTriangular(factor, slopes)));
  return { logDet: ad.choleskyLogDet(factor), squares, rigid };
}

type IsFree = (rule: Rule) => boolean;

function rowDraws(system: System, row: Row, hasTransition: Value, isFree: IsFree): Draw[] {
  const { model, layout } = system;
  const lawAt = ({ law }: Rule, x: Value) => gaussianOf({ law: law(system.contextAt(x, row)) });
  const transitions = model.transitions.filter(isFree).map((rule) => ({
    at: (x: Value) => ({ ...lawAt(rule, x), value: ad.concat(rule.targets.map((one) => layout.part(x, one))) }),
    counts: hasTransition,
  }));
  const observations = model.observations.filter(isFree).map((rule) => {
    const recorded = ad.concat(rule.targets.map((one) => row.values(one)));
    const value = model.logged.has(rule.targets[0]) ? ad.log(recorded) : recorded;
    return {
      at: (x: Value) => ({ ...lawAt(rule, x), value }),
      counts: ad.concat(rule.targets.map((one) => row.seen(one))),
    };
  });
  return [...transitions, ...observations];
}

/** A diffuse start has a flat density, which adds nothing. */
function startDraws(system: System, row: Row, isFree: IsFree): Draw[] {
  const { layout } = system;
  const { anchor, steps, stationary } = system.model.start;
  const counts = ad.lift(1);
  const draws = steps.flatMap((step): Draw[] => {
    if (step.kind === "diffuse" || !isFree(step.rule)) return [];
    const at = (x: Value) => {
      const context = system.context((...range) => layout.part(x, ...range), row, step.shift);
      const value = ad.concat(step.places.flatMap((place) => (place ? [layout.part(x, place.series, place.lag)] : [])));
      return { ...gaussianOf({ law: step.rule.law(context) }), value };
    };
    return [{ at, counts }];
  });
  if (!stationary?.equations.some(isFree)) return draws;
  const longRun = longRunOf(system, stationary, row);
  const held = (x: Value) =>
    longRun.layout.join(({ series, depth }) => [layout.part(x, series, depth - anchor, 1 - anchor)]);
  return [...draws, { at: (x) => ({ mean: longRun.mean, covariance: longRun.covariance, value: held(x) }), counts }];
}

/** `moments` is the series of them, and `first` its first row. Only the draws that `isFree` picks are counted. */
export function expectedTerms(
  model: Model,
  { rows }: Stage,
  parameters: readonly Value[],
  { moments, first, isFree }: { moments: Value; first: Value; isFree: IsFree },
): Terms {
  const system = new System(model, pairedLayout(model), parameterMap(model, parameters));
  const { size } = system.layout;
  function withDraws(total: Terms, draws: readonly Draw[], packed: Value): Terms {
    const [mean, covariance] = ad.split(packed, [size, size * size]);
    return draws.reduce((sum, draw) => {
      const { logDet, squares, rigid } = termsOf(draw, mean, ad.reshape(covariance, [size, size]));
      return { logDet: add(sum.logDet, logDet), squares: add(sum.squares, squares), rigid: add(sum.rigid, rigid) };
    }, total);
  }
  const step = (total: Terms, [packedRow, packed]: Value[]) => {
    const row = rows.format.unpack(packedRow);
    const hasTransition = model.start.anchor === 0 ? ad.lift(1) : ad.less(rows.first.t, row.t);
    return { carry: withDraws(total, rowDraws(system, row, hasTransition, isFree), packed) };
  };
  const zero = ad.lift(0);
  const start = withDraws({ logDet: zero, squares: zero, rigid: zero }, startDraws(system, rows.first, isFree), first);
  return ad.scan(step, start, [rows.current, moments]).carry;
}

/** What the objective adds to the likelihood where the effect of the diffuse states depends on the parameters. */
export function marginalTermOf(model: Model, stage: Stage, parameters: readonly Value[]): Value {
  return (
    (model.structure.diffuseEffectVaries ? logLikelihoodOf(stage, parameters).marginalTerm : undefined) ?? ad.lift(0)
  );
}
