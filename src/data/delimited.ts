// Reads CSV and its kin into a table: the rows between the header and any totals or notes at the foot.
import { counted, InputError } from "../diagnostics/index.js";
import { isGap, shown } from "./cells.js";
import { Grid } from "./grid.js";
import { findLayout, isValue } from "./layout.js";
import { firstIndex } from "./sequence.js";
import { LazyTable, type Table } from "./table.js";

export function parseDelimited(text: string, file?: string): Table {
  const source = file ?? "the data";
  const { delimiter, header } = findLayout(text);
  const grid = new Grid(text, delimiter);
  if (grid.unclosed !== undefined) {
    throw new InputError({
      code: "bad-quotes",
      message: `line ${grid.lineOf(grid.unclosed)} of ${source} opens a quote that does not close at the end of a cell`,
      hint: 'close each quoted cell, and write a quote inside one as ""',
    });
  }
  const { end, footers } = findFoot(grid, header);
  const { rows, recordAt, blankRows } = bodyOf(grid, header, end);
  const table = new LazyTable({
    rows,
    // NumPy writes its header as a comment.
    names: grid.cells(header).map((name, column) => (column === 0 ? name.replace(/^# /, "") : name)),
    file,
    delimiter,
    blankRows,
    warnings: footers.map((record) => {
      const first = grid.cells(record).find((cell) => cell !== "");
      return `line ${grid.lineOf(record)} of ${source}, ${shown(first)}, is taken for a total or a note, and left out`;
    }),
    columnAt: (column) => (row) => grid.cell(recordAt(row), column),
    rowName(row) {
      const line = grid.lineOf(recordAt(row));
      return line === row + 2 ? `row ${row + 1}` : `row ${row + 1} (line ${line})`;
    },
  });
  refuseRaggedRows(table, grid, recordAt);
  return table;
}

const SUMMARY = /^((grand |sub)?totals?|sum|summe|gesamt|average|mean)( \w+)?:?$/i;
const MOST_FOOTERS = 20;

/** `end` is the record after the last row of data. */
function findFoot(grid: Grid, header: number): { end: number; footers: number[] } {
  const footers: number[] = [];
  let end = grid.records;
  for (let record = end - 1; record > header + 1 && footers.length < MOST_FOOTERS; record--) {
    if (grid.isBlank(record)) continue;
    if (!isTotal(grid, header, record) && !isNote(grid, header, record)) break;
    footers.unshift(record);
    end = record;
  }
  while (end > header + 1 && grid.isEmptyLine(end - 1)) end--;
  return { end, footers };
}

function isTotal(grid: Grid, header: number, record: number): boolean {
  const cells = grid.cells(record);
  const column = cells.findIndex((cell) => cell !== "");
  if (!SUMMARY.test(cells[column])) return false;
  // A label that other rows have too is the name of a series.
  return firstIndex(record - header - 1, (row) => grid.cell(header + 1 + row, column) === cells[column]) === undefined;
}

/** A lone word in a full-width row is more likely a bad cell, which must be reported as one. */
function isNote(grid: Grid, header: number, record: number): boolean {
  const cells = grid.cells(record);
  if (cells[0].startsWith("```")) return true;
  if (isGap(cells[0]) || !/\p{L}/u.test(cells[0]) || cells.some(isValue)) return false;
  if (/^(#\s|\*|©|(data )?(sources?|notes?)\s*:)/i.test(cells[0])) return true;
  return grid.width(header) > 1 && grid.isBlank(record, 1) && grid.isBlank(record - 1);
}

/** Empty lines are passed over, except in a file of one column, where that is how a gap is written. */
function bodyOf(grid: Grid, header: number, end: number) {
  const records = new Uint32Array(end - header - 1);
  const blankRows: number[] = [];
  let rows = 0;
  for (let record = header + 1; record < end; record++) {
    if (grid.delimiter && grid.isEmptyLine(record)) continue;
    if (grid.delimiter ? grid.isBlank(record) : grid.isEmptyLine(record)) blankRows.push(rows);
    records[rows++] = record;
  }
  return { rows, recordAt: rows < records.length ? lookUp(records) : countFrom(header + 1), blankRows };
}

// These are apart so that a file with no empty lines does not keep its list of records alive.
const lookUp = (records: Uint32Array) => (row: number) => records[row];
const countFrom = (first: number) => (row: number) => first + row;

/** A separator may end the header, or every row, but the rows must agree: else cells may have shifted. */
function refuseRaggedRows(table: LazyTable, grid: Grid, recordAt: (row: number) => number): void {
  const { names } = table;
  const named = names.findLastIndex((name) => name !== "") + 1;
  const fits = (record: number) => grid.width(record) >= named && grid.isBlank(record, names.length);
  const filledRow = (test: (record: number) => boolean) =>
    firstIndex(table.rows, (one) => test(recordAt(one)) && !grid.isBlank(recordAt(one)));
  const typical = filledRow((record) => grid.width(record) === names.length) ?? filledRow(() => true);
  if (typical === undefined) return;
  const usual = grid.width(recordAt(typical));
  const row = filledRow((record) => grid.width(record) !== usual || !fits(record));
  if (row === undefined) return;
  const width = grid.width(recordAt(row));
  const commas = grid.delimiter === "," && width > names.length;
  throw new InputError({
    code: "ragged-row",
    message: `${table.place(row)} has ${counted(width, "cell")}, but the header has ${names.length}`,
    hint: `give each row a cell for every column${commas ? ", and put quotes round numbers and text with commas" : ""}`,
  });
}
