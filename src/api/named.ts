// The types of the public calls, by the names that a built model declares. For a model from text, names are any strings.
import type { DataInput, Table } from "../data/index.js";
import type { Names } from "../dsl/builder/builder.js";
import type { Likelihood } from "./likelihood.js";
import type { Model } from "./model.js";
import type { MethodOptions } from "./options.js";
import type { Pooled } from "./pooled.js";
import type { Params, ParamsInput } from "./params.js";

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
    : {
        [Field in keyof Options]: Field extends "params" | "fixed" | "start"
          ? SomeParams<N> | Extract<Options[Field], { format: 1 }>
          : Options[Field];
      };

/** Other columns may be present too, such as the time. */
type Having<Column extends string, Cell> = Readonly<Record<Column, Cell>> & Readonly<Record<string, Cell>>;

export type NamedData<N extends Names> =
  IsAny<N> extends true
    ? DataInput
    : Table | Having<N["columns"], ArrayLike<unknown>> | readonly Having<N["columns"], unknown>[];

export type Call<Options, Result, OtherData = never> = <N extends Names>(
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

export type NamedLikelihoodCall = <N extends Names>(
  model: Model<N>,
  data: NamedData<NoInfer<N>> | Pooled,
  options?: MethodOptions,
) => NamedLikelihood<N>;
