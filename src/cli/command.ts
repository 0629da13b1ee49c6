// The contract of a command.
import type { Result } from "../api/index.js";
import type { Subject } from "../report/compose.js";
import type { Inputs } from "./inputs.js";
import type { Io } from "./io.js";
import type { OptionName, Options } from "./options.js";

export interface Command {
  readonly name: string;
  readonly summary: string;
  /** Whether DATA follows MODEL. */
  readonly data: "required" | "optional" | "none";
  /** Whether one or more further models come between MODEL and DATA. */
  readonly takesRivals?: boolean;
  /** Whether it can answer the rows of standard input as they arrive. */
  readonly followsPipe?: boolean;
  /** Whether `--pooled` hands it all the series at once, through `dataOrPooled`. */
  readonly takesPooled?: boolean;
  /** Whether it fits the parameters that it lacks, which `--pooled` then does once for all the series. */
  readonly fitsFirst?: boolean;
  /** Whether it draws data, so that with `--by` each series needs a seed of its own. */
  readonly drawsData?: boolean;
  /** Besides `--out` and `--json`, which every command takes, and `--by` and its kin, which come with data. */
  readonly options: readonly OptionName[];
  /** Wording for options that mean something particular here. */
  readonly help?: Partial<Record<OptionName, string>>;
  readonly examples: readonly string[];
  run(inputs: Inputs): Outcome | Promise<Outcome>;
}

/** A command that does not begin by compiling one model. It writes its own output. */
export interface Tool extends Pick<Command, "name" | "summary" | "options" | "help" | "examples"> {
  /** Each as Commander takes it, such as `<FILE...>`, with its help. */
  readonly operands: readonly (readonly [string, string])[];
  /** Gives `false` for the exit code 1. */
  run(operands: readonly string[], options: Options, io: Io): Promise<boolean | void>;
}

export type Outcome = {
  /** What `--json` gives. */
  readonly result: Pick<Result, "warnings" | "seed">;
  /** The text of the JSON, where `result` holds only its warnings and its seed. */
  json?(): Iterable<string>;
  /** The result is still written, and its warnings say why, but the exit code is 1. */
  readonly failed?: boolean;
  /** What `--report` draws, for a command that takes it. */
  readonly subject?: Subject;
  /** Runs once the result has been written. */
  afterwards?(): unknown;
} & (
  | {
      /** Lines for a person to read. They are printed even when `--out` saves the JSON. */
      table(): string[];
      /** With `--by`, what makes this series' line of CSV, in place of `result`. */
      readonly row?: object;
      /** What `--out` saves in place of the JSON. */
      readonly files?: readonly { readonly path: string; readonly pieces: Iterable<string> }[];
    }
  | {
      /** The series, as pieces of CSV. */
      csv(): Iterable<string>;
    }
);
