// The E step of a model with Gaussian noise, and the expected complete-data log-likelihood that it gives.
// The smoother runs on a state with one more lag, so that each equation's error is a function of one vector.
import * as ad from "../../autodiff/index.js";
import { add, select, sub, type Value } from "../../autodiff/index.js";
import type { Gaussian } from "../../distributions/index.js";
import { bothPasses, type GaussianMarginal, logLikelihoodOf, whitening } from "../../inference/index.js";
import type { ParameterValues, SeriesProblem, TraceContext } from "../../inference/index.js";
import type { Model, Row, Rule, Traits } from "../../model/index.js";
import {
  angleMask,
  deepestLag,
  gaussianOf,
  Layout,
  longRunOf,
  stateLayout,
  System,
  wrapWhere,
} from "../../model/index.js";
import { type AverageName, AVERAGES } from "./averages.js";

/** The mean of each row's state, followed by its covariance. */
export type Moments = Float64Array;

/** A state that holds all that the row's equations, and at the first row the start, read and give. */
export function pairedLayout(model: Model): Layout {
  const { anchor, depths } = model.start;
  const depthOf = ({ series, depth }: Layout["slots"][number]) =>
    Math.max(depth, deepestLag(model.transitions, series) + 1, (depths.get(series) ?? 0) + 1 - anchor);
  return new Layout(stateLayout(model).slots.map((slot) => [slot.series, depthOf(slot)]));
}

export function smoothedMoments(problem: SeriesProblem, values: ParameterValues): Moments {
  const compiled = problem.compile(
    "paired moments",
    [],
    (stage) => {
      const setup = stage.setup(stage.parameters, pairedLayout(problem.model));
      return bothPasses(setup, stage.operation("smoother")(setup), ({ estimate }) => {
        const { mean, covariance } = estimate as GaussianMarginal;
        return ad.concat([mean, ad.flatten(covariance)]);
      }).picked;
    },
    { everyStep: true },
  );
  return compiled.run(values);
}

/** One draw of the model, as a function of the paired state. */
interface Draw {
  at(x: Value): Pick<Gaussian, "mean" | "covariance"> & { readonly value: Value };
  /** Which elements were drawn in this row. */
  readonly counts: Value;
  /** A constant, with 1 at the angles. */
  readonly angles: Value;
  /** Absent in the start. */
  readonly rule?: Rule;
}

/** The expected log-likelihood is −½ (`logDet` + `squares`), less what no free parameter changes. */
export interface Terms {
  readonly logDet: Value;
  readonly squares: Value;
  /** A sum of the errors of the elements that have no noise. A parameter that changes it cannot be moved. */
  readonly rigid: Value;
}

function termsOf(draw: Draw, layout: Layout, packed: Value, average: AverageName): Terms {
  const { size } = layout;
  const mean = ad.slice(packed, 0, size);
  const covariance = ad.reshape(ad.slice(packed, size, size * (size + 1)), [size, size]);
  const error = (x: Value) => {
    const drawn = draw.at(x);
    return wrapWhere(draw.angles, sub(drawn.value, ad.flatten(drawn.mean)));
  };
  const noise = draw.at(ad.zeros([size])).covariance;
  const isNoisy = ad.less(0, noise.shape.length === 1 ? noise : ad.diagonalOf(noise));
  const used = ad.and(draw.counts, isNoisy);
  const somewhere = add(mean, ad.sqrt(ad.abs(ad.diagonalOf(covariance))));
  const rigid = ad.sum(select(ad.and(draw.counts, ad.not(isNoisy)), error(somewhere), 0));
  const { logDet, whiten } = whitening(noise, used);
  const read = draw.rule ? elementsRead(draw.rule, layout) : ad.range(size);
  const errors = (x: Value) => whiten(select(used, error(x), 0));
  return { logDet, squares: AVERAGES[read.length > 0 ? average : "linear"](errors, { mean, covariance, read }), rigid };
}

/** The places in the state of what a rule reads and gives. */
function elementsRead({ needs, targets }: Rule, layout: Layout): number[] {
  return layout.positionsRead([...needs.reads, ...targets.map((series) => ({ series, oldest: 0, newest: 0 }))]);
}

type IsFree = (rule: Rule) => boolean;

function rowDraws(system: System, row: Row, isFree: IsFree): Record<"transitions" | "observations", Draw[]> {
  const { model, layout } = system;
  const lawAt = ({ law }: Rule, x: Value) => gaussianOf({ law: law(system.contextAt(x, row)) });
  const transitions = model.transitions.filter(isFree).map((rule) => ({
    at: (x: Value) => ({ ...lawAt(rule, x), value: ad.concat(rule.targets.map((one) => layout.part(x, one))) }),
    counts: ad.lift(1),
    angles: angleMask(rule.targets),
    rule,
  }));
  const observations = model.observations.filter(isFree).map((rule) => {
    const recorded = ad.concat(rule.targets.map((one) => row.values(one)));
    const value = model.logged.has(rule.targets[0]) ? ad.log(recorded) : recorded;
    return {
      at: (x: Value) => ({ ...lawAt(rule, x), value }),
      counts: ad.concat(rule.targets.map((one) => row.seen(one))),
      angles: angleMask(rule.targets),
      rule,
    };
  });
  return { transitions, observations };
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
    return [{ at, counts, angles: angleMask(step.places.flatMap((place) => place?.series ?? [])) }];
  });
  if (!stationary?.equations.some(isFree)) return draws;
  const longRun = longRunOf(system, stationary, row);
  const held = (x: Value) =>
    longRun.layout.join(({ series, depth }) => [layout.part(x, series, depth - anchor, 1 - anchor)]);
  const at = (x: Value) => ({ mean: longRun.mean, covariance: longRun.covariance, value: held(x) });
  return [...draws, { at, counts, angles: longRun.layout.mask(({ kind }) => kind === "angle") }];
}

interface Expectation {
  /** The series of them, and its first row. */
  readonly moments: Value;
  readonly first: Value;
  /** Only the draws that this picks are counted. */
  readonly isFree: IsFree;
  /** For the parts of the model that are not linear. */
  readonly average: AverageName;
}

function sumOf(all: readonly Terms[]): Terms {
  const total = (term: keyof Terms) => all.reduce((sum, terms) => add(sum, terms[term]), ad.lift(0));
  return { logDet: total("logDet"), squares: total("squares"), rigid: total("rigid") };
}

export function expectedTerms(
  model: Model,
  { rows }: TraceContext,
  parameters: readonly Value[],
  { moments, first, isFree, average }: Expectation,
): Terms {
  const system = System.of(model, parameters, pairedLayout(model));
  const { structure } = model;
  const over = (draws: readonly Draw[], packed: Value, { nonlinear }: Traits) =>
    sumOf(draws.map((draw) => termsOf(draw, system.layout, packed, nonlinear ? average : "linear")));
  const step = (total: Terms, [packedRow, packed]: Value[]) => {
    const row = rows.format.unpack(packedRow);
    const { transitions, observations } = rowDraws(system, row, isFree);
    const moving = () => over(transitions, packed, structure.transition);
    // Under the anchor 1 no transition leads to the first row, and its equations may be undefined there.
    const moved = model.start.anchor === 0 ? moving() : ad.cond(ad.less(rows.first.t, row.t), moving, () => sumOf([]));
    return { carry: sumOf([total, moved, over(observations, packed, structure.observation)]) };
  };
  const start = over(startDraws(system, rows.first, isFree), first, structure.start);
  return ad.scan(step, start, [rows.current, moments]).carry;
}

/** What the objective adds to the likelihood where the effect of the diffuse states depends on the parameters. */
export function marginalTermOf(model: Model, stage: TraceContext, parameters: readonly Value[]): Value {
  return (
    (model.structure.diffuseEffectVaries ? logLikelihoodOf(stage, parameters).marginalTerm : undefined) ?? ad.lift(0)
  );
}
