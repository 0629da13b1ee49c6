// The public calls, typed by the names that a built model declares. For a model from text, names are any strings.
import type { DataInput, Table } from "../data/index.js";
import type { Names } from "../dsl/builder/builder.js";
import { backtest as anyBacktest, type BacktestOptions, type BacktestResult } from "./backtest.js";
import { type AnomaliesOptions, type AnomaliesResult, anomalies as anyAnomalies } from "./anomalies.js";
import { fit as anyFit, type FitOptions, type FitResult } from "./fit.js";
import { type Likelihood, likelihood as anyLikelihood, loglik as anyLoglik } from "./likelihood.js";
import type { LoglikOptions, LoglikResult } from "./likelihood.js";
import type { Model } from "./model.js";
import type { Params, ParamsInput } from "./params.js";
import type { Pooled } from "./pooled.js";
import type { MethodOptions } from "./problem.js";
import { sample as anySample, type SampleOptions, type SampleResult } from "./sample.js";
import { simulate as anySimulate, type SimulateOptions, type SimulateResult } from "./simulate.js";
import { filter as anyFilter, forecast as anyForecast, smooth as anySmooth } from "./states.js";
import type { FilterOptions, FilterResult, ForecastOptions, ForecastResult } from "./states.js";
import type { SmoothOptions, SmoothResult } from "./states.js";

type IsAny<N extends Names> = string extends N["columns"] ? true : false;
type Rekeyed<Entries, Key extends string> = Entries extends Record<string, infer Entry> ? Record<Key, Entry> : Entries;

/** Which names key each field of an option or a result. */
interface Keys<N extends Names> {
  params: N["parameters"];
  stderr: N["parameters"];
  gradient: N["parameters"];
  summary: N["parameters"];
  states: N["states"];
  observed: N["observed"];
  predicted: N["observed"];
  residuals: N["observed"];
  scores: N["observed"];
  series: N["states"] | N["observed"] | N["columns"];
}

export type NamedResult<N extends Names, Result> =
  IsAny<N> extends true
    ? Result
    : { [Field in keyof Result]: Field extends keyof Keys<N> ? Rekeyed<Result[Field], Keys<N>[Field]> : Result[Field] };

type SomeParams<N extends Names> =
  IsAny<N> extends true ? ParamsInput : { readonly [Name in N["parameters"]]?: ParamsInput[string] };

export type NamedOptions<N extends Names, Options> =
  IsAny<N> extends true
    ? Options
    : { [Field in keyof Options]: Field extends "params" | "fixed" | "start" ? SomeParams<N> : Options[Field] };

/** Other columns may be present too, such as the time. */
type Having<Column extends string, Cell> = Readonly<Record<Column, Cell>> & Readonly<Record<string, Cell>>;

export type NamedData<N extends Names> =
  IsAny<N> extends true
    ? DataInput
    : Table | Having<N["columns"], ArrayLike<unknown>> | readonly Having<N["columns"], unknown>[];

type Call<Options, Result, OtherData = never> = <N extends Names>(
  model: Model<N>,
  data: NamedData<NoInfer<N>> | OtherData,
  options?: NamedOptions<NoInfer<N>, Options>,
) => NamedResult<N, Result>;

export interface NamedLikelihood<N extends Names> extends Omit<Likelihood, "value" | "valueAndGrad"> {
  /** −∞ where the data is impossible, or stationary states are unstable. Never NaN: that throws, naming its cause. */
  value(params?: SomeParams<N>): number;
  /** `grad` is laid out like the parameters, and is zero where the value is −∞. */
  valueAndGrad(params?: SomeParams<N>): { value: number; grad: Rekeyed<Params, N["parameters"]> };
}

/** Maximum likelihood, or maximum posterior where there are priors. */
export const fit = anyFit as Call<FitOptions, FitResult, Pooled>;

/** Draws from the posterior of the parameters. */
export const sample = anySample as Call<SampleOptions, SampleResult, Pooled>;

/** One evaluation of the log-likelihood, with the method's warnings and diagnostics. */
export const loglik = anyLoglik as Call<LoglikOptions, LoglikResult, Pooled>;

/** The log-likelihood for many evaluations. Each of its two functions is compiled at its first use. */
export const likelihood = anyLikelihood as <N extends Names>(
  model: Model<N>,
  data: NamedData<NoInfer<N>> | Pooled,
  options?: MethodOptions,
) => NamedLikelihood<N>;

/** The states at each row, given the rows up to it. */
export const filter = anyFilter as Call<FilterOptions, FilterResult>;

/** The states at each row, given all the rows. */
export const smooth = anySmooth as Call<SmoothOptions, SmoothResult>;

/** Bad readings and real jumps. Any parameters that are left out are fitted first. */
export const anomalies = anyAnomalies as Call<AnomaliesOptions, AnomaliesResult>;

/** The rows after the last. */
export const forecast = anyForecast as Call<ForecastOptions, ForecastResult>;

/** Forecasts from each row after the first few, given only the rows before it, and scores the forecasts. */
export const backtest = anyBacktest as Call<BacktestOptions, BacktestResult>;

/** Draws every series. `data` gives the inputs and the times, and the first rows of any lagged observations. */
export const simulate = anySimulate as {
  <N extends Names>(
    model: Model<N>,
    options: NamedOptions<NoInfer<N>, SimulateOptions>,
  ): NamedResult<N, SimulateResult>;
  <N extends Names>(
    model: Model<N>,
    data: DataInput | null | undefined,
    options?: NamedOptions<NoInfer<N>, SimulateOptions>,
  ): NamedResult<N, SimulateResult>;
};
