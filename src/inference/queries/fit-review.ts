// All that a fit reports of one series besides its parameters, from one forward pass.
import * as ad from "../../autodiff/index.js";
import type { CompileOptions } from "../../backend/executable.js";
import type { Series } from "../../model/index.js";
import { type Outcome, readTrace } from "../engine/likelihood.js";
import { forwardPass } from "../engine/passes.js";
import { type ParameterValues, SeriesProblem, type TraceContext } from "../engine/series-problem.js";
import { standardised, toTraces, type Trace } from "./checks/index.js";
import { constantStates } from "./constant-states.js";
import { intervalArgument, intervalOf, type SeriesEstimate, toSeriesEstimate } from "./states.js";
import { summariseSeries } from "./summary.js";

export interface FitReview extends Outcome {
  /** In order, though perhaps not by row. Absent where they were not wanted, or the method gives none. */
  readonly residuals?: readonly Trace[];
  /** One row for each state that never changes: what the filter knows at the end is all that the data says. */
  readonly constants: readonly SeriesEstimate[];
}

/** A fit runs the program once, so compiling it is most of its cost. */
const RUN_ONCE: CompileOptions = { unrollBudget: 300, compact: true };

/** Absent where there would be nothing to report but the log-likelihood and the method's findings. */
export function reviewFit(
  problem: SeriesProblem,
  values: ParameterValues,
  wantsResiduals: boolean,
): FitReview | undefined {
  const { operations, random } = problem.choice.plan;
  const predicts = wantsResiduals && operations.predictive !== undefined;
  // A sample of a state without noise dwindles to a few values.
  const states = random ? [] : constantStates(problem.model);
  if (!predicts && states.length === 0) return undefined;
  const build = (stage: TraceContext) => {
    const setup = stage.setup();
    const quick = states.length === 0 ? operations.innovations?.(setup) : undefined;
    if (quick) {
      const { trace, watched } = forwardPass(setup, quick, ({ memory }) => [memory as ad.Value]);
      return [trace.total, trace, watched, []] as const;
    }
    const predicting = predicts ? stage.operation("predictive")(setup) : undefined;
    const filter = predicting ?? stage.operation(operations.lastMoments ? "lastMoments" : "last")(setup);
    const { trace, last, watched } = forwardPass(setup, filter, (_, row, prior) =>
      predicting ? standardised(predicting.predictObserved(prior, row), row, setup.system) : [],
    );
    const interval = intervalOf(ad.array(intervalArgument(0.95)));
    const summarise = (state: Series) =>
      summariseSeries(setup.system, state, filter.estimate(last, setup.rows.last), interval);
    return [trace.total, trace, watched, states.map(summarise)] as const;
  };
  const compiled = problem.compile(`fit review ${predicts}`, [], build, RUN_ONCE);
  const [, trace, residuals, constants] = compiled.run(values);
  const outcome = readTrace(problem, trace, () => compiled.failure(values));
  return {
    residuals: predicts ? toTraces(problem, residuals) : undefined,
    constants: constants.map((summary, i) => toSeriesEstimate(states[i], summary)),
    ...outcome,
  };
}
