// What the command line and the playground add to a command's declaration: any flags of its own, and how its result is shown.
import { type Command as Runnable, type Declaration, perform } from "../api/command.js";
import type { Pooled, Result } from "../api/index.js";
import type { Subject } from "../report/compose.js";
import { option, type Options } from "../schema/index.js";
import type { Inputs } from "./inputs.js";
import type { Io } from "./io.js";
import { FLAGS, type Flags } from "./options.js";
import { withFitProgress } from "./progress.js";

export interface View {
  /** Besides those that follow from the declaration. One of the same name takes that one's place. */
  readonly flags?: Options;
  /** Whether one or more further models come between MODEL and DATA. */
  readonly takesRivals?: boolean;
  /** For a command that takes two tables: their names in the usage, and the option that the second one is. */
  readonly lastOperand?: { readonly option: string; readonly operands: readonly [string, string] };
  /** Whether it can answer the rows of standard input as they arrive. */
  readonly followsPipe?: boolean;
  /** Lines for a person to read, of what `overall` made. */
  describeOverall?(summary: object): string[];
  show(inputs: Inputs): Outcome | Promise<Outcome>;
}

export type Command = Declaration & View;

/** A command that does not begin by compiling one model. It writes its own output. */
export interface Tool extends Pick<Declaration, "name" | "summary" | "options" | "examples"> {
  /** Each as Commander takes it, such as `<FILE...>`, with its help. */
  readonly operands: readonly (readonly [string, string])[];
  /** Gives `false` for the exit code 1. */
  run(operands: readonly string[], flags: Flags, io: Io): Promise<boolean | void>;
}

/** Text whose sections arrive over time. */
export type Sections = AsyncIterable<Iterable<string>>;

export interface Output {
  readonly path: string;
  readonly pieces: Iterable<string> | Uint8Array;
}

export type Outcome = {
  /** What `--json` gives. */
  readonly result: Pick<Result, "warnings" | "seed"> & { readonly converged?: boolean };
  /** As for a result that did not converge: it is still written, and its warnings say why, but the exit code is 1. */
  readonly failed?: boolean;
  /** What `--report` draws, for a command that takes it. */
  readonly subject?: Subject;
  /** The series, where one result is of them all. */
  readonly together?: Pooled;
  /** Runs once the result has been written. */
  afterwards?(): unknown;
} & (
  | {
      /** Lines for a person to read. They are printed even when `--out` saves the JSON. */
      table(): string[];
      /** With `--by`, what makes this series' line of CSV, in place of `result`. */
      readonly row?: object;
      /** What `--out` saves in place of the JSON. */
      readonly files?: readonly Output[];
      /** Files that belong with those that `files` replaces. */
      readonly outdated?: readonly string[];
    }
  | {
      /** The series, as pieces of CSV. */
      csv(): Iterable<string>;
    }
  | {
      /** The text of many series as they finish. Only after it are `result` and `failed` complete. */
      readonly sections: Sections;
    }
);

export const hasFailed = ({ failed, result }: Outcome) => failed === true || result.converged === false;

/** `--out`, for a command that prints a table. */
export const SAVES_JSON = option(FLAGS.out, "also save the result, as JSON");

/** Every flag of a command. */
export function flagsOf({ options, data, pooling, flags }: Command): Options {
  const { set, particles, encoding, sheet, by, pooled, threads, queue, out, json } = FLAGS;
  const holds = option(set, "set a constant, or hold a parameter fixed; repeatable");
  return {
    ...Object.fromEntries(Object.entries(options).filter(([, { help }]) => help !== undefined)),
    ...(options.params && { set }),
    ...(options.fixed && { set: holds }),
    ...(data !== "none" && {
      ...(options.method && { particles }),
      encoding,
      sheet,
      by,
      ...(pooling && { pooled }),
      threads,
      queue,
    }),
    out,
    json,
    ...flags,
  };
}

/** Makes the library's call, and shows the progress of any fit. */
export function performed<Table extends Options, Found extends Pick<Result, "warnings">>(
  declared: Runnable<Table, Found, never>,
  { model, data, options, io }: Inputs,
): Found {
  return withFitProgress(io, (onProgress) =>
    perform(declared, model, data as never, { ...options, ...(declared.options.optimizer && { onProgress }) }),
  );
}
