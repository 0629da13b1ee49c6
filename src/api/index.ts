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
export type {
  AnomaliesOptions,
  AnomaliesResult,
  Anomaly,
  AnomalyStream,
  AnomalyStreamOptions,
} from "./calls/anomalies.js";
export { anomalies, anomalyStream } from "./calls/anomalies.js";
export { auto, type AutoCandidate, type AutoChoice, type AutoOptions, type AutoResult } from "./auto/index.js";
export { type AutoBacktestOptions, backtest } from "./auto/backtest.js";
export type { BacktestOptions, BacktestResult } from "./calls/backtest.js";
export type { Scores, SeriesScores, SingleForecast } from "./results/scores.js";
export { compare, type Compared, type CompareOptions, type CompareResult } from "./calls/compare.js";
export { exportFilter, type ExportOptions, type ExportResult } from "./export/index.js";
export { fit, type FitOptions, type FitProgress, type FitResult } from "./calls/fit.js";
export { identify } from "./identify/index.js";
export type { IdentifyOptions, IdentifyResult } from "./identify/types.js";
export { type Likelihood, likelihood, loglik, type LoglikOptions, type LoglikResult } from "./calls/likelihood.js";
export { check, type CheckResult, type MethodChoice } from "./calls/check.js";
export { compile, type CompileOptions, format, type Model, type Variable } from "./model.js";
export type { MethodOptions } from "./options.js";
export type { SeriesSample } from "./calls/sample.js";
export type { SeriesFit } from "./parameters/own.js";
export type { Params, ParamsInput } from "./parameters/params.js";
export type { StatePaths } from "./results/paths.js";
export { pooled, type Pooled } from "./pooled.js";
export type { Result } from "./problem.js";
export {
  type ParameterSummary,
  sample,
  type SampleOptions,
  type SampleProgress,
  type SampleResult,
} from "./calls/sample.js";
export { readFit, readSample } from "./saved.js";
export type { SavedStream } from "./saved-stream.js";
export type { Series, SeriesSummary } from "./results/series.js";
export { simulate, type SimulateOptions, type SimulateResult } from "./calls/simulate.js";
export { filter, type FilterOptions, type FilterResult, type StatesResult } from "./calls/states.js";
export { type StatesOptions } from "./parameters/used-parameters.js";
export { forecast, type ForecastOptions, type ForecastResult } from "./calls/forecast.js";
export { smooth, type SmoothOptions, type SmoothResult } from "./calls/states.js";
export type { StreamOptions } from "./stream-setup.js";
export { type Stream, stream, type StreamResult } from "./stream.js";
export { profile, type ProfileOptions, type ProfileResult } from "./calls/profile.js";
export { effect, type EffectOptions, type EffectResult } from "./calls/effect.js";
export { loo, type LooOptions, type LooResult } from "./calls/loo.js";
export { news, type NewsItem, type NewsOptions, type NewsResult } from "./calls/news.js";
export { type ByShock, responses, type ResponsesOptions, type ResponsesResult } from "./calls/responses.js";
export type { Total } from "./results/totals.js";
export type { RankedLoo } from "./calls/compare-loo.js";
