// Finds the delimiter of a file, and its header among any titles above it. A wrong guess cannot change a result: it
// ends in a column that is not found, or in a cell that is not a number.
import { isGap } from "../cells.js";
import { looksLikeNumber, withoutFlag } from "../numbers/parse.js";
import { periodColumns } from "../reshape.js";
import { looksLikeDate } from "../time/spellings.js";
import { Grid, type Sheet } from "./grid.js";

export interface Layout {
  /** Undefined for a single column. A space stands for any run of them. */
  readonly delimiter: string | undefined;
  /** The index of the record that names the columns. */
  readonly header: number;
}

/** Commas come late, being the likeliest to occur inside names and numbers, and spaces last. */
const DELIMITERS = ["\t", ";", ",", "|", " "];
const SAMPLE_LINES = 200;

export function findLayout(text: string): Layout {
  const sample = firstLines(text);
  let best: Layout | undefined;
  let bestFit = -1;
  for (const delimiter of DELIMITERS.filter((one) => sample.includes(one))) {
    // Dates with a clock, and names of two words, have spaces too.
    if (delimiter === " " && bestFit > 0.5 && best?.delimiter !== ",") break;
    const grid = new Grid(sample, delimiter);
    const header = findHeader(grid);
    const isCommented = delimiter === " " && grid.cell(header, 0) === "#";
    const width = grid.width(header) + Number(hasRowNames(grid, header)) - Number(isCommented);
    const fit = width > 1 ? shareAsWide(grid, header, width) : -1;
    if (fit > bestFit && (delimiter !== " " || fit > 0.5)) [best, bestFit] = [{ delimiter, header }, fit];
  }
  if (best && bestFit > 0) return best;
  // No row is as wide as the supposed header, which may then be a title over a single column.
  const header = findHeader(new Grid(sample, undefined));
  return best && best.header >= header ? best : { delimiter: undefined, header };
}

function firstLines(text: string): string {
  const lineEnd = /\r\n|[\r\n]/g;
  // However long the comments above the table are, the sample reaches below them.
  lineEnd.lastIndex = Math.max(0, text.slice(0, 1_000_000).search(/^ *[^#\s]/m), text.search(/\S/));
  for (let line = 0; line < SAMPLE_LINES; line++) if (!lineEnd.test(text)) return text;
  return text.slice(0, lineEnd.lastIndex);
}

function filledRecords(sheet: Sheet, from = 0, most = Infinity): number[] {
  const records: number[] = [];
  for (let record = from; record < sheet.records && records.length < most; record++) {
    if (!sheet.isBlank(record)) records.push(record);
  }
  return records;
}

function shareAsWide(grid: Grid, header: number, width: number): number {
  const body = filledRecords(grid, header + 1).filter((record) => !grid.cell(record, 0).startsWith("#"));
  return body.filter((record) => grid.width(record) === width).length / Math.max(1, body.length);
}

/** R writes a name before each row, and none over them. They are quoted, or else count the rows. */
export function hasRowNames(grid: Grid, header: number): boolean {
  const body = filledRecords(grid, header + 1, SAMPLE_LINES / 2);
  const width = grid.width(header) + 1;
  const names = body.map((record) => grid.cell(record, 0));
  const areQuoted = grid.isQuoted(header, 0) && body.every((record) => grid.isQuoted(record, 0));
  // A number that was split at its decimal comma, or between its thousands, would look the same.
  const areCounts =
    grid.delimiter !== "," &&
    width > 2 &&
    names.every((name, row) => name === String(row + 1)) &&
    !/^(t|time|n|no|id|index|row)$/i.test(grid.cell(header, 0));
  return (
    body.length > 0 &&
    body.every((record) => grid.width(record) === width) &&
    body.some((record) => !grid.isBlank(record, width - 1)) &&
    (areCounts || (areQuoted && new Set(names).size === names.length))
  );
}

export function isValue(cell: string): boolean {
  return (
    /\d/.test(cell) &&
    (looksLikeNumber(cell) || looksLikeDate(cell) || (cell.includes(" ") && looksLikeNumber(withoutFlag(cell))))
  );
}

function isWord(cell: string): boolean {
  return /\p{L}/u.test(cell) && !isGap(cell) && !isValue(cell);
}

/** The columns in which the later records hold mostly numbers or dates. */
function valuedColumns(sheet: Sheet, records: readonly number[]): number[] {
  const balance: number[] = [];
  for (const record of records.slice(records.length >> 1).slice(-20)) {
    if (sheet.cell(record, 0).startsWith("# ")) continue;
    for (const [column, cell] of sheet.cells(record).entries()) {
      balance[column] = (balance[column] ?? 0) + (isValue(cell) ? 1 : -Number(isWord(cell)));
    }
  }
  return balance.flatMap((surplus, column) => (surplus > 0 ? [column] : []));
}

/** Of the records above the data, the one with the most words over the columns of values, or else one of periods. */
export function findHeader(sheet: Sheet): number {
  const records = filledRecords(sheet, 0, 10 * SAMPLE_LINES);
  const valued = valuedColumns(sheet, records);
  let best = { record: records[0] ?? 0, merit: 0 };
  for (const record of records) {
    const cells = sheet.cells(record);
    const over = valued.map((column) => cells[column] ?? "");
    const isComment = cells[0].startsWith("# ") || (cells[0] === "#" && sheet.delimiter === " ");
    const words = new Set(over.filter(isWord)).size;
    const isData = over.filter(isValue).length > valued.length / 2;
    if (isData && best.merit < valued.length / 2 + 1 && periodColumns(cells).length > valued.length / 2) return record;
    if (words === 0 && isData && !isComment) break;
    if (words === 0) continue;

    // The fraction settles ties in favour of the fuller record. A comment serves only for want of anything else.
    const filled = cells.filter((cell) => cell !== "").length;
    // Split at its spaces, a title has any number of words.
    const isProse =
      sheet.delimiter === " " && Math.abs(cells.length - sheet.width(records[records.length - 1]) + 0.5) > 1;
    const merit = isComment || isProse ? 0.5 : words + filled / (filled + 1);
    if (merit > best.merit || (merit === best.merit && supersedes(sheet, record, best.record)))
      best = { record, merit };
  }
  return best.record;
}

/** A title or comment gives way to what comes after it. A header that is repeated lower down does not. */
function supersedes(sheet: Sheet, later: number, earlier: number): boolean {
  const names = sheet.cells(earlier);
  if (/^#( |$)/.test(names[0])) return true;
  const isRepeat = sheet.cells(later).some((cell) => cell !== "" && names.includes(cell));
  return !isRepeat && (sheet.isBlank(later - 1) || /^```|^sep=|:/.test(names[0]));
}

const MOST_SUBHEADERS = 3;
const UNIT = /^[([].*[)\]]$|^[^\p{L}\d]*[%°]/u;

/** The records right under the header that hold units, codes or more names, and no reading. */
export function findSubheaders(sheet: Sheet, header: number): number[] {
  const body = filledRecords(sheet, header + 1, SAMPLE_LINES / 4);
  const valued = valuedColumns(sheet, body);
  const later = body.slice(MOST_SUBHEADERS).concat(body.slice(-1));
  const isTime = (cell: string) => looksLikeDate(cell) || /^(1[6-9]|20)\d\d$/.test(cell);
  const dated = valued.find(
    (column) => later.filter((record) => isTime(sheet.cell(record, column))).length > 0.8 * later.length,
  );
  const isSubheader = (record: number) => {
    const over = valued.map((column) => sheet.cell(record, column));
    // A lone word may be a bad cell, and a time with digits a misspelt one. Those are for their readers to report.
    if (dated !== undefined && /^\D+$/.test(sheet.cell(record, dated)) && !isGap(sheet.cell(record, dated)))
      return true;
    // Units may be no more than dashes. With no time either, the row can be no reading.
    if (dated !== undefined && sheet.cell(record, dated) === "" && !over.some((cell) => /\d/.test(cell))) return true;
    const said = over.filter((cell) => UNIT.test(cell) || isWord(cell));
    return (
      !over.some((cell) => looksLikeNumber(cell) || looksLikeDate(cell)) &&
      (said.length > 1 || said.some((cell) => UNIT.test(cell)) || (said.length > 0 && dated !== undefined))
    );
  };
  const first = body.slice(0, Math.min(MOST_SUBHEADERS, body.length - 1));
  const count = first.findIndex((record) => !isSubheader(record));
  return count < 0 ? first : first.slice(0, count);
}
