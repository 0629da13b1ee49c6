// The parameters that a result is made at: given, fitted first, or drawn. It also carries their error into the result.
import { attempt, grouped, quoted } from "../../diagnostics/index.js";
import { fitReliably } from "../../fit/index.js";
import {
  mayGiveWay,
  methods,
  type ParameterValues,
  Problem,
  reliably,
  reportedLoglik,
  SeriesProblem,
  withParameterError,
} from "../../inference/index.js";
import type { StateResult } from "../../inference/index.js";
import { type NamedValues, ownParameters } from "../../model/index.js";
import { averageOver, reliableOver, type Run } from "../../sample/index.js";
import { option } from "../../schema/index.js";
import { type Settled, WHOLE_FIT } from "../command.js";
import { askedLearner, progressReporter } from "../calls/fit.js";
import {
  ERROR_OPTIONS,
  FITTING_OPTIONS,
  LEVEL_OPTIONS,
  METHOD_OPTIONS,
  PARAMS,
  SAVED_OPTIONS,
  SAVED_SAMPLE,
  type OptionsOf,
} from "../options.js";
import { fromOwnRows, withOwnDraws, withOwnValues } from "./own.js";
import { completeParams, readParams, sharedParameters, writeParams } from "./params.js";
import { resultOf } from "../problem.js";
import type { Answer } from "./answer.js";
import { drawsOf, ownLacking } from "./draws.js";
import { errorAround, errorOfFit, type FitError, saveErrorPoints, unknownError } from "./fit-error.js";
import { withMeasuredError } from "./measured-error.js";
import { aboutMedians, collapsed, isSymmetric } from "../results/quantiles.js";

export const STATES_OPTIONS = {
  /** Values by name, or a whole fit. Any that are left out are fitted first, and the result says so. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  ...LEVEL_OPTIONS,
  ...METHOD_OPTIONS,
  ...FITTING_OPTIONS,
};
/** The options that `filter`, `smooth` and `forecast` share. */
export type StatesOptions = OptionsOf<typeof STATES_OPTIONS>;

export const INTERVAL_OPTIONS = { ...STATES_OPTIONS, ...ERROR_OPTIONS };

export const DRAWS_OPTIONS = {
  ...INTERVAL_OPTIONS,
  /** The result of `sample`. Averaging over its draws brings the parameters' uncertainty into the intervals. */
  draws: option(SAVED_SAMPLE, "a saved sample, to include the parameters' uncertainty"),
};

export interface UsedParameters {
  readonly values: ParameterValues;
  readonly converged?: boolean;
  readonly draws?: number;
  /** Present if they come from a fit. */
  readonly error?: FitError;
  readonly warnings: string[];
}

type FittingOptions = Settled<typeof METHOD_OPTIONS & typeof FITTING_OPTIONS> & { readonly knownParams?: boolean };

export function parametersFor(problem: SeriesProblem, options: FittingOptions): UsedParameters {
  const fixed = readParams(problem.model, options.params);
  const own = ownParameters(problem.model, fixed);
  const shared = sharedValuesFor(problem, fixed, options);
  return own.length > 0 ? withOwnValues(problem, own, shared) : shared;
}

function sharedValuesFor(problem: SeriesProblem, fixed: NamedValues, options: FittingOptions): UsedParameters {
  const { model } = problem;
  const lacking = sharedParameters(model, fixed)
    .map(({ name }) => name)
    .filter((name) => !fixed.has(name));
  const learner = askedLearner(model, options.optimizer);
  if (options.optimizer !== undefined && learner?.entry.needs.operations?.likelihood) {
    const likelihood = "use --optimizer (the option 'optimizer')";
    const otherwise = `give the method's own settings after its name, as in "${problem.choice.entry.name}(…)"`;
    methods.require(model, problem.choice, { operations: { likelihood }, otherwise });
  }
  const onProgress = progressReporter(model, options);
  if (lacking.length === 0) {
    const values = completeParams(model, options.params, ownParameters(model, fixed));
    const saved = options[WHOLE_FIT];
    const fit = saved && !options.knownParams ? withMeasuredError(saved, problem, values) : saved;
    return { values, error: fit && errorOfFit(model, fit), warnings: [] };
  }
  // The fit is the one that `fit` would make.
  const choice = methods.chooseAgain(model, problem.choice, learner?.entry.needs ?? {});
  const task = { problem: Problem.of(problem).withChoice(choice), fixed, start: new Map(), onProgress };
  const { learned, assessment, learner: used } = fitReliably(task, learner);
  const notice =
    fixed.size === 0
      ? "no parameters were given, so they were fitted first"
      : `${quoted(lacking)} ${lacking.length === 1 ? "was not given, so it was" : "were not given, so they were"} fitted first`;
  const errorPoints = assessment.errorPoints && saveErrorPoints(model, learned.values, assessment.errorPoints);
  const { converged } = learned;
  const chosen = choice.isNamed || learner ? undefined : true;
  const error = errorOfFit(model, { ...assessment, errorPoints, converged, chosen, optimizer: used.name });
  return { values: learned.values, converged, error, warnings: [notice, ...assessment.warnings] };
}

/** Makes a run at the parameters given or fitted, or else averages runs over a sample's draws. */
export function runAsAsked<Found extends StateResult>(
  problem: SeriesProblem,
  options: Settled<typeof DRAWS_OPTIONS>,
  run: Run<Found>,
  isForecast = false,
): Answer<Found> & { used: UsedParameters } {
  const { level } = options;
  if (options.draws === undefined) {
    const used = parametersFor(problem, options);
    const { values, error } = used;
    const { problem: checked, found } = reliably(problem, (one) => run(one, values, level));
    const counts = options.knownParams || found.isPoint ? undefined : error;
    const warnings = [...used.warnings, ...unknownError(problem.model, counts)];
    const around = errorAround(problem.model, values, counts);
    function widened<Other extends StateResult>(
      other: Run<Other>,
      share: number,
      centre = other(checked, values, share),
    ) {
      const job = {
        model: problem.model,
        level: share,
        isForecast,
        // A default that breaks down at one of these values gives way there alone.
        run: (at: ParameterValues) =>
          attempt(() => other(checked, at, share)) ??
          (mayGiveWay(checked.choice)
            ? attempt(() => reliably(checked, (one) => other(one, at, share)).found)
            : undefined),
      };
      return around ? withParameterError(centre, around, job) : centre;
    }
    const whole = widened(run, level, found);
    let middle: Found | undefined;
    return {
      used: { ...used, warnings },
      problem: checked,
      found: whole,
      atLevel(share) {
        middle ??= isSymmetric(found) ? collapsed(found) : run(checked, values, 0);
        return share === 0 ? middle : share === level ? whole : widened(aboutMedians(run, found, middle), share);
      },
      ask: (other) => widened(other, level),
      spread: () => ({ centre: values, moved: around?.moved.map((point) => point ?? values) ?? [] }),
    };
  }
  const own = ownLacking(problem.model, options.draws, options.params);
  const saved = drawsOf(problem.model, options.draws, options.params, own);
  const draws =
    own.length > 0 ? { ...withOwnDraws(problem, own, saved), warnings: [fromOwnRows(own), ...saved.warnings] } : saved;
  const checked = reliableOver(problem, draws, (one, values) => run(one, values, level));
  const { found, means, used, atLevel } = averageOver(checked, draws, level, run);
  const share = used < draws.count ? `${grouped(used)} of the ${grouped(draws.count)}` : grouped(used);
  const notice = `the intervals include the parameters' uncertainty, from ${share} draws`;
  return {
    used: { values: means, draws: used, warnings: [notice, ...draws.warnings] },
    found,
    problem: checked,
    atLevel,
    ask: (other) => averageOver(checked, draws, level, other).found,
    spread: () => ({ draws }),
  };
}

export function commonFields(problem: SeriesProblem, used: UsedParameters, found: StateResult, level: number) {
  const { column } = problem.data.time;
  return {
    ...resultOf(problem, { ...found, warnings: [...new Set([...used.warnings, ...found.warnings])] }),
    loglik: reportedLoglik(problem.choice, found.loglik),
    params: writeParams(problem.model, used.values),
    ...(used.converged !== undefined && { converged: used.converged }),
    ...(used.draws !== undefined && { draws: used.draws }),
    level,
    ...(column !== undefined && { timeColumn: column }),
  };
}
