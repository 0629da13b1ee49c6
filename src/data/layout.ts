// Finds the delimiter of a file, and its header among any titles above it. A wrong guess cannot change a result: it
// ends in a column that is not found, or in a cell that is not a number.
import { isGap } from "./cells.js";
import { looksLikeDate } from "./dates.js";
import { Grid } from "./grid.js";
import { looksLikeNumber } from "./numbers.js";

export interface Layout {
  /** Undefined for a single column. */
  readonly delimiter: string | undefined;
  /** The index of the record that names the columns. */
  readonly header: number;
}

/** Commas come late, being the likeliest to occur inside names and numbers. */
const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_LINES = 200;

export function findLayout(text: string): Layout {
  const sample = firstLines(text);
  let best: Layout | undefined;
  let bestFit = -1;
  for (const delimiter of DELIMITERS.filter((one) => sample.includes(one))) {
    const grid = new Grid(sample, delimiter);
    const header = findHeader(grid);
    const fit = grid.width(header) > 1 ? shareAsWide(grid, header) : -1;
    if (fit > bestFit) [best, bestFit] = [{ delimiter, header }, fit];
  }
  if (best && bestFit > 0) return best;
  // No row is as wide as the supposed header, which may then be a title over a single column.
  const header = findHeader(new Grid(sample, undefined));
  return best && best.header >= header ? best : { delimiter: undefined, header };
}

function firstLines(text: string): string {
  const lineEnd = /\r\n|[\r\n]/g;
  lineEnd.lastIndex = Math.max(0, text.search(/\S/));
  for (let line = 0; line < SAMPLE_LINES; line++) if (!lineEnd.test(text)) return text;
  return text.slice(0, lineEnd.lastIndex);
}

function filledRecords(grid: Grid): number[] {
  return Array.from({ length: grid.records }, (_, record) => record).filter((record) => !grid.isBlank(record));
}

function shareAsWide(grid: Grid, header: number): number {
  const body = filledRecords(grid).filter((record) => record > header);
  return body.filter((record) => grid.width(record) === grid.width(header)).length / Math.max(1, body.length);
}

export function isValue(cell: string): boolean {
  return looksLikeNumber(cell) || looksLikeDate(cell);
}

function isWord(cell: string): boolean {
  return /\p{L}/u.test(cell) && !isGap(cell) && !isValue(cell);
}

/** The columns in which the later records hold mostly numbers or dates. */
function valuedColumns(grid: Grid, records: readonly number[]): number[] {
  const balance: number[] = [];
  for (const record of records.slice(records.length >> 1).slice(-20)) {
    for (const [column, cell] of grid.cells(record).entries()) {
      balance[column] = (balance[column] ?? 0) + (isValue(cell) ? 1 : -Number(isWord(cell)));
    }
  }
  return balance.flatMap((surplus, column) => (surplus > 0 ? [column] : []));
}

/** Of the records above the data, the one with the most words over the columns of values. */
function findHeader(grid: Grid): number {
  const records = filledRecords(grid);
  const valued = valuedColumns(grid, records);
  let best = { record: records[0] ?? 0, merit: 0 };
  for (const record of records) {
    const cells = grid.cells(record);
    const over = valued.map((column) => cells[column] ?? "");
    const words = new Set(over.filter(isWord)).size;
    if (words === 0 && over.filter(isValue).length > valued.length / 2) break;
    if (words === 0) continue;

    // The fraction settles ties in favour of the fuller record. A comment serves only for want of anything else.
    const filled = cells.filter((cell) => cell !== "").length;
    const merit = cells[0].startsWith("# ") ? 0.5 : words + filled / (filled + 1);
    if (merit > best.merit || (merit === best.merit && supersedes(grid, record, best.record))) best = { record, merit };
  }
  return best.record;
}

/** A title or comment gives way to what comes after it. A header that is repeated lower down does not. */
function supersedes(grid: Grid, later: number, earlier: number): boolean {
  const names = grid.cells(earlier);
  const isRepeat = grid.cells(later).some((cell) => cell !== "" && names.includes(cell));
  return !isRepeat && (grid.isBlank(later - 1) || /^# |^```|^sep=|:/.test(names[0]));
}
