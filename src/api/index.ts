// `ssmlang`: compile a model, then fit it, filter, smooth, forecast or simulate. Nothing here needs Node.
export {
  type Calendar,
  type DataInput,
  type DataOptions,
  type FileOptions,
  parseParquet,
  parseTable,
  readTable,
  type Table,
} from "../data/index.js";
export { type Diagnostic, InferenceError, InputError, type Span, SsmError } from "../diagnostics/index.js";
export type { ResidualTests } from "../inference/queries/checks/index.js";
export type { AnomaliesOptions, AnomaliesResult, Anomaly, AnomalyStream, AnomalyStreamOptions } from "./anomalies.js";
export { anomalies, anomalyStream } from "./anomalies.js";
export { auto, type AutoCandidate, type AutoChoice, type AutoOptions, type AutoResult } from "./auto/index.js";
export { type AutoBacktestOptions, backtest } from "./auto/backtest.js";
export type { BacktestOptions, BacktestResult } from "./backtest.js";
export type { Scores, SeriesScores, SingleForecast } from "./scores.js";
export { compare, type Compared, type CompareOptions, type CompareResult } from "./compare.js";
export { exportFilter, type ExportOptions, type ExportResult } from "./export/index.js";
export { fit, type FitOptions, type FitProgress, type FitResult } from "./fit.js";
export { identify } from "./identify/index.js";
export type { IdentifyOptions, IdentifyResult } from "./identify/types.js";
export { type Likelihood, likelihood, loglik, type LoglikOptions, type LoglikResult } from "./likelihood.js";
export { check, type CheckResult, type MethodChoice } from "./check.js";
export { compile, type CompileOptions, format, type Model, type Variable } from "./model.js";
export type { MethodOptions } from "./options.js";
export type { SeriesSample } from "./sample.js";
export type { SeriesFit } from "./own.js";
export type { Params, ParamsInput } from "./params.js";
export type { StatePaths } from "./paths.js";
export { pooled, type Pooled } from "./pooled.js";
export type { Result } from "./problem.js";
export { type ParameterSummary, sample, type SampleOptions, type SampleProgress, type SampleResult } from "./sample.js";
export { readFit, readSample } from "./saved.js";
export type { SavedStream } from "./saved-stream.js";
export type { Series, SeriesSummary } from "./series.js";
export { simulate, type SimulateOptions, type SimulateResult } from "./simulate.js";
export { filter, type FilterOptions, type FilterResult, type StatesResult } from "./states.js";
export { type StatesOptions } from "./used-parameters.js";
export { forecast, type ForecastOptions, type ForecastResult } from "./forecast.js";
export { smooth, type SmoothOptions, type SmoothResult } from "./states.js";
export type { StreamOptions } from "./stream-setup.js";
export { type Stream, stream, type StreamResult } from "./stream.js";
export { profile, type ProfileOptions, type ProfileResult } from "./profile.js";
export { effect, type EffectOptions, type EffectResult } from "./effect.js";
export { loo, type LooOptions, type LooResult } from "./loo.js";
export { news, type NewsItem, type NewsOptions, type NewsResult } from "./news.js";
export { type ByShock, responses, type ResponsesOptions, type ResponsesResult } from "./responses.js";
export type { Total } from "./totals.js";
export type { RankedLoo } from "./compare-loo.js";
