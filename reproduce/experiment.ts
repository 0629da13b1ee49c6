// What a reproduction gives back. Each lives in `papers/`, in a file that is named after its method.

export interface Figure {
  /** What was measured. */
  readonly name: string;
  /** What the paper reports, where it does. */
  readonly paper?: string;
  readonly ours: string;
  /** The pass mark in words, and whether it was met. Absent for a figure that is only shown. */
  readonly mark?: { readonly needs: string; readonly passed: boolean };
}

export interface Experiment {
  readonly title: string;
  /** A text says why it was skipped. */
  run(): Figure[] | string | Promise<Figure[] | string>;
}
