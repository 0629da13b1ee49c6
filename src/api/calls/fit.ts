// Estimating a model's parameters.
import type { NestedOf } from "../../autodiff/index.js";
import type { Calendar, DataInput } from "../../data/index.js";
import { readMethodCall } from "../../dsl/index.js";
import type { ResidualTests } from "../../inference/queries/checks/index.js";
import {
  type Asked,
  type DerivedValue,
  type Needs,
  type ParameterValues,
  readCall,
  reviewFit,
  type SeriesEstimate,
} from "../../inference/index.js";
import {
  type Assessment,
  type Discovery,
  fitReliably,
  type FitTask,
  type Learner,
  LEARNER_MENU,
  refuseScoreErrors,
} from "../../fit/index.js";
import { type Model as CheckedModel, type NestedNumbers, ownParameters, type Setting } from "../../model/index.js";
import { FLAG, type Given, oneOf, option } from "../../schema/index.js";
import { residualTestsOf } from "../results/residual-tests.js";
import { callOf, command, type Settled } from "../command.js";
import { fingerprintOf } from "../fingerprint.js";
import { type SavedErrorPoints, saveErrorPoints } from "../parameters/fit-error.js";
import { checkedOf, type Model } from "../model.js";
import { FITTING_OPTIONS, METHOD_OPTIONS, START_OPTIONS, type OptionsOf } from "../options.js";
import { columnOf, derivedBy, type SeriesFit, seriesFits } from "../parameters/own.js";
import { type Params, readParams, sharedParameters, writeParams } from "../parameters/params.js";
import type { Pooled } from "../pooled.js";
import { type Counted, countOf, problemOf, refuseNoRows, type Result, resultOf } from "../problem.js";
import { withNulls } from "../results/series.js";

/** What `onProgress` is told after an iteration of a fit. */
export interface FitProgress {
  readonly iteration: number;
  /** How many iterations there will be at most, where that is a useful guide. */
  readonly total?: number;
  /** What is being maximised. */
  readonly objective: number;
  /** What the fit would give if it stopped now. */
  params(): Params;
}

const OPTIONS = {
  ...START_OPTIONS,
  ...METHOD_OPTIONS,
  ...FITTING_OPTIONS,
  /** `false` leaves out the tests of the residuals, which take one more program and one more run. */
  residualTests: FLAG,
  /** `"robust"` gives sandwich errors, and `"opg"` those of the scores' outer product. `"none"` leaves out the standard errors, and with them the Hessian that confirms the maximum. */
  stderr: option(
    oneOf("KIND", ["hessian", "robust", "opg", "none"]),
    "'robust' for sandwich errors, 'opg' for the scores' outer product, or 'none' for speed",
  ),
};
/** The options of `fit`. */
export type FitOptions = OptionsOf<typeof OPTIONS>;

/** Plain JSON. Written to a file, it is a saved fit. */
export interface FitResult extends Result, Counted, Partial<Discovery> {
  readonly format: 1;
  /** The model's name. */
  readonly model: string;
  /** Stands for the model's equations, so that other ones can refuse this. Older files have none. */
  readonly fingerprint?: string;
  readonly converged: boolean;
  /** The number of recorded values that the likelihood covers. */
  readonly nobs: number;
  /** Never includes priors. */
  readonly loglik: number;
  readonly aic: number;
  readonly bic: number;
  readonly params: Params;
  /** Laid out like `params`, with null where a standard error would mean nothing. */
  readonly stderr: Record<string, NestedOf<number | null>>;
  /** Each `let` of parameters, with its error by the delta method. Absent if the model has none. */
  readonly derived?: Record<string, Record<"value" | "stderr", NestedOf<number | null>>>;
  /** For a model with parameters `per series`: each series' own, by its key. `params` then has the shared ones. */
  readonly series?: Record<string, SeriesFit>;
  /** The column that gave those keys. */
  readonly by?: string;
  readonly constants: Record<string, NestedNumbers>;
  /** The method's, as they were asked for. */
  readonly settings: Record<string, Setting>;
  readonly optimizer: string;
  readonly iterations: number;
  /** The parameters that were held. */
  readonly fixed: string[];
  /** Elements, named as in `A[2, 1]`. */
  readonly atBound: string[];
  readonly unidentified: string[];
  /** The pattern of the data's times, which the parameters go with. Absent where there is none, and for pooled data. */
  readonly calendar?: Calendar;
  /** Present if the rows were taken as consecutive. */
  readonly fill?: false;
  /** Values round the estimate, by which later commands include its error. Absent where there are no standard errors. */
  readonly errorPoints?: SavedErrorPoints;
  /** For each observed element that has enough residuals. Absent where the method gives none, and for pooled data. */
  readonly residualTests?: Record<string, ResidualTests>;
  /** States that never change, such as fixed regression coefficients, given all the rows. Null where the data leaves one open. */
  readonly constantStates?: Record<"mean" | "sd", Record<string, NestedOf<number | null>>>;
}

const NO_NEEDS: Needs = {};

export const FIT = command({
  name: "fit",
  summary: "estimate the parameters, by maximum likelihood or maximum posterior",
  examples: ["ssm fit nile.ssm nile.csv --out fit.json", "ssm fit nile.ssm nile.csv --set var_obs=15000"],
  options: OPTIONS,
  needs: ({ optimizer }, model): Needs => askedLearner(model, optimizer)?.entry.needs ?? NO_NEEDS,
  pooling: "together",
  run: estimate,
});

/** Maximum likelihood, or maximum posterior where there are priors. */
export const fit = callOf(FIT);

function estimate(model: Model, data: DataInput | Pooled, options: Settled<typeof OPTIONS>): FitResult {
  const checked = checkedOf(model);
  const asked = askedLearner(checked, options.optimizer);
  const fixed = readParams(checked, options.fixed);
  const [own, shared] = [ownParameters(checked, fixed), sharedParameters(checked, fixed)];
  const onProgress = progressReporter(checked, options, shared);
  const task: FitTask = {
    problem: problemOf(model, data, options, FIT),
    fixed,
    start: options.start === undefined ? new Map() : readParams(checked, options.start),
    onProgress,
    withoutErrors: options.stderr === "none",
    scoreErrors: options.stderr === "robust" || options.stderr === "opg" ? options.stderr : undefined,
  };
  refuseNoRows(task.problem);
  if (task.scoreErrors) refuseScoreErrors(task.problem, fixed, task.scoreErrors);
  const fitted = fitReliably(
    task,
    asked,
    ({ onlySeries }, { values }) => onlySeries && reviewFit(onlySeries, values, options.residualTests !== false),
  );
  const { problem, learner, learned, assessment, review } = fitted;
  const series = problem.onlySeries;
  const time = series?.data.time;
  const { loglik, degrees, atBound, unidentified } = assessment;
  const residualTests =
    series && review?.residuals && residualTestsOf(series, review.residuals, [...fixed.keys(), ...atBound]);
  const nobs = problem.data.observations;
  const stderr = shared.map(
    (one) => [one.name, withNulls(assessment.stderr[checked.parameters.indexOf(one)], one.shape)] as const,
  );
  return {
    format: 1,
    model: checked.name,
    fingerprint: fingerprintOf(model),
    converged: learned.converged,
    nobs,
    loglik,
    aic: 2 * degrees - 2 * loglik,
    bic: degrees * Math.log(Math.max(nobs, 1)) - 2 * loglik,
    params: writeParams(checked, learned.values, shared),
    stderr: Object.fromEntries(stderr),
    ...derivedOf(derivedBy(checked, own, false), learned.values, assessment),
    constants: Object.fromEntries(checked.constants),
    settings: plainSettings(problem.choice.call.settings),
    optimizer: learner.name,
    iterations: learned.iterations,
    fixed: checked.parameters.map(({ name }) => name).filter((name) => fixed.has(name)),
    atBound,
    unidentified,
    ...(time?.column !== undefined && time.calendar && { calendar: time.calendar }),
    ...countOf(problem),
    ...(options.fill === false && { fill: false as const }),
    ...(assessment.errorPoints && { errorPoints: saveErrorPoints(checked, learned.values, assessment.errorPoints) }),
    ...(residualTests && { residualTests }),
    ...constantStatesOf(review?.constants),
    ...learned.discovery,
    ...resultOf(problem, assessment),
    ...(own.length > 0 && { accuracy: "approximate", ...columnOf(data), series: seriesFits(fitted, data) }),
  };
}

function derivedOf(
  derived: readonly DerivedValue[],
  values: ParameterValues,
  { derivedErrors }: Assessment,
): Pick<FitResult, "derived"> {
  const entries = derived.map((one) => {
    const value = one.at(values);
    const stderr = derivedErrors?.get(one.name) ?? value.map(() => Number.NaN);
    return [one.name, { value: withNulls(value, one.shape), stderr: withNulls(stderr, one.shape) }] as const;
  });
  return entries.length > 0 ? { derived: Object.fromEntries(entries) } : {};
}

function constantStatesOf(estimates: readonly SeriesEstimate[] = []): Pick<FitResult, "constantStates"> {
  const each = (part: "mean" | "sd") =>
    Object.fromEntries(estimates.map((estimated) => [estimated.name, withNulls(estimated[part], estimated.shape)]));
  return estimates.length > 0 ? { constantStates: { mean: each("mean"), sd: each("sd") } } : {};
}

export function progressReporter(
  model: CheckedModel,
  { onProgress }: Given<typeof FITTING_OPTIONS>,
  reported = model.parameters,
): FitTask["onProgress"] {
  if (onProgress === undefined) return undefined;
  return ({ best, ...rest }) => onProgress({ ...rest, params: () => writeParams(model, best(), reported) });
}

/** The learner that the caller names, or else the model. */
export function askedLearner(model: CheckedModel, optimizer?: string): Asked<Learner> | undefined {
  if (optimizer === undefined) return model.learn && readCall(LEARNER_MENU, model.learn);
  const call = readMethodCall(optimizer, "optimizer");
  // Naming the model's own optimizer again keeps the settings that the model gives it.
  const inherited = model.learn?.name === call.name ? model.learn.settings : {};
  return readCall(LEARNER_MENU, { name: call.name, settings: { ...inherited, ...call.settings } });
}

/** Without the places in the source that nested calls carry. */
export function plainSettings(settings: Readonly<Record<string, Setting>>): Record<string, Setting> {
  const plain = (setting: Setting): Setting =>
    typeof setting === "object" && "name" in setting
      ? { name: setting.name, settings: plainSettings(setting.settings) }
      : setting;
  return Object.fromEntries(Object.entries(settings).map(([name, setting]) => [name, plain(setting)]));
}
