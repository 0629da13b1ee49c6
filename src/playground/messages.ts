// What the page and its workers say to each other.
import type { CheckResult, Diagnostic, Params } from "../api/index.js";
import type { Range } from "../api/ranges.js";
import type { Report } from "../report/report.js";

/** A file's contents, or a model to draw rows from. `id` differs whenever the rest does. */
export type DataSource = { readonly id: number; readonly name: string } & (
  | { readonly contents: string | Uint8Array }
  | { readonly source: string; readonly params: Params; readonly steps: number }
);

export type Action = "fit" | "smooth" | "forecast" | "sample";

export interface Run {
  readonly action: Action;
  readonly source: string;
  readonly data: DataSource;
  /** For smoothing and forecasting, which otherwise fit first. */
  readonly params?: Params;
  readonly steps?: number;
}

export interface Finished {
  readonly report: Report;
  /** Absent after sampling. */
  readonly params?: Params;
  readonly ranges?: readonly Range[];
}

export interface Calls {
  check(source: string): CheckResult;
  run(run: Run): Finished;
}

export type Request = { [Name in keyof Calls]: { name: Name; argument: Parameters<Calls[Name]>[0] } }[keyof Calls];

export interface Progress {
  readonly text: string;
  /** How much is done, where that is known. */
  readonly share?: number;
}

export interface Fault {
  readonly message: string;
  readonly diagnostics: readonly Diagnostic[];
}

export type Answer<Value> = { readonly value: Value } | { readonly fault: Fault };

export type Reply = Answer<unknown> | { readonly progress: Progress };
