// The types of the public calls, by the names and ranks that a built model declares. For a model from text, names are any strings.
import type { Nested, NestedInput, NestedOf, Value } from "../autodiff/index.js";
import type { DataInput, Table } from "../data/index.js";
import type { Names } from "../dsl/builder/builder.js";
import type { ListedMethod, Method } from "../inference/index.js";
import type { Likelihood } from "./calls/likelihood.js";
import type { Model } from "./model.js";
import type { MethodOptions } from "./options.js";
import type { Params, ParamsInput } from "./parameters/params.js";
import type { Pooled } from "./pooled.js";
import type { StreamOptions } from "./stream-setup.js";
import type { Stream } from "./stream.js";
import type { TracedInput, TracedParams } from "./calls/traced-likelihood.js";

type IsAny<N extends Names> = string extends N["columns"] ? true : false;

type ByRank<N extends Names, Name, Scalar, Vector, Matrix, Other> = Name extends N["scalars"]
  ? Scalar
  : Name extends N["vectors"]
    ? Vector
    : Name extends N["matrices"]
      ? Matrix
      : Other;

type Shaped<N extends Names, Name, Cell> = ByRank<N, Name, Cell, Cell[], Cell[][], NestedOf<Cell>>;

/** `Entry`, with the rank of `Name` wherever it allows any. */
type Reshaped<N extends Names, Name, Entry> = [Nested] extends [Entry]
  ? Shaped<N, Name, Extract<Entry, number | null>>
  : { [Part in keyof Entry]: Reshaped<N, Name, Entry[Part]> };

type Rekeyed<N extends Names, Entries, Key extends string> =
  Entries extends Record<string, infer Entry> ? { [Name in Key]: Reshaped<N, Name, Entry> } : Entries;

/** Which names key each field of an option or a result. */
interface Keys<N extends Names> {
  params: N["parameters"];
  stderr: N["parameters"];
  gradient: N["parameters"];
  summary: N["parameters"];
  draws: N["parameters"];
  states: N["states"];
  observed: N["observed"];
  predicted: N["observed"];
  residuals: N["observed"];
  pit: N["observed"];
  effect: N["observed"];
  expected: N["observed"];
  scores: N["observed"];
  series: N["states"] | N["observed"] | N["columns"];
}

export type NamedResult<N extends Names, Result> =
  IsAny<N> extends true
    ? Result
    : {
        [Field in keyof Result]: Field extends keyof Keys<N>
          ? Rekeyed<N, Result[Field], Keys<N>[Field]>
          : Result[Field];
      };

/** One number will do for an array of one element. */
type GivenAs<N extends Names, Name> = ByRank<
  N,
  Name,
  number,
  number | ArrayLike<number>,
  number | readonly ArrayLike<number>[],
  NestedInput
>;

type SomeParams<N extends Names> =
  IsAny<N> extends true ? ParamsInput : { readonly [Name in N["parameters"]]?: GivenAs<N, Name> };

type SomeTraced<N extends Names> =
  IsAny<N> extends true ? TracedParams : { readonly [Name in N["parameters"]]?: TracedInput };

type MethodName = ListedMethod["name"];

/** A name, with any settings in brackets. Text that is known only at run time is checked then. */
type MethodText<Asked extends string> = string extends Asked
  ? string
  : Asked extends MethodName | `${MethodName}${"" | " "}(${string}`
    ? Asked
    : MethodName;

/** Those of the method that is named, or else those of any. */
type SettingsOf<Asked extends string, One = ListedMethod> =
  One extends Method<infer Settings, infer Name>
    ? Name extends (Asked extends `${infer Head}${"" | " "}(${string}` ? Head : Asked)
      ? {
          readonly [Key in keyof Settings]?: Settings[Key] extends number | boolean | string | undefined
            ? Settings[Key]
            : unknown;
        }
      : never
    : never;

/** The options that are declared by name, and in place of any others, the method's settings. */
export type NamedOptions<N extends Names, Options, Asked extends string = string> =
  IsAny<N> extends true
    ? Options
    : {
        [Field in keyof Options as string extends Field ? never : Exclude<Field, "method">]: Field extends
          "params" | "fixed" | "start"
          ? SomeParams<N> | Extract<Options[Field], { format: 1 }>
          : Options[Field];
      } & ("method" extends keyof Options
        ? { readonly method?: Asked & MethodText<Asked> } & SettingsOf<NoInfer<Asked>>
        : unknown);

/** Other columns may be present too, such as the time. */
type Having<Column extends string, Cell> = Readonly<Record<Column, Cell>> & Readonly<Record<string, Cell>>;

export type NamedData<N extends Names> =
  IsAny<N> extends true
    ? DataInput
    : Table | Having<N["columns"], ArrayLike<unknown>> | readonly Having<N["columns"], unknown>[];

export type Call<Options, Result, OtherData = never> = <N extends Names, const Asked extends string = string>(
  model: Model<N>,
  data: NamedData<NoInfer<N>> | OtherData,
  options?: NamedOptions<NoInfer<N>, Options, Asked>,
) => NamedResult<N, Result>;

export type AsyncCall<Options, Result, OtherData = never> = <N extends Names, const Asked extends string = string>(
  model: Model<N>,
  data: NamedData<NoInfer<N>> | OtherData,
  options?: NamedOptions<NoInfer<N>, Options, Asked>,
) => Promise<NamedResult<N, Result>>;

export interface NamedLikelihood<N extends Names> extends Omit<Likelihood, "value" | "valueAndGrad"> {
  /** −∞ where the data is impossible, or stationary states are unstable. Never NaN: that throws, naming its cause. */
  value(params?: SomeParams<N>, options?: { readonly seed?: number }): number;
  /** Given any value of `ssmlang/autodiff`, it gives one, so `grad` and `jit` pass through it. */
  value(params: SomeTraced<N>, options?: { readonly seed?: number | Value }): Value;
  /** `grad` is laid out like the parameters, and is zero where the value is −∞. */
  valueAndGrad(
    params?: SomeParams<N>,
    options?: { readonly seed?: number },
  ): { value: number; grad: IsAny<N> extends true ? Params : Rekeyed<N, Params, N["parameters"]> };
}

export type NamedLikelihoodCall = <N extends Names, const Asked extends string = string>(
  model: Model<N>,
  data: NamedData<NoInfer<N>> | Pooled,
  options?: NamedOptions<NoInfer<N>, MethodOptions, Asked>,
) => NamedLikelihood<N>;

interface NamedStream<N extends Names> extends Omit<
  Stream,
  "params" | "push" | "extend" | "states" | "predicted" | "forecast"
> {
  /** Those that the next row will be predicted with. */
  readonly params: Rekeyed<N, Params, N["parameters"]>;
  /** Takes one row, by column, with null for a gap. If it throws, the stream is as it was. */
  push(row: Having<N["columns"], unknown>): void;
  /** Takes several rows, and gives what `filter` would for them. */
  extend(data: NamedData<N>): NamedResult<N, ReturnType<Stream["extend"]>>;
  /** The states and the `let` series at the last row. */
  states(): Rekeyed<N, ReturnType<Stream["states"]>, N["states"]>;
  /** For a stream that learns: the last row that it took, as it was predicted. */
  predicted(): Rekeyed<N, ReturnType<Stream["predicted"]>, N["observed"]>;
  forecast(...horizon: Parameters<Stream["forecast"]>): NamedResult<N, ReturnType<Stream["forecast"]>>;
}

export type NamedStreamCall = <N extends Names, const Asked extends string = string>(
  model: Model<N>,
  options?: NamedOptions<NoInfer<N>, StreamOptions, Asked>,
) => IsAny<N> extends true ? Stream : NamedStream<N>;
