// The posterior density over unconstrained positions: a fit's objective, plus the Jacobian of the transforms.
import { abs, add, and, less, mul, select, sum, type Value, valueAndGrad } from "../autodiff/index.js";
import type { Compiled, ParameterValues, Problem, Refusal, TraceContext } from "../inference/index.js";
import { constrain, type Constrained, hasReducedRank } from "../model/index.js";
import {
  guessedStarts,
  JUST_INSIDE,
  type LikelihoodForm,
  noStart,
  Objective,
  type ParameterSpace,
  unitSizedStarts,
} from "../fit/index.js";
import { varianceOf } from "../plain/numbers.js";
import type { Random } from "./random.js";
import type { SampleTask } from "./sampler.js";

export interface Point {
  readonly position: Float64Array;
  /** −∞ where the model or its gradient is undefined, so that such a point is rejected. */
  readonly logDensity: number;
  /** Whether that may be the fault of the numerics, and not the model's own word. */
  readonly isLost?: boolean;
  /** Empty unless it was asked for. */
  readonly gradient: Float64Array;
  /** Further numbers that are sampled too. `logDensity` and both gradients leave out their standard normal density. */
  readonly latent?: { readonly position: Float64Array; readonly gradient: Float64Array };
}

/** The log density, or −∞ outside the bounds. A parameter that has overflowed may still have a finite density. */
export function whereDefined(logDensity: Value, { parameters, allowed }: Omit<Constrained, "logJacobian">): Value {
  const isDefined = parameters.reduce((all, one) => and(all, less(sum(abs(one)), Infinity)), allowed);
  return select(isDefined, logDensity, -Infinity);
}

/** Inside a program, at the coordinates `free`. Over pooled data sets, these add up to the whole. */
export function logPosterior(objective: Objective, stage: TraceContext, free: Value): Value {
  const { model, parts } = objective.problem;
  const given = model.parameters.map(({ name }, i) => [name, stage.parameters[i]] as const);
  const held = new Map(given.filter(([name]) => objective.space.fixed.has(name)));
  const { parameters, logJacobian, allowed } = constrain(model, free, held);
  const total = add(objective.value(stage, parameters), mul(1 / parts.length, logJacobian));
  return whereDefined(total, { parameters, allowed });
}

const NO_GRADIENT = new Float64Array(0);

export class Posterior {
  readonly objective: Objective;
  private readonly compiled: Compiled<Value[]>;
  /** The program reads only the held parameters from these. */
  private readonly held: ParameterValues;

  constructor(
    problem: Problem,
    readonly space: ParameterSpace,
    withGradient: boolean,
    form?: LikelihoodForm,
  ) {
    this.objective = new Objective(problem, space, form);
    this.held = space.values(new Float64Array(space.size));
    const logDensity = (stage: TraceContext, free: Value) => logPosterior(this.objective, stage, free);
    const name = JSON.stringify(["posterior", form?.name, withGradient, problem.parts.length, [...space.fixed.keys()]]);
    this.compiled = problem.compileSum(name, [[space.size]], (stage, free) => {
      if (!withGradient) return [logDensity(stage, free)];
      const { value, grad } = valueAndGrad((at: Value) => logDensity(stage, at))(free);
      return [value, grad];
    });
  }

  at(position: Float64Array, seed?: number): Point {
    const [value, slope] = this.compiled.runFlat(this.held, [this.space.coordinates(position)], seed);
    const gradient = slope ? this.space.scaled(slope, position) : NO_GRADIENT;
    const isDefined = Number.isFinite(value[0]) && gradient.every(Number.isFinite);
    return { position, logDensity: isDefined ? value[0] : -Infinity, gradient };
  }
}

/** Infinite if some estimate is. */
export function varianceOfEstimates(estimates: readonly number[]): number {
  const variance = varianceOf(estimates);
  return Number.isNaN(variance) ? Infinity : variance;
}

/** How far a chain may start from the start values, where 1 is a large step. Smaller ones are for a mode, or on failure. */
const SCATTERS = [1, 0.3, 0.1, 0];

/** A point near a fit's start values. Chains start apart, so that R-hat can tell whether they have forgotten that. */
export function startingPoint(
  task: SampleTask,
  posterior: Pick<Posterior, "space" | "objective" | "at">,
  random: Random,
): Point {
  const { space, objective } = posterior;
  const scattered = (centre: Float64Array, by: number) => centre.map((x) => x + by * (2 * random.uniform() - 1));
  for (const guess of guessedStarts(task, space)) {
    const centre = guess.map((x) => (Math.abs(x) === Infinity ? Math.sign(x) * JUST_INSIDE : x));
    for (const scatter of SCATTERS.slice(task.isNear ? 2 : 0)) {
      const point = posterior.at(scattered(centre, scatter), random.seed());
      if (point.logDensity > -Infinity) return point;
    }
  }
  const best = unitSizedStarts(task, space)
    .map((centre) => posterior.at(scattered(centre, SCATTERS[1]), random.seed()))
    .reduce((highest, point) => (point.logDensity > highest.logDensity ? point : highest));
  if (best.logDensity > -Infinity) return best;
  throw noStart(task, objective, "sampling cannot begin: the posterior is 0 or undefined at every start value tried");
}

/** For samplers that move in a space of fixed size, with a density in each parameter's elements. */
export function refuseReducedRank({ problem, fixed }: SampleTask): Refusal | undefined {
  const reduced = problem.model.parameters.find((one) => hasReducedRank(one) && !fixed.has(one.name));
  if (!reduced) return undefined;
  const what = `the rank of '${reduced.name}' is ${reduced.type.rank}`;
  return { needs: "covariances of full rank", what, span: reduced.span };
}
