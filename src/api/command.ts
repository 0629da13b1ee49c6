// The declaration of a command. The library's call, `byGroup` and the command line are all made from it.
import type { Model as CheckedModel } from "../model/index.js";
import type { DataInput } from "../data/index.js";
import { readMethodCall } from "../dsl/index.js";
import type { Needs } from "../inference/index.js";
import { type Checked, checkOptions, type Given, type Options } from "../schema/index.js";
import { onBackend } from "./backends.js";
import { refuseOtherEquations } from "./fingerprint.js";
import type { FitResult } from "./calls/fit.js";
import { type Model, withConstants } from "./model.js";
import type { Call } from "./named.js";
import { METHOD_OPTIONS, type MethodOptions, type OptionsOf } from "./options.js";
import type { ParamsInput } from "./parameters/params.js";
import type { Pooled } from "./pooled.js";
import type { Result } from "./problem.js";
import { isFit, readFit, readSample, readStream } from "./saved.js";

export interface Declaration<Table extends Options = Options> {
  readonly name: string;
  readonly summary: string;
  readonly examples: readonly string[];
  readonly options: Table;
  /** What it needs of a method, which settles the default and refuses the others. */
  needs?(options: Settled<Table>, model: CheckedModel): Needs;
  /** It requires data unless this says otherwise. One that reads data gets `--by`. */
  readonly data?: "optional" | "none";
  /** For a command that takes no model: one that reads the columns that it is to work on. */
  readonly modelFor?: (data: DataInput, options: MethodOptions) => Model;
  /** What `--pooled` does: hand it all the series at once, or fit to them all and then run it on each. */
  readonly pooling?: "together" | "fit first";
  /** For one that must not see its later rows: those that parameters shared by many series are fitted to. */
  fitsTo?(this: void, model: Model, data: Pooled, options: Settled<Table>): Pooled;
  /** A summary of a run by a column: what is kept of each series' result, as JSON, and what all of those make. */
  readonly overall?: { part(result: object): unknown; whole(parts: readonly unknown[]): object };
  /** Whether it draws data, so that each of many series needs a seed of its own. */
  readonly drawsData?: boolean;
  /** About how many numbers its result holds where that can be very many, given the rows of `data` and of any other table. */
  size?(model: Model, rows: Readonly<Record<string, number>>, options: Checked<Table>): number;
}

export interface Command<Table extends Options = Options, Found = Result, Data = DataInput> extends Declaration<Table> {
  run(model: Model, data: Data, options: Settled<Table>): Found;
}

/** A symbol, as any other key would be taken for a method's setting. */
export const WHOLE_FIT = Symbol("the fit that the parameters come from");

/** Checked options, in which a whole fit has given way to its parameters. */
export type Settled<Table> = Checked<Table> & {
  readonly params?: ParamsInput;
  readonly start?: ParamsInput;
  readonly [WHOLE_FIT]?: FitResult;
};

/** Only infers the types. */
export function command<Table extends Options, Found, Data>(declared: Command<Table, Found, Data>) {
  return declared;
}

/** The command as a call of the library. */
export function callOf<Table extends Options, Found extends Pick<Result, "warnings">, Data>(
  declared: Command<Table, Found, Data>,
) {
  const call = (model: Model, data: Data, given: Given<Table>) => perform(declared, model, data, given);
  return call as unknown as Call<OptionsOf<Table>, Found, Exclude<Data, DataInput>>;
}

export function perform<Table extends Options, Found extends Pick<Result, "warnings">, Data>(
  declared: Command<Table, Found, Data>,
  model: Model,
  data: Data,
  given: object = {},
): Found {
  const settled = settle(declared, model, given);
  const result = declared.run(settled.model, data, settled.options);
  result.warnings.unshift(...settled.warnings);
  return result;
}

/** Checks the options. A whole fit or a sample among them brings its constants and its method, and a fit its calendar. */
export function settle<Table extends Options>(
  { name, options: table }: Pick<Declaration<Table>, "name" | "options">,
  model: Model,
  given: object,
): { model: Model; options: Settled<Table>; warnings: string[] } {
  const checked = checkOptions<Options>(name, table, given);
  const present = Object.keys(table).filter((key) => Object.hasOwn(checked, key));
  const [fitName, sampleName, stateName] = ["fit", "sample", "state"].map((form) =>
    present.find((key) => table[key].form === form),
  );
  const fit = fitName !== undefined && isFit(checked[fitName]) ? readFit(checked[fitName]) : undefined;
  const sample = sampleName === undefined ? undefined : readSample(checked[sampleName]);
  const state = stateName === undefined ? undefined : readStream(checked[stateName]);
  // Start values do no harm, whatever they meant before.
  if (table.editedModel && !checked.editedModel) {
    for (const [key, one] of [
      [fitName, fit],
      [sampleName, sample],
      [stateName, state],
    ] as const) {
      if (key && one) refuseOtherEquations(model, one, holderOf(key, one));
    }
  }
  const saved = sample ?? fit;
  const options = {
    ...(saved && table.method && methodOf(saved, checked)),
    ...(fit && fitName !== "start" && { calendar: fit.calendar }),
    ...(fit?.fill === false && { fill: false }),
    ...(saved?.rowCount && (sample ?? fitName !== "start") && { rowCount: saved.rowCount }),
    ...checked,
    ...(fit && { [fitName as string]: fit.params, [WHOLE_FIT]: fit }),
  };
  const isDoubtful = fit?.converged === false && fitName === "params";
  return {
    model: onBackend(saved ? withConstants(model, saved.constants) : model, (checked as MethodOptions).backend),
    options: options as Settled<Table>,
    warnings: isDoubtful ? [`${holderOf(fitName, fit)} holds a fit that did not converge`] : [],
  };
}

/** Saved settings belong to their method, and give way to any that the caller gives. */
function methodOf(saved: Pick<FitResult, "method" | "settings" | "chosen">, { method }: MethodOptions): MethodOptions {
  if (saved.chosen) return {};
  const asked = readMethodCall(method ?? saved.method, "method");
  if (asked.name !== saved.method) return {};
  const inherited = Object.entries(saved.settings).filter(([name]) => !Object.hasOwn(asked.settings, name));
  return { ...Object.fromEntries(inherited), method: saved.method };
}

/** Where a saved result came from, for a message. The command line marks one with its file. */
export function holderOf(option: string, saved: object): string {
  return "file" in saved ? String(saved.file) : `the option '${option}'`;
}

/** The method with its settings, the seed, and how to read the data: what a further call would share with this one. */
export function methodOptionsOf(declared: Declaration, model: Model, given: object): MethodOptions {
  const isShared = (name: string) => name in METHOD_OPTIONS || !(name in declared.options);
  return Object.fromEntries(Object.entries(settle(declared, model, given).options).filter(([name]) => isShared(name)));
}
