// The contract of a way to draw from the posterior: what `--sampler` names.
import type { Findings, Needs, ParameterValues, Refusal } from "../inference/index.js";
import { type MethodCall, ownParameters } from "../model/index.js";
import type { FitTask, Procedure } from "../fit/index.js";
import type { Random } from "./random.js";

export interface SampleTask extends Pick<FitTask, "problem" | "fixed" | "start" | "isNear"> {
  /** How many of a chain's first draws are dropped. A sampler may tune itself during these, and only these. */
  readonly warmup: number;
}

export interface Draw {
  /** Every parameter, the held ones too. */
  readonly values: ParameterValues;
  /** With parameters `per series`: the same for each of the problem's parts. In `values` they then stand for nothing. */
  readonly series?: readonly ParameterValues[];
  /** The same names in every draw. CmdStan's names, less their `__`, are used where they fit. */
  readonly stats: Readonly<Record<string, number>>;
  /** For each covariance of unknown rank. */
  readonly ranks?: Readonly<Record<string, number>>;
  /** What the sampler saw before it began to draw. It is the same in every draw of every chain. */
  readonly findings?: Findings;
}

export interface Sampler<Settings = unknown> extends Procedure<SampleTask, Settings> {
  /** Draws without end, warm-up first. All its randomness comes from `random`, so that any thread can run it. */
  chain(task: SampleTask, settings: Settings, random: Random): Iterable<Draw>;
  /** Warnings, from each statistic over the kept draws of all chains. */
  review?(stats: Readonly<Record<string, Float64Array>>, settings: Settings): string[];
  /** Why the same statistics show that the run has failed, if they do. */
  fault?(stats: Readonly<Record<string, Float64Array>>, settings: Settings): string | undefined;
  /** Settings under which such a run might not fail. */
  remedy?(stats: Readonly<Record<string, Float64Array>>, settings: Settings): MethodCall["settings"] | undefined;
  /** Figures from the same statistics. They join the result, under `diagnostics`. */
  diagnose?(stats: Readonly<Record<string, Float64Array>>): Findings["diagnostics"];
  /** Whether it weighs draws by the model's own density, so that the method's likelihood being approximate is no matter. */
  readonly usesOwnDensity?: boolean;
  /** Whether it corrects an approximate likelihood, where the method has the means. */
  readonly corrects?: boolean;
  /** For one that draws the states too: the state vector at each row, in the draw that had these statistics. */
  statesOf?(task: SampleTask, stats: Draw["stats"]): Float64Array;
}

/** Whether the posterior is the model's own, though the method's likelihood is approximate. */
export function isCorrected({ problem }: SampleTask, { corrects }: Sampler): boolean {
  const { accuracy, operations } = problem.choice.plan;
  return corrects === true && operations.standardised !== undefined && accuracy !== "exact";
}

/** Whether the chains draw from the posterior of an approximate likelihood. */
export function isApproximate(task: SampleTask, sampler: Sampler): boolean {
  return task.problem.choice.plan.accuracy === "approximate" && !sampler.usesOwnDensity && !isCorrected(task, sampler);
}

/** For the samplers that have one value of each parameter. */
export function refuseOwn({ problem, fixed }: SampleTask): Refusal | undefined {
  const [own] = ownParameters(problem.model, fixed);
  return (
    own && { needs: "parameters that all the series share", what: `'${own.name}' is 'per series'`, span: own.span }
  );
}

export const TO_SAMPLE: Needs = {
  operations: { likelihood: "draw from a posterior" },
  prefers: ({ plan }) =>
    plan.suits !== undefined && (plan.accuracy === "exact" || plan.operations.standardised !== undefined),
};
