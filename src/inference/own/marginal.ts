// The likelihood of the shared parameters, with each series' own values integrated out.
import * as ad from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { InferenceError, InputError, labelledError, quoted } from "../../diagnostics/index.js";
import { factsOf, fromScores, type Model, ownSize, type Parameter } from "../../model/index.js";
import { sumOf } from "../../plain/numbers.js";
import { type Outcome, reviewedLikelihood } from "../engine/likelihood.js";
import type { Problem, SharedJob } from "../engine/problem.js";
import { cachedProgram } from "../engine/programs.js";
import type { ParameterValues } from "../engine/series-problem.js";
import { JointDensity } from "./density.js";
import { type Integral, integralOf, type Mode } from "./laplace.js";

/** All the parameters, with the own ones at these scores. */
export function atScores(model: Model, own: readonly Parameter[]) {
  const shapes = [[ownSize(own)], ...model.parameters.map(({ shape }) => shape)];
  const compiled = cachedProgram(model, `scores ${own.map(({ name }) => name).join(" ")}`, () =>
    program(shapes, (scores, ...values) => fromScores(model, own, values, scores).parameters),
  );
  return (values: ParameterValues, scores: Float64Array): ParameterValues => compiled.runFlat([scores, ...values], 0);
}

export interface MarginalPoint {
  /** −∞ where some series has no integral. */
  readonly value: number;
  readonly loglik: number;
  readonly gradient: ParameterValues;
}

/** What its methods are given for the own parameters is not read. */
export class MarginalLikelihood implements SharedJob {
  readonly sizes: readonly number[];
  readonly width: number;
  private readonly densities: readonly JointDensity[];
  private readonly size: number;

  constructor(
    readonly problem: Problem,
    readonly own: readonly Parameter[],
  ) {
    refuseRough(problem, own);
    this.densities = problem.parts.map((part) => new JointDensity(part, own));
    this.size = ownSize(own);
    this.sizes = problem.model.parameters.map(({ shape }) => ad.sizeOf(shape));
    this.width = MarginalLikelihood.widthOf(this.size, sumOf(this.sizes));
  }

  /** The integrals are kept as rows of one table, where other threads can write them. */
  static widthOf(scores: number, elements: number): number {
    return 2 + scores * (1 + scores) + elements;
  }

  at(values: ParameterValues): MarginalPoint {
    const table = this.table(values);
    const sums = new Float64Array(this.width);
    for (let at = 0; at < table.length; at++) sums[at % this.width] += table[at];
    const { value, loglik, gradient } = this.read(sums, 0);
    let used = 0;
    const parts = values.map(({ length }) => gradient.subarray(used, (used += length)));
    return Number.isNaN(value)
      ? { value: -Infinity, loglik: -Infinity, gradient: parts }
      : { value, loglik, gradient: parts };
  }

  /** In the order of the problem's parts. Throws where a series has none. */
  integrals(values: ParameterValues): Integral[] {
    const { all, failed } = this.found(values);
    if (failed >= 0) throw this.failure(this.densities[failed], values);
    return all;
  }

  /** The same, but absent there. */
  modes(values: ParameterValues): Mode[] | undefined {
    const { all, failed } = this.found(values);
    return failed < 0 ? all : undefined;
  }

  /** The log-likelihood, with what the method has to say of each series at its own values. */
  reviewed(values: ParameterValues): Outcome {
    const integrals = this.integrals(values);
    const placed = atScores(this.problem.model, this.own);
    const outcome = reviewedLikelihood(this.problem, (part) => placed(values, integrals[part].scores));
    return { ...outcome, loglik: integrals.reduce((total, { loglik }) => total + loglik, 0) };
  }

  /** Writes the integrals of the series from `first` up to `end`, and stops at one that has none, whose value is NaN. */
  fill(table: Float64Array, values: ParameterValues, first: number, end: number): void {
    for (let i = first; i < end; i++) {
      const found = integralOf(this.densities[i], values);
      let at = i * this.width;
      table[at++] = found?.value ?? Number.NaN;
      if (!found) return;
      table[at++] = found.loglik;
      for (const part of [found.scores, ...found.steps, found.gradient]) {
        table.set(part, at);
        at += part.length;
      }
    }
  }

  private found(values: ParameterValues) {
    const table = this.table(values).slice();
    const all = this.densities.map((_, i) => this.read(table, i));
    return { all, failed: all.findIndex(({ value }) => Number.isNaN(value)) };
  }

  private table(values: ParameterValues): Float64Array {
    const shared = this.problem.crew?.fill(this, values);
    if (shared) return shared;
    const table = new Float64Array(this.densities.length * this.width);
    this.fill(table, values, 0, this.densities.length);
    return table;
  }

  private read(table: Float64Array, series: number): Integral {
    const [value, loglik] = table.subarray(series * this.width, series * this.width + 2);
    let at = series * this.width + 2;
    const [scores, ...steps] = ad.range(1 + this.size).map(() => table.subarray(at, (at += this.size)));
    return { value, loglik, scores, steps, gradient: table.subarray(at, (series + 1) * this.width) };
  }

  private failure(density: JointDensity, values: ParameterValues): InferenceError {
    const names = quoted(this.own.map(({ name }) => name));
    const error =
      density.failure(values, new Float64Array(this.size)) ??
      new InferenceError({
        code: "no-own-mode",
        message: `the posterior of ${names} has no smooth peak that can be found at these parameters`,
        span: this.own[0].span,
        hint: "check that the series is possible under the model; give bounds that keep the model defined and stable; or use 'sample'",
      });
    return labelledError(density.part.label, error);
  }
}

export type { Integral, Mode };

/** The approximation rests on the curvature at a peak. */
export function refuseRough({ choice }: Problem, own: readonly Parameter[]): void {
  if (own.length === 0) return;
  const [{ name, span }] = own;
  if (choice.plan.random || !choice.plan.operations.likelihood) {
    const message = `'${name}' has a value for each series, which needs a smooth likelihood, and '${choice.entry.name}' gives none`;
    const hint =
      "name a method that draws nothing, such as 'ukf' or 'laplace'; or write it as a state that never changes";
    throw new (choice.isNamed ? InputError : InferenceError)({ code: "not-smooth", message, span, hint });
  }
  const pointed = own.find(({ prior }) => prior && factsOf(prior).corner);
  if (!pointed?.prior) return;
  throw new InputError({
    code: "not-smooth",
    message: `the law of '${pointed.name}' has a corner, so its value in each series cannot be integrated out`,
    span: pointed.prior.span,
    hint: "use a smooth law, such as 'student_t'",
  });
}
