// What the page and its workers say to each other.
import type { Finding, Place, Span, Word } from "../api/editing/index.js";
import type { CheckResult, Params } from "../api/index.js";
import type { Range } from "../api/editing/ranges.js";
import type { Fact, Report, TableBlock } from "../report/report.js";
import type { Form } from "../schema/index.js";
import type { Asked, Project, ProjectFile } from "./project/project.js";

/** An option of a command, as the page offers it. */
export interface Control {
  readonly name: string;
  readonly flag: string;
  readonly label: string;
  readonly help: string;
  readonly form: Form | "models";
  /** Under which name a project keeps its value: the command's own, or a scope that several share. */
  readonly scope: string;
  readonly placeholder?: string;
  readonly choices?: readonly string[];
  readonly namesColumns: boolean;
  /** For a switch that has three states: on, off, and left to the command. */
  readonly canBeOff: boolean;
  /** Whether the command is seldom run without it. */
  readonly isMain: boolean;
}

export interface Offered {
  readonly name: string;
  readonly summary: string;
  readonly controls: readonly Control[];
  readonly takesModel: boolean;
  readonly takesData: boolean;
  /** Whether a fit to all the rows is what it should be given, if there is one. */
  readonly takesFit: boolean;
}

/** A model with the files that it may read. */
export interface Folder {
  readonly source: string;
  readonly files: readonly ProjectFile[];
}

export type Run = Folder & Asked;

/** A run, and which of its series is meant if it has many. */
export interface Viewed {
  readonly run: Run;
  readonly series?: string;
}

export const ROWS_IN_A_PAGE = 25;

export interface Rows extends Pick<TableBlock, "header" | "rows"> {
  readonly from: number;
  readonly isLast: boolean;
  /** How many more columns the CSV has. */
  readonly columnsLeftOut: number;
}

export interface Values {
  readonly params: Params;
  readonly ranges: readonly Range[];
}

export interface SeriesList {
  readonly column: string;
  readonly shown: string;
  readonly all: readonly { readonly key: string; readonly trouble?: string }[];
}

export interface Shown {
  readonly report: Report;
  /** Why the series that is meant has no result. */
  readonly fault?: string;
  readonly notes: readonly string[];
  readonly rows?: Rows;
  readonly series?: SeriesList;
  readonly values?: Values;
  /** The JSON of a fit or a sample, for later runs. */
  readonly saved?: Blob;
  /** The equations that the command found, by what they are of. */
  readonly found: readonly { readonly of: string; readonly source: string }[];
  /** Those that the command writes, besides CSV and JSON. */
  readonly files: readonly File[];
  readonly recipe: { readonly shell: string; readonly typescript: string };
}

export interface Preview {
  /** Of the file as it is. */
  readonly names: readonly string[];
  readonly facts: readonly Fact[];
  readonly columns: TableBlock;
  readonly firstRows: TableBlock;
  readonly warnings: readonly string[];
  readonly fault?: string;
}

export interface Calls {
  commands(nothing: undefined): Offered[];
  check(folder: Folder): { findings: Finding[]; structure?: CheckResult };
  wordAt(asked: Folder & { place: Place }): { word: Word; span: Span; shape?: string } | undefined;
  wordsFor(asked: Folder & { place: Place }): { words: readonly Word[]; typed: Span } | undefined;
  format(source: string): string;
  preview(run: Run): Preview;
  drawRows(asked: { source: string; params: Params; steps: number }): string;
  show(viewed: Viewed): Shown;
  /** From the last page, if `from` is past the end. */
  rows(asked: Viewed & { from: number }): Rows | undefined;
  download(asked: { run: Run; form: "csv" | "json" }): Blob;
  reportPage(report: Report): string;
  pack(project: Project): Uint8Array<ArrayBuffer>;
  unpack(archive: Uint8Array): Project;
}

export interface Request {
  readonly name: keyof Calls;
  readonly argument: unknown;
}

export interface Progress {
  readonly text: string;
  /** How much is done, where that is known. */
  readonly share?: number;
}

/** A call that was cancelled has neither. */
export interface Answer<Value> {
  readonly value?: Value;
  readonly fault?: string;
}

export type Reply = Answer<unknown> | { readonly progress: Progress };
