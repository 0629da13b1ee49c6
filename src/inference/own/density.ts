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

/**
 * The highest derivative is a central difference of the one below, which is as quick to run and halves the compiling.
 * These are its steps in standard deviations: with exact second derivatives, and for a method that has only the first.
 */
const [FINE_STEP, COARSE_STEP] = [1e-4, 3e-3];

export class JointDensity {
  readonly size: number;
  private readonly isFirstOrder: boolean;
  private readonly seed: number;
  private program: Compiled<Value[]> | undefined;

  constructor(
    readonly part: Part,
    readonly own: readonly Parameter[],
  ) {
    this.size = ownSize(own);
    this.isFirstOrder = part.problem.choice.plan.firstOrder === true;
    this.seed = part.seedFor(part.problem.seed);
  }

  at(values: ParameterValues, scores: Float64Array): Float64Array {
    return (this.program ??= this.compile()).runFlat(values, [scores, scores], this.seed)[0];
  }

  /** The row, and its derivatives along a direction in the scores, up to at least this order. */
  along(values: ParameterValues, scores: Float64Array, direction: Float64Array, order: 1 | 2): Float64Array[] {
    const compiled = (this.program ??= this.compile());
    const at = (step: number) => compiled.runFlat(values, [addScaled(scores, step, direction), direction], this.seed);
    if (this.isFirstOrder) {
      const [[behind], [here], [ahead]] = [-COARSE_STEP, 0, COARSE_STEP].map(at);
      return [
        here,
        here.map((_, i) => (ahead[i] - behind[i]) / (2 * COARSE_STEP)),
        here.map((x, i) => (ahead[i] - 2 * x + behind[i]) / COARSE_STEP ** 2),
      ];
    }
    if (order === 1) return at(0);
    const [[row, first], [rowAhead, firstAhead]] = [at(-FINE_STEP), at(FINE_STEP)];
    const second = firstAhead.map((x, i) => (x - first[i]) / (2 * FINE_STEP));
    return [
      row.map((x, i) => (x + rowAhead[i] - FINE_STEP ** 2 * second[i]) / 2),
      first.map((x, i) => (x + firstAhead[i]) / 2),
      second,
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

  private compile(): Compiled<Value[]> {
    return this.part.problem.compile(this.name("slopes"), [[this.size], [this.size]], (stage, scores, direction) => {
      const row = (at: Value) => {
        const density = ([moved, ...parameters]: Value[]) => this.graph(stage, parameters, moved);
        const { value, pullback } = ad.vjp(density, [at, ...stage.parameters]);
        return ad.concat([...value, ...pullback([ad.lift(1), ad.lift(0)])].map(ad.flatten));
      };
      if (this.isFirstOrder) return [row(scores)];
      const { value, tangent } = ad.jvp(row, scores, direction);
      return [value, tangent];
    });
  }

  private name(kind: string): string {
    return ["joint", kind, ...this.own.map(({ name }) => name)].join(" ");
  }

  private graph(stage: TraceContext, values: readonly Value[], scores: Value): Value[] {
    const { parameters, logDensity } = fromScores(this.part.problem.model, this.own, values, scores);
    const { value, marginalTerm = ad.lift(0) } = logLikelihoodOf(stage, parameters);
    return [ad.add(ad.add(value, marginalTerm), logDensity), marginalTerm];
  }
}
