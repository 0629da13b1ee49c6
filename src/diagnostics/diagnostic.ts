// Faults as data, in the modeller's words: where, what, and what to do.

/** A stretch of one line of source text. Lines and columns count from 1. */
export interface Span {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly length: number;
  /** The whole line, so that a diagnostic can be shown without its file. */
  readonly lineText: string;
}

/** One fault: what is wrong, where, and what to do. */
export interface Diagnostic {
  /** A stable name for the kind of fault, such as `unknown-name`. */
  readonly code: string;
  readonly message: string;
  readonly span?: Span;
  readonly hint?: string;
  readonly related?: readonly { readonly span: Span; readonly message: string }[];
}
