// From series to the two views: each row above the one that follows it, never across two series.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { InputError } from "../../diagnostics/index.js";
import type { Views } from "./factorise.js";
import { type Kind, kindsOf, type Widths } from "./families.js";

/** One row of a series, with real columns and inputs standardised. */
export interface Reading {
  /** With NaN at the gaps. */
  readonly observed: readonly number[];
  readonly inputs: readonly number[];
}

export interface Panel {
  readonly widths: Widths;
  readonly series: readonly (readonly Reading[])[];
}

export type Pair = readonly [earlier: Reading, later: Reading];

/** A pair says nothing of the dynamics unless something is recorded in both its rows. */
export function pairsOf({ series }: Panel): Pair[] {
  const hasValues = ({ observed }: Reading) => !observed.every(Number.isNaN);
  const all = series.flatMap((rows) => rows.slice(1).map((later, i): Pair => [rows[i], later]));
  return all.filter((pair) => pair.every(hasValues));
}

/** The places of the pairs whose later row begins the next pair. */
export function transitionsOf(pairs: readonly Pair[]): number[] {
  return [...pairs.keys()].filter((i) => pairs[i][1] === pairs[i + 1]?.[0]);
}

export const byColumns = (columns: readonly (readonly number[])[]) => new Matrix(columns as number[][]).transpose();

const LINKS: Readonly<Record<Kind, (mean: number) => number>> = {
  real: (mean) => mean,
  count: Math.log,
  binary: (mean) => Math.log(mean / (1 - mean)),
};

/** A start for each column's level. Half a count each way keeps it finite where all the values are alike. */
function levelsOf(pairs: readonly Pair[], widths: Widths): number[] {
  return kindsOf(widths).map((kind, column) => {
    const values = pairs.map(([{ observed }]) => observed[column]).filter((value) => !Number.isNaN(value));
    return LINKS[kind](values.reduce((total, value) => total + value, 0.5) / (values.length + 1));
  });
}

/** An eigenvalue below this share of the largest is what rounding left of zero. */
const DEPENDENT = 1e-12;

/** The square root of the regressors' products, and its inverse. */
function rootsOf(regressors: readonly Matrix[]): Matrix[] {
  const [earlier, later] = regressors.map((view) => view.mmul(view.transpose()));
  const spectrum = new EigenvalueDecomposition(earlier.add(later), { assumeSymmetric: true });
  const { realEigenvalues: values, eigenvectorMatrix: vectors } = spectrum;
  if (Math.min(...values) <= DEPENDENT * Math.max(...values)) {
    const message = "an input is constant, or a blend of the others, in the rows that are fitted";
    const hint =
      "leave one out; if it changes only in the last fifth of the rows, give --penalty (the option 'penalty')";
    throw new InputError({ code: "dependent-inputs", message, hint });
  }
  const power = (exponent: number) => Matrix.diag(values.map((value) => value ** exponent));
  return [0.5, -0.5].map((exponent) => vectors.mmul(power(exponent)).mmul(vectors.transpose()));
}

export interface PairedViews extends Views {
  readonly pairs: readonly Pair[];
  /** From fitted effects: each column's level, followed by the direct effect of each input on it. */
  directEffects(effects: Matrix): Matrix;
}

/** With r for 1 and the inputs, the earlier view gains D r[t], and the later one D r[t+1] + K r[t]. The effects are [D K]. */
export function viewsOf(pairs: readonly Pair[], widths: Widths): PairedViews {
  const cells = pairs.map(([earlier, later]) => [...earlier.observed, ...later.observed]);
  const mapped = (change: (cell: number) => number) => byColumns(cells.map((column) => column.map(change)));
  const known = ({ inputs }: Reading) => [1, ...inputs];
  const none = known(pairs[0][0]).fill(0);
  const regressors = [
    byColumns(pairs.map(([earlier]) => [...known(earlier), ...none])),
    byColumns(pairs.map(([earlier, later]) => [...known(later), ...known(earlier)])),
  ];
  const [root, whitening] = rootsOf(regressors);
  const levels = levelsOf(pairs, widths);
  return {
    pairs,
    widths,
    recorded: mapped((cell) => (Number.isNaN(cell) ? 0 : cell)),
    seen: cells.some((column) => column.some(Number.isNaN)) ? mapped((cell) => Number(!Number.isNaN(cell))) : undefined,
    regressors: regressors.map((view) => whitening.mmul(view)),
    effects: Matrix.zeros(levels.length, root.rows).setColumn(0, levels).mmul(root),
    directEffects: (effects) => effects.mmul(whitening).subMatrix(0, levels.length - 1, 0, none.length - 1),
  };
}
