// The joint density of one series and of the scores of its own values, and the derivatives that its integral needs.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { InferenceError } from "../../diagnostics/index.js";
import { fromScores, ownSize, type Parameter } from "../../model/index.js";
import { addScaled } from "../../optim/vector.js";
import { logLikelihoodOf } from "../engine/passes.js";
import type { Part } from "../engine/problem.js";
import type { Compiled, ParameterValues, TraceContext } from "../engine/series-problem.js";

/** Where things are in a row of derivatives: the log density, its marginal term, and then its gradient in the scores and in the parameters. */
export const [LOG_DENSITY, MARGINAL_TERM, GRADIENT] = [0, 1, 2];

/** For a method with only first derivatives, in standard deviations. Its error is this squared times that of the approximation itself. */
const DIFFERENCE = 3e-3;

export class JointDensity {
  readonly size: number;
  private readonly programs: Compiled<Value[]>[] = [];
  private readonly seed: number;

  constructor(
    readonly part: Part,
    readonly own: readonly Parameter[],
  ) {
    this.size = ownSize(own);
    this.seed = part.seedFor(part.problem.seed);
  }

  /** The row, and its derivatives along a direction in the scores. Only with the second has it the parameters' part. */
  along(values: ParameterValues, scores: Float64Array, direction: Float64Array, order: 1 | 2): Float64Array[] {
    if (!this.part.problem.choice.plan.firstOrder)
      return this.compiled(order).runFlat(values, [scores, direction], this.seed);
    const [behind, here, ahead] = [-DIFFERENCE, 0, DIFFERENCE].map(
      (step) => this.compiled(0).runFlat(values, [addScaled(scores, step, direction), direction], this.seed)[0],
    );
    return [
      here,
      here.map((_, i) => (ahead[i] - behind[i]) / (2 * DIFFERENCE)),
      here.map((x, i) => (ahead[i] - 2 * x + behind[i]) / DIFFERENCE ** 2),
    ];
  }

  /** Why the density is NaN at these scores, if it is. */
  failure(values: ParameterValues, scores: Float64Array): InferenceError | undefined {
    const compiled = this.part.problem.compile(this.name("value"), [[this.size]], (stage, at) =>
      this.graph(stage, stage.parameters, at),
    );
    const isUndefined = Number.isNaN(compiled.runFlat(values, [scores], this.seed)[0][0]);
    return isUndefined ? compiled.blame(values, [scores], this.seed) : undefined;
  }

  private compiled(order: number): Compiled<Value[]> {
    const shapes = [[this.size], [this.size]];
    return (this.programs[order] ??= this.part.problem.compile(this.name(order), shapes, (stage, scores, direction) => {
      const row = (at: Value) => {
        const { value, pullback } = ad.vjp(
          ([moved, ...parameters]: Value[]) => this.graph(stage, order === 1 ? stage.parameters : parameters, moved),
          order === 1 ? [at] : [at, ...stage.parameters],
        );
        return ad.concat([...value, ...pullback([ad.lift(1), ad.lift(0)])].map(ad.flatten));
      };
      const first = (at: Value) => {
        const { value, tangent } = ad.jvp(row, at, direction);
        return [value, tangent];
      };
      if (order < 2) return order === 0 ? [row(scores)] : first(scores);
      const { value, tangent } = ad.jvp(first, scores, direction);
      return [...value, tangent[1]];
    }));
  }

  private name(kind: string | number): string {
    return ["joint", kind, ...this.own.map(({ name }) => name)].join(" ");
  }

  private graph(stage: TraceContext, values: readonly Value[], scores: Value): Value[] {
    const { parameters, logDensity } = fromScores(this.part.problem.model, this.own, values, scores);
    const { value, marginalTerm = ad.lift(0) } = logLikelihoodOf(stage, parameters);
    return [ad.add(ad.add(value, marginalTerm), logDensity), marginalTerm];
  }
}
