// What a reproduction gives back. Each lives in `papers/`, in a file that is named after its method.

/** `matched` is the paper's figure within the Monte Carlo error, or a claim of the paper's that holds. */
export const STANDINGS = ["matched", "better", "short"] as const;
export type Standing = (typeof STANDINGS)[number];

export interface Figure {
  /** What was measured. */
  readonly name: string;
  readonly ours: string;
  /** What the paper reports, where it does, and how ours stands to that. `cause` is why it is short, where that is known. */
  readonly paper?: { readonly says: string; readonly standing: Standing; readonly cause?: string };
  /** A limit against getting worse, which says nothing of the paper. It alone decides the exit code. */
  readonly guard?: { readonly needs: string; readonly passed: boolean };
}

export interface Experiment {
  readonly title: string;
  /** A text says why it was skipped. */
  run(): Figure[] | string | Promise<Figure[] | string>;
}
