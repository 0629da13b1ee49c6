// The options that several calls share.
import { DATA_OPTIONS } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";
import { DEFAULT_SEED } from "../inference/index.js";
import {
  callback,
  demand,
  FLAG,
  FRACTION,
  type Given,
  oneOf,
  type Option,
  option,
  text,
  unchecked,
  whole,
} from "../schema/index.js";
import type { FitProgress, FitResult } from "./calls/fit.js";
import type { ParamsInput } from "./parameters/params.js";
import type { SampleResult } from "./calls/sample.js";

export const METHOD_OPTIONS = {
  /** A method's name, with any settings as after `infer`: `"enkf(particles: 50)"`. */
  method: option(text("NAME", "a method's name"), "the inference method, with any settings as after 'infer'"),
  seed: option(whole(0), "the random seed; by default a fixed one"),
  /** `native`, from `ssmlang/node`, builds the programs with the system's C compiler. */
  backend: option(
    oneOf("NAME", ["wasm", "native"]),
    "'native' builds machine code with cc, for a long job; by default 'wasm'",
  ),
  ...DATA_OPTIONS,
};
/** The method with its settings, the seed, and how the data is read. */
export type MethodOptions = OptionsOf<typeof METHOD_OPTIONS>;

/** Of every call that may fit. */
export const FITTING_OPTIONS = {
  /** A name with any settings, as after `learn`: `"lbfgs(restarts: 10)"`. */
  optimizer: option(text("NAME", "an optimizer's name"), "how to fit, with any settings as after 'learn'"),
  /** Returning `false` stops the fit, which gives its best result so far. */
  onProgress: callback<(progress: FitProgress) => boolean | void>(),
};

export const PARAMS = option(unchecked<ParamsInput | FitResult>("fit"), 'a saved fit, or a file of {"name": value}');

/** Its own reader checks the rest. A number is what the option of the same name takes in `sample`. */
export const SAVED_SAMPLE: Option<SampleResult> = {
  ...unchecked<SampleResult>("sample"),
  accepts: (value): value is SampleResult => typeof value !== "number",
  expected: "a saved sample",
  hint: "only 'sample' takes a number of draws; give its result here, as saved by 'ssm sample --out draws.json'",
};

/** Of the calls that take saved values as they are. */
export const SAVED_OPTIONS = {
  /** Use a saved fit, sample or state although the model's equations have changed since. */
  editedModel: option(FLAG, "use saved values although the model's equations have changed since"),
};

/** Of the calls that search among the parameters. */
export const START_OPTIONS = {
  /** Start values, or a whole fit, in place of the declared ones and of those guessed from the data. */
  start: option(PARAMS, `start values: ${PARAMS.help}`, { flag: "params" }),
  /** Parameters to hold at these values. */
  fixed: unchecked<ParamsInput>(),
};

export const ERROR_OPTIONS = {
  /** Deviations and intervals include the error of parameters that come from a fit, unless this is set. */
  knownParams: option(FLAG, "leave the error of fitted parameters out of the intervals"),
};

export const LEVEL_OPTIONS = {
  /** The probability that each interval covers. 0.95 by default. */
  level: option(FRACTION, "the probability that an interval covers", {
    default: 0.95,
    hint: "write 0.9 for a 90% interval",
  }),
};

type Shared = typeof DATA_OPTIONS &
  typeof METHOD_OPTIONS &
  typeof FITTING_OPTIONS &
  typeof SAVED_OPTIONS &
  typeof START_OPTIONS &
  typeof LEVEL_OPTIONS;

/** A declaration file drops the doc comments of options that were spread in from another file. This brings them back. */
export type OptionsOf<Table> = Given<Table> & {
  readonly [Name in keyof Shared as Table extends Pick<Shared, Name> ? Name : never]?: unknown;
};

export const STEPS = whole(1, 100_000_000);

export function seedOf({ seed = DEFAULT_SEED }: { readonly seed?: number }): number {
  return seed;
}

/** The steps may also have been counted from a table. */
export function stepsOf(steps: number | undefined, hint: string): number {
  if (steps !== undefined) return demand("steps", STEPS, steps);
  throw new InputError({ code: "bad-option", message: "the number of steps is not given", hint });
}

/** For an option that a command cannot do without. */
export function required<Value>(value: Value | undefined, name: string, what: string): Value {
  if (value !== undefined) return value;
  throw new InputError({ code: "bad-option", message: `say ${what} with --${name} (the option '${name}')` });
}
