// The posterior density over unconstrained positions: a fit's objective, plus the Jacobian of the transforms.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { InferenceError } from "../diagnostics/index.js";
import { type Compiled, type ParameterValues } from "../inference/index.js";
import type { Problem, Refusal, TraceContext } from "../inference/index.js";
import { checkValues, constrain, hasReducedRank } from "../model/index.js";
import { Objective } from "../fit/objective.js";
import type { ParameterSpace } from "../fit/space.js";
import { startValues, unitSizedStarts, withStartHint } from "../fit/start/index.js";
import type { Random } from "./random.js";
import type { SampleTask } from "./sampler.js";

export interface Point {
  readonly position: Float64Array;
  /** −∞ where the model or its gradient is undefined, so that such a point is rejected. */
  readonly logDensity: number;
  /** Empty unless it was asked for. */
  readonly gradient: Float64Array;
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
  ) {
    const { model } = problem;
    this.objective = new Objective(problem, space);
    this.held = space.values(new Float64Array(space.size));
    const share = 1 / problem.parts.length;
    const logDensity = (stage: TraceContext, free: Value) => {
      const given = model.parameters.map(({ name }, i) => [name, stage.parameters[i]] as const);
      const held = new Map(given.filter(([name]) => space.fixed.has(name)));
      const { parameters, logJacobian, allowed } = constrain(model, free, held);
      const total = ad.add(this.objective.value(stage, parameters), ad.mul(share, logJacobian));
      // A parameter that has overflowed may still have a finite density.
      const isFinite = parameters.map((one) => ad.less(ad.sum(ad.abs(one)), Infinity));
      return ad.select(
        isFinite.reduce((all, one) => ad.and(all, one), allowed),
        total,
        -Infinity,
      );
    };
    const name = JSON.stringify(["posterior", withGradient, share, [...space.fixed.keys()]]);
    this.compiled = problem.compileSum(name, [[space.size]], (stage, free) => {
      if (!withGradient) return [logDensity(stage, free)];
      const { value, grad } = ad.valueAndGrad((at: Value) => logDensity(stage, at))(free);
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

const MOST_ATTEMPTS = 12;
const DAMPINGS = [1, 0.5, 0.1];
/** How far a chain may start from the start values, where 1 is a large step. Smaller ones are tried on failure. */
const SCATTERS = [1, 0.3, 0.1, 0];
/** A start value on a bound is moved in to this position. */
const JUST_INSIDE = 4;

/** A point near a fit's start values. Chains start apart, so that R-hat can tell whether they have forgotten that. */
export function startingPoint(
  task: SampleTask,
  posterior: Pick<Posterior, "space" | "objective" | "at">,
  random: Random,
): Point {
  const { space, objective } = posterior;
  const scattered = (centre: Float64Array, by: number) => centre.map((x) => x + by * (2 * random.uniform() - 1));
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    for (const damping of DAMPINGS) {
      const centre = space
        .position(startValues(task, space, attempt, damping))
        .map((x) => (Math.abs(x) === Infinity ? Math.sign(x) * JUST_INSIDE : x));
      for (const scatter of SCATTERS) {
        const point = posterior.at(scattered(centre, scatter), random.seed());
        if (point.logDensity > -Infinity) return point;
      }
    }
  }
  const best = unitSizedStarts(task, space)
    .map((centre) => posterior.at(scattered(centre, SCATTERS[1]), random.seed()))
    .reduce((highest, point) => (point.logDensity > highest.logDensity ? point : highest));
  if (best.logDensity > -Infinity) return best;
  const values = startValues(task, space);
  checkValues(space.model, space.named(values));
  const failure = objective.failure(values);
  if (failure) throw withStartHint(failure, space, values);
  throw new InferenceError({
    code: "no-start",
    message: "sampling cannot begin: the posterior is 0 or undefined at every start value tried",
    hint: "declare start values, as in 'param a = 0.5'",
  });
}

/** For samplers that move in a space of fixed size, with a density in each parameter's elements. */
export function refuseReducedRank({ problem, fixed }: SampleTask): Refusal | undefined {
  const reduced = problem.model.parameters.find((one) => hasReducedRank(one) && !fixed.has(one.name));
  if (!reduced) return undefined;
  const what = `the rank of '${reduced.name}' is ${reduced.type.rank}`;
  return { needs: "covariances of full rank", what, span: reduced.span };
}
