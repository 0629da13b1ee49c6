// `ssmlang`: compile a model, then fit it, filter, smooth, forecast or simulate. Nothing here needs Node.
export {
  type DataInput,
  type DataOptions,
  type FileOptions,
  parseParquet,
  parseTable,
  type Table,
} from "../data/index.js";
export { type Diagnostic, InferenceError, InputError, type Span, SsmError } from "../diagnostics/index.js";
export type { ResidualTests } from "../inference/queries/checks/index.js";
export type { AnomaliesOptions, AnomaliesResult, Anomaly, AnomalyStream, AnomalyStreamOptions } from "./anomalies.js";
export { anomalyStream } from "./anomalies.js";
export type { BacktestOptions, BacktestResult, Scores, SeriesScores } from "./backtest.js";
export { compare, type Compared, type CompareOptions, type CompareResult } from "./compare.js";
export type { FitOptions, FitProgress, FitResult } from "./fit.js";
export { identify } from "./identify/index.js";
export type { IdentifyOptions, IdentifyResult } from "./identify/types.js";
export type { Likelihood, LoglikOptions, LoglikResult } from "./likelihood.js";
export { check, type CheckResult, compile, type CompileOptions, format, type Model, type Variable } from "./model.js";
export { anomalies, backtest, filter, fit, forecast, likelihood, loglik, sample, simulate, smooth } from "./named.js";
export type { Params, ParamsInput } from "./params.js";
export type { StatePaths } from "./paths.js";
export { pooled, type Pooled } from "./pooled.js";
export type { MethodOptions, Result } from "./problem.js";
export type { ParameterSummary, SampleOptions, SampleProgress, SampleResult } from "./sample.js";
export { readFit } from "./saved-fit.js";
export { readSample } from "./saved-sample.js";
export type { SavedStream } from "./saved-stream.js";
export type { Series, SeriesSummary } from "./series.js";
export type { SimulateOptions, SimulateResult } from "./simulate.js";
export type { ForecastOptions, ForecastResult } from "./states.js";
export type {
  FilterOptions,
  FilterResult,
  SmoothOptions,
  SmoothResult,
  StatesOptions,
  StatesResult,
} from "./states.js";
export { type Stream, stream, type StreamOptions, type StreamResult } from "./stream.js";
