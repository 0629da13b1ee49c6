// What a fit maximises: the log-likelihood, plus any priors and marginal term. Its programs work on the scale declared.
import { add, grad, jvp, lift, mapLast, mul, not, stack, type Value, vjp } from "../autodiff/index.js";
import type { InferenceError } from "../diagnostics/index.js";
import { type Compiled, logLikelihoodOf, parameterMap, type ParameterValues } from "../inference/index.js";
import { MarginalLikelihood, type Problem, reviewedLikelihood, type TraceContext } from "../inference/index.js";
import { logPrior, type Parameter, stateLayout, withLivePriors } from "../model/index.js";
import { addScaled, allFinite, tabulate } from "../optim/vector.js";
import { jointObjective } from "./joint.js";
import type { ParameterSpace } from "./space.js";

export interface Evaluation {
  /** −∞ where it or its gradient is undefined: such a point is to be rejected. */
  readonly value: number;
  /** In the position. */
  readonly gradient: Float64Array;
  readonly position: Float64Array;
  /** Without priors or marginal term. */
  readonly loglik: number;
  /** In the parameters as declared. */
  readonly declaredGradient: ParameterValues;
  /** Whether a review of this run would find nothing to say. */
  readonly quiet: boolean;
}

/** One run takes at most this many directions, and fewer where their covariances together would pass so many numbers. */
const MOST_DIRECTIONS = 8;
const BATCHED_NUMBERS = 2048;

/** The Hessian is run only a few times, so it is worth less compiling than the gradient. */
const HESSIAN_UNROLL_BUDGET = 2000;

/** A share of a direction that is a large step for its parameter. */
const DIFFERENCE = 1e-5;

/** How the log-likelihood is computed. A learner that knows more of the model's structure may have a quicker way. */
export interface LikelihoodForm {
  /** Tells its programs from those of other forms. */
  readonly name: string;
  readonly of: typeof logLikelihoodOf;
  /** Whether it gives each series its own values, so that they are not to be integrated out. */
  readonly placesOwn?: boolean;
}

const BY_THE_METHOD: LikelihoodForm = { name: "method", of: logLikelihoodOf };

export class Objective {
  /** The parameters whose priors count. */
  readonly priors: readonly Parameter[];
  /** Set where each series has values of its own, unless the form of the likelihood sees to them. */
  readonly integrated?: MarginalLikelihood;
  /** Whether its second derivatives come from differences of the gradient. */
  readonly isFirstOrder: boolean;
  /** Pooled data sets are run one by one, and the priors count once over all of them. */
  private readonly priorShare: number;
  private gradientProgram: Compiled<readonly [totals: Value, gradient: Value[], marginal: Value[]]> | undefined;
  private hessianProgram: Compiled<Value[]> | undefined;

  constructor(
    readonly problem: Problem,
    readonly space: ParameterSpace,
    private readonly form: LikelihoodForm = BY_THE_METHOD,
  ) {
    this.priors = withLivePriors(problem.model, space.fixed);
    this.priorShare = this.priors.length > 0 ? 1 / problem.parts.length : 1;
    if (space.own.length > 0 && !form.placesOwn) this.integrated = new MarginalLikelihood(problem, space.own);
    this.isFirstOrder = problem.choice.plan.firstOrder === true || this.integrated !== undefined;
  }

  /** The value and the gradient. `seed` is the problem's by default. */
  at(position: Float64Array, seed?: number): Evaluation {
    const values = this.space.allowedValues(position);
    if (!values) return rejected(position);
    const results = this.evaluate(values, seed);
    const totals = results[0];
    if (!Number.isFinite(totals[0])) return rejected(position);
    const declaredGradient = results.slice(1, 1 + values.length);
    const gradient = this.space.pullBack(position, declaredGradient);
    if (!allFinite(gradient)) return rejected(position);
    return { value: totals[0], gradient, position, loglik: totals[1], declaredGradient, quiet: totals[2] === 0 };
  }

  /** The Hessian times each direction, all in the parameters as declared. */
  hessianTimes(values: ParameterValues, directions: readonly ParameterValues[]): ParameterValues[] {
    if (directions.length === 0) return [];
    const { model } = this.problem;
    if (this.isFirstOrder) return directions.map((direction) => this.slopeChange(values, direction));
    const batch = Math.max(
      1,
      Math.min(this.space.size, MOST_DIRECTIONS, Math.floor(BATCHED_NUMBERS / stateLayout(model).size ** 2)),
    );
    this.hessianProgram ??= this.problem.compileSum(
      this.programName(`hessian ${batch}`),
      model.parameters.map(({ shape }) => [...shape, batch]),
      (stage, ...tangents) => {
        const slope = grad((at: readonly Value[]) => this.graph(stage, at).totals[0]);
        return mapLast((tangent: Value[]) => [...jvp(slope, stage.parameters, tangent).tangent], tangents);
      },
      { unrollBudget: HESSIAN_UNROLL_BUDGET, compact: true },
    );
    const products: ParameterValues[] = [];
    for (let from = 0; from < directions.length; from += batch) {
      const taken = directions.slice(from, from + batch);
      const columns = values.map(({ length }, p) =>
        tabulate(length * batch, (at) => taken[at % batch]?.[p][Math.floor(at / batch)] ?? 0),
      );
      const found = this.hessianProgram.runFlat(values, columns);
      taken.forEach((_, k) =>
        products.push(values.map(({ length }, p) => tabulate(length, (i) => found[p][i * batch + k]))),
      );
    }
    return products;
  }

  /** By central differences of the exact gradient. One side serves where the other is out of bounds. */
  private slopeChange(values: ParameterValues, direction: ParameterValues): ParameterValues {
    const [ahead, behind] = [DIFFERENCE, -DIFFERENCE].map((wanted) => {
      const at = (step: number) => this.evaluate(values.map((value, p) => addScaled(value, step, direction[p])));
      const [[value], ...gradient] = at(wanted);
      const [step, found] = Number.isFinite(value) ? [wanted, gradient] : [0, at(0).slice(1)];
      return { step, gradient: found.slice(0, values.length) };
    });
    return ahead.gradient.map((part, p) =>
      part.map((x, i) => (x - behind.gradient[p][i]) / (ahead.step - behind.step)),
    );
  }

  /** The objective inside another program. Over pooled data sets, these add up to the whole. */
  value(stage: TraceContext, parameters: readonly Value[]): Value {
    return this.graph(stage, parameters).totals[0];
  }

  get hasMarginalTerm(): boolean {
    if (this.integrated) return this.problem.model.structure.diffuseEffectVaries;
    return this.problem.model.structure.diffuse !== undefined && this.compiled().result[2].length > 0;
  }

  /** Why the likelihood or a prior is not finite at these values, if one is not. */
  failure(values: ParameterValues): InferenceError | undefined {
    if (this.integrated) return this.integrated.reviewed(values).impossible;
    const { impossible } = reviewedLikelihood(this.problem, values);
    if (impossible) return impossible;
    const [[value]] = this.compiled().run(values);
    return Number.isNaN(value) ? this.compiled().failure(values) : undefined;
  }

  /** The totals, and then the gradient in each parameter. */
  private evaluate(values: ParameterValues, seed?: number): Float64Array[] {
    if (!this.integrated) return this.compiled().runFlat(values, undefined, seed);
    const { value, loglik, gradient } = jointObjective(this.integrated, this.priors, values);
    return [Float64Array.of(value, loglik, 1), ...gradient];
  }

  private compiled() {
    return (this.gradientProgram ??= this.problem.compileSum(this.programName("objective"), [], (stage) => {
      const { value, pullback } = vjp((at: readonly Value[]) => this.graph(stage, at), stage.parameters);
      const zero = lift(0);
      const gradient = pullback({ totals: [lift(1), zero, zero], marginal: value.marginal.map(() => zero) });
      return [stack(value.totals), [...gradient], value.marginal] as const;
    }));
  }

  private programName(kind: string): string {
    return [kind, this.form.name, this.priorShare, ...this.priors.map(({ name }) => name)].join(" ");
  }

  private graph(stage: TraceContext, parameters: readonly Value[]) {
    const { value, marginalTerm, quiet } = this.form.of(stage, parameters);
    const prior = logPrior(this.problem.model, this.priors, parameterMap(this.problem.model, parameters));
    const total = add(add(value, marginalTerm ?? 0), mul(this.priorShare, prior));
    return { totals: [total, value, not(quiet)], marginal: marginalTerm ? [marginalTerm] : [] };
  }
}

/** A position with nothing known to be finite there. */
export function rejected(position: Float64Array): Evaluation {
  const gradient = new Float64Array(position.length);
  return { value: -Infinity, gradient, position, loglik: -Infinity, declaredGradient: [], quiet: false };
}
