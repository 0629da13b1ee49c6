// The number of states, as that of the canonical correlations between past and future which chance does not explain
// (Akaike, 1976). The factorisation's own rank is no guide: its later view holds the next row's noise.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { meanOf, varianceOf } from "../../plain/numbers.js";
import { kindsOf } from "./families.js";
import type { Panel, Reading } from "./pairs.js";

const MOST_LAGS = 4;
/** The past and the future each have at most one column for so many rows, and no more than so many in all. */
const [ROWS_PER_COLUMN, MOST_COLUMNS] = [8, 100];
/** How far beyond the edge of chance's singular values one must lie, in standard errors. */
const MARGIN = 1.3;
/** An eigenvalue below this share of the largest is what rounding left of zero. */
const DEPENDENT = 1e-12;

function spectrumOf(columns: Matrix): { value: number; vector: number[] }[] {
  const found = new EigenvalueDecomposition(columns.transpose().mmul(columns), { assumeSymmetric: true });
  return found.realEigenvalues.map((value, i) => ({ value, vector: found.eigenvectorMatrix.getColumn(i) })).reverse();
}

/** Orthonormal columns that span the strongest `most` directions. Absent if there is none above `floor`. */
function basisOf(columns: Matrix, most = Infinity, floor = 0): Matrix | undefined {
  const spectrum = spectrumOf(columns);
  const kept = spectrum.filter(({ value }) => value > Math.max(floor, DEPENDENT * spectrum[0].value)).slice(0, most);
  const directions = kept.map(({ value, vector }) => vector.map((x) => x / Math.sqrt(value)));
  return kept.length > 0 ? columns.mmul(new Matrix(directions).transpose()) : undefined;
}

/** Counts go by their roots. A gap takes the column's mean, which only adds noise. */
function standardised({ series, widths }: Panel): Reading[][] {
  const kinds = kindsOf(widths);
  const steadied = (x: number, column: number) => (kinds[column] === "count" ? Math.sqrt(x + 3 / 8) : x);
  const moments = kinds.map((_, column) => {
    const values = series.flatMap((rows) => rows.map(({ observed }) => steadied(observed[column], column)));
    const seen = values.filter((x) => !Number.isNaN(x));
    return { mean: meanOf(seen), sd: Math.sqrt(varianceOf(seen)) };
  });
  const standard = (x: number, column: number) =>
    (steadied(x, column) - moments[column].mean) / moments[column].sd || 0;
  return series.map((rows) => rows.map(({ observed, inputs }) => ({ observed: observed.map(standard), inputs })));
}

function orderAt(series: readonly Reading[][], lags: number): number {
  const windows = series.flatMap((rows) =>
    range(Math.max(0, rows.length - 2 * lags + 1)).map((t) => rows.slice(t, t + 2 * lags)),
  );
  const most = Math.min(MOST_COLUMNS, Math.floor(windows.length / ROWS_PER_COLUMN));
  if (most < 1 || (lags > 1 && lags * series[0][0].observed.length > most)) return 0;
  const stacked = (cells: (window: Reading[]) => number[]) => new Matrix(windows.map(cells));
  // What the future's own inputs explain is no sign of a state.
  const known = basisOf(stacked((window) => [1, ...window.slice(lags).flatMap(({ inputs }) => inputs)])) as Matrix;
  const [past, future] = [
    stacked((window) => window.slice(0, lags).flatMap(({ observed, inputs }) => [...observed, ...inputs])),
    stacked((window) => window.slice(lags).flatMap(({ observed }) => observed)),
  ].map((side) => basisOf(side.sub(known.mmul(known.transpose().mmul(side))), most, DEPENDENT * windows.length));
  if (!past || !future) return 0;

  // Bartlett's statistic for each, against the largest singular value of what would be left if it were all noise.
  const rows = windows.length - known.columns - (past.columns + future.columns) / 2;
  const squares = spectrumOf(past.transpose().mmul(future)).slice(0, past.columns);
  const order = squares.findIndex(({ value }, k) => {
    const edge = Math.sqrt(past.columns - k) + Math.sqrt(future.columns - k);
    return -rows * Math.log1p(-Math.min(value, 1)) < (edge + MARGIN) ** 2;
  });
  return order < 0 ? squares.length : order;
}

/** Few lags give the sharpest test, and more can show states that one row does not. 0 if the rows seem independent. */
export function orderOf(panel: Panel): number {
  const series = standardised(panel).filter(({ length }) => length > 0);
  return Math.max(...range(MOST_LAGS).map((lags) => orderAt(series, lags + 1)));
}
