// Makes a table of the rows between a sheet's header and any totals or notes at its foot.
import { counted, InputError } from "../../diagnostics/index.js";
import { isGap, shown } from "../cells.js";
import { firstIndex } from "../sequence.js";
import { LazyTable, type Table } from "../table.js";
import { gapCodesIn, gapMasker } from "./gap-codes.js";
import { Grid, type Sheet } from "./grid.js";
import { findLayout, findSubheaders, hasRowNames, isValue } from "./layout.js";

/** CSV and its kin. */
export function parseDelimited(text: string, file?: string): Table {
  const { delimiter, header } = findLayout(text);
  const grid = new Grid(text, delimiter);
  if (grid.unclosed === undefined) return tableOfSheet(grid, header, file, hasRowNames(grid, header) ? [""] : []);
  throw new InputError({
    code: "bad-quotes",
    message: `line ${grid.lineOf(grid.unclosed)} of ${file ?? "the data"} opens a quote that does not close at the end of a cell`,
    hint: 'close each quoted cell, and write a quote inside one as ""',
  });
}

const MOST_NOTES = 2000;

/** `unheaded` names the first columns, where the header leaves them out. */
export function tableOfSheet(sheet: Sheet, header: number, file?: string, unheaded: readonly string[] = []): Table {
  const line = (record: number) => `line ${sheet.lineOf(record)} of ${file ?? "the data"}`;
  const leftOut = (kind: string) => (record: number) =>
    `${line(record)}, ${shown(sheet.cells(record).find((cell) => cell !== ""))}, is taken for ${kind}, and left out`;
  const subheaders = findSubheaders(sheet, header);
  const top = subheaders.at(-1) ?? header;
  const { end, footers } = findFoot(sheet, top);
  const { rows, recordAt, blankRows } = bodyOf(sheet, top, end);
  const names = [...unheaded, ...namesIn(sheet, header)];

  const notes = [...Array(Math.min(header, MOST_NOTES)).keys(), ...footers];
  const codes = notes.flatMap((record) =>
    gapCodesIn(sheet.cells(record).join(" ")).map((code) => ({ ...code, record })),
  );
  const masked = gapMasker(codes, names);
  const table = new LazyTable({
    rows,
    names,
    otherNames: subheaders.map((record) => sheet.cells(record)),
    file,
    delimiter: sheet.delimiter,
    blankRows,
    warnings: [
      ...subheaders.map(leftOut("units or codes")),
      ...footers.map(leftOut("a total or a note")),
      ...codes.map(({ text, record }) => `${text} is read as a gap, as ${line(record)} says`),
    ],
    columnAt: (column) => masked(column, (row) => sheet.value(recordAt(row), column)),
    rowName(row) {
      const number = sheet.lineOf(recordAt(row));
      return number === row + 2 ? `row ${row + 1}` : `row ${row + 1} (line ${number})`;
    },
  });
  refuseRaggedRows(table, sheet, recordAt);
  return table;
}

/** NumPy and many instruments write the header as a comment. */
function namesIn(sheet: Sheet, header: number): string[] {
  const [first, ...rest] = sheet.cells(header);
  return first === "#" && sheet.delimiter === " "
    ? rest
    : [first.replace(sheet.delimiter === " " ? /^#/ : /^# /, ""), ...rest];
}

const SUMMARY = /^((grand |sub)?totals?|sum|summe|gesamt|average|mean)( \w+)?:?$/i;
const MOST_FOOTERS = 20;

/** `end` is the record after the last row of data. */
function findFoot(sheet: Sheet, header: number): { end: number; footers: number[] } {
  const footers: number[] = [];
  let end = sheet.records;
  for (let record = end - 1; record > header + 1 && footers.length < MOST_FOOTERS; record--) {
    if (sheet.isBlank(record)) continue;
    if (!isTotal(sheet, header, record) && !isNote(sheet, header, record)) break;
    footers.unshift(record);
    end = record;
  }
  while (end > header + 1 && sheet.isEmptyLine(end - 1)) end--;
  return { end, footers };
}

function isTotal(sheet: Sheet, header: number, record: number): boolean {
  const cells = sheet.cells(record);
  const column = cells.findIndex((cell) => cell !== "");
  if (!SUMMARY.test(cells[column])) return false;
  // A label that other rows have too is the name of a series.
  return firstIndex(record - header - 1, (row) => sheet.cell(header + 1 + row, column) === cells[column]) === undefined;
}

/** A lone word in a full-width row is more likely a bad cell, which must be reported as one. */
function isNote(sheet: Sheet, header: number, record: number): boolean {
  const cells = sheet.cells(record);
  if (cells[0].startsWith("```") || (cells[0] === "#" && sheet.delimiter === " ")) return true;
  if (isGap(cells[0]) || !/\p{L}/u.test(cells[0]) || cells.some(isValue)) return false;
  if (/^(#\s|\*|©|(data )?(sources?|notes?)\s*:)/i.test(cells[0])) return true;
  return sheet.width(header) > 1 && sheet.isBlank(record, 1) && sheet.isBlank(record - 1);
}

/** Empty lines are passed over, except in a file of one column, where that is how a gap is written. */
function bodyOf(sheet: Sheet, header: number, end: number) {
  const records = new Uint32Array(end - header - 1);
  const isWide = sheet.delimiter !== undefined || sheet.width(header) > 1;
  const blankRows: number[] = [];
  let rows = 0;
  for (let record = header + 1; record < end; record++) {
    if (isWide && sheet.isEmptyLine(record)) continue;
    if (isWide ? sheet.isBlank(record) : sheet.isEmptyLine(record)) blankRows.push(rows);
    records[rows++] = record;
  }
  return { rows, recordAt: rows < records.length ? lookUp(records) : countFrom(header + 1), blankRows };
}

// These are apart so that a file with no empty lines does not keep its list of records alive.
const lookUp = (records: Uint32Array) => (row: number) => records[row];
const countFrom = (first: number) => (row: number) => first + row;

/** A separator may end the header, or every row, but the rows must agree: else cells may have shifted. */
function refuseRaggedRows(table: LazyTable, sheet: Sheet, recordAt: (row: number) => number): void {
  const { names } = table;
  const named = names.findLastIndex((name) => name !== "") + 1;
  const fits = (record: number) => sheet.width(record) >= named && sheet.isBlank(record, names.length);
  const filledRow = (test: (record: number) => boolean) =>
    firstIndex(table.rows, (one) => test(recordAt(one)) && !sheet.isBlank(recordAt(one)));
  const typical = filledRow((record) => sheet.width(record) === names.length) ?? filledRow(() => true);
  if (typical === undefined) return;
  const usual = sheet.width(recordAt(typical));
  const row = filledRow((record) => sheet.width(record) !== usual || !fits(record));
  if (row === undefined) return;
  const width = sheet.width(recordAt(row));
  const commas = sheet.delimiter === "," && width > names.length;
  throw new InputError({
    code: "ragged-row",
    message: `${table.place(row)} has ${counted(width, "cell")}, but the header has ${names.length}`,
    hint: `give each row a cell for every column${commas ? ", and put quotes round numbers and text with commas" : ""}`,
  });
}
