// What the M step maximises: the expected complete-data log-likelihood, plus whatever the objective adds to the likelihood.
import { add, div, dot, ROWS, stack, type Value, valueAndGrad } from "../../autodiff/index.js";
import { addParts, parameterMap, type ParameterValues, type TraceContext } from "../../inference/index.js";
import { logPrior, type Rule, startRules } from "../../model/index.js";
import type { Objective } from "../objective.js";
import type { AverageName } from "./averages.js";
import {
  expectedTerms,
  marginalTermOf,
  type Moments,
  pairedLayout,
  smoothedMoments,
  type Terms,
} from "./expectation.js";

/** Features and sigma points are dense, so writing them out costs compiling and gains no speed. */
const NONLINEAR_UNROLL_BUDGET = 3000;

export class Surrogate {
  /** It counts the equations that read any of `moving`, which by default are all the free parameters. */
  constructor(
    readonly objective: Objective,
    readonly average: AverageName,
    private readonly moving = objective.space.axes.map(({ parameter }) => parameter.name),
  ) {}

  /** The same up to a constant while only `axes` move. It leaves out costly equations that those are not in. */
  along(axes: readonly number[]): Surrogate {
    if (this.average === "linear") return this;
    const { space } = this.objective;
    const names = new Set(axes.map((axis) => space.axes[axis].parameter.name));
    // A parameter moves with those that its bounds read.
    for (const { name, after } of space.model.parameterOrder) {
      if ([...after].some((other) => names.has(other))) names.add(name);
    }
    return new Surrogate(this.objective, this.average, [...names]);
  }

  /** The E step, for each data set. */
  expect(position: Float64Array): Moments[] {
    const { problem, space } = this.objective;
    const values = space.values(position);
    return problem.parts.map((part) => smoothedMoments(part.problem, values));
  }

  /** The gradient is in the position. Where the surrogate is undefined, the value is not finite. */
  at(moments: readonly Moments[], position: Float64Array): { value: number; gradient: Float64Array } {
    const values = this.objective.space.allowedValues(position);
    if (!values) return { value: -Infinity, gradient: new Float64Array(position.length) };
    const [[value], ...gradient] = this.run("whole", moments, values);
    return { value, gradient: this.objective.space.pullBack(position, gradient) };
  }

  /** The gradient of one term, in the parameters as declared. */
  slopeOf(term: keyof Terms, moments: readonly Moments[], values: ParameterValues): ParameterValues {
    return this.run(term, moments, values).slice(1);
  }

  private run(what: keyof Terms | "whole", moments: readonly Moments[], values: ParameterValues): Float64Array[] {
    const { problem, space, priors } = this.objective;
    const { model } = problem;
    const parts = problem.parts;
    const { size } = pairedLayout(model);
    const width = size * (size + 1);
    const { average, moving } = this;
    const isFree = ({ needs }: Rule) => moving.some((name) => needs.parameters.has(name));
    const counted = [...model.equations, ...startRules(model.start)].map(isFree);
    const name = JSON.stringify(["surrogate", average, counted, parts.length, ...space.fixed.keys()]);
    // One program serves for the whole and for each term, by their weights.
    const weights = what === "whole" ? [-0.5, -0.5, 0, 1] : [...TERMS.map((term) => Number(term === what)), 0];
    const build = (stage: TraceContext, series: Value, first: Value, weight: Value) => {
      const weighted = (at: readonly Value[]) => {
        const terms = expectedTerms(model, stage, at, { moments: series, first, isFree, average });
        const prior = div(logPrior(model, priors, parameterMap(model, at)), parts.length);
        const added = add(prior, marginalTermOf(model, stage, at));
        return dot(weight, stack([...TERMS.map((term) => terms[term]), added]));
      };
      const { value, grad } = valueAndGrad(weighted)(stage.parameters);
      return [value, ...grad];
    };
    const options = average === "linear" ? {} : { unrollBudget: NONLINEAR_UNROLL_BUDGET };
    const results = parts.map((part, i) => {
      const compiled = part.problem.compile(name, [[ROWS, width], [width], [4]], build, options);
      return compiled.runFlat(values, [moments[i], moments[i].subarray(0, width), weights]);
    });
    return results.reduce(addParts);
  }
}

const TERMS = ["logDet", "squares", "rigid"] as const;
