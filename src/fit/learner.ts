// The contract of a way to fit: what `learn` and `--optimizer` name.
import { InputError, type Span } from "../diagnostics/index.js";
import { explainRefusal, type Needs, type ParameterValues, type Problem, type Refusal } from "../inference/index.js";
import type { NamedValues } from "../model/index.js";
import type { Assessment } from "./assess.js";
import type { Curvature } from "./curvature.js";
import type { Evaluation, Objective } from "./objective.js";
import type { Procedure } from "./procedure.js";
import type { ScoreErrors } from "./robust.js";

export interface Progress {
  readonly iteration: number;
  /** How many iterations there will be at most, where that is a useful guide. */
  readonly total?: number;
  /** What is being maximised. */
  readonly objective: number;
  /** What the fit would give if it stopped now. */
  best(): ParameterValues;
}

export interface FitTask {
  readonly problem: Problem;
  /** The parameters that are held. */
  readonly fixed: NamedValues;
  /** Start values from the caller, which go before the declared ones. */
  readonly start: NamedValues;
  /** Whether the first start will do, as when it is another method's estimate. */
  readonly isNear?: boolean;
  /** Leaves out the standard errors, and any Hessian that only they and the check of the maximum need. */
  readonly withoutErrors?: boolean;
  /** Takes the standard errors from the rows' scores, and not from the Hessian alone. */
  readonly scoreErrors?: ScoreErrors;
  /** Returning `false` stops the fit, which keeps its best result. */
  readonly onProgress?: (progress: Progress) => boolean | void;
}

export interface Learned {
  readonly values: ParameterValues;
  readonly converged: boolean;
  readonly iterations: number;
  /** These say why, if it did not converge. */
  readonly warnings: readonly string[];
  /** For each parameter that has some, flags on the elements that were not free at the end, such as pruned terms. */
  readonly held?: ReadonlyMap<string, Uint8Array>;
  /** Why the values have no standard errors even if it converged. */
  readonly whyNoErrors?: string;
  /** They join those of the method. */
  readonly diagnostics?: Readonly<Record<string, number>>;
  readonly discovery?: Discovery;
  /** Saves working this out again from `values`. */
  readonly ending?: Ending;
  /** From a learner that does not maximise the problem's own likelihood, and so must judge its result itself. */
  readonly assessment?: Assessment;
  /** For parameters that were solved for, and that `ending` holds: how many free numbers they have, and any errors. */
  readonly solved?: { readonly degrees: number; readonly stderr?: NamedValues };
}

/** What a learner of equations found. */
export interface Discovery {
  /** One for each output of the function, as in `f[1] = 0.8 * x[1] + 0.2 * x[2]`. */
  readonly equations: string[];
  /** For each state, the variables in its equation. */
  readonly drivers: Record<string, string[]>;
}

export interface Ending {
  readonly objective: Objective;
  readonly point: Evaluation;
  /** Over the axes that are not on a bound. */
  readonly curvature?: Curvature;
  /** The axes along which the objective rises without limit towards a bound, or levels off where it is undefined. */
  readonly runaways: readonly number[];
}

export interface Learner<Settings = unknown> extends Procedure<Problem, Settings> {
  run(task: FitTask, settings: Settings): Learned;
}

export const TO_FIT: Needs = {
  operations: { likelihood: "fit parameters" },
  otherwise: "give the values with --params or --set (the option 'params')",
};

/** Converged, unless there is a `reason` why not. */
export function verdict(reason: string | false | undefined): { converged: boolean; warnings: string[] } {
  return { converged: !reason, warnings: reason ? [`the fit did not converge: ${reason}`] : [] };
}

export function cannotFit(message: string, hint: string | undefined, span?: Span): InputError {
  return new InputError({ code: "optimizer-refused", message, span, hint });
}

export function refusedBy(learner: string, refusal: Refusal): InputError {
  return cannotFit(explainRefusal(learner, refusal), refusal.hint, refusal.span);
}
