// Settles whether a column's decimal mark is a point or a comma, or says why that cannot be known.
import { InputError } from "../diagnostics/index.js";
import { shown } from "./cells.js";
import { markShownBy, parseNumber } from "./numbers.js";
import type { DecimalMark } from "./options.js";
import type { Cells, LazyTable } from "./table.js";

interface Sighting {
  readonly row: number;
  readonly text: string;
}

/**
 * The first cell of each kind. `point` (1.5) and `comma` (1,5) show the mark. `grouped` shows it and has a thousands
 * separator too (1,234.5). `maybePoint` (1.234) and `maybeComma` (1,234) have a mark that may be either.
 */
export type Evidence = Partial<Record<DecimalMark | "grouped" | "maybePoint" | "maybeComma", Sighting>>;

const ROWS_OF_OTHER_COLUMNS = 1000;

function gather(evidence: Evidence, cells: Cells, rows: number): Evidence {
  for (let row = 0; row < rows; row++) {
    const cell = cells(row);
    if (typeof cell !== "string") continue;
    const text = cell.trim();
    const mark = markShownBy(text);
    if (mark === undefined) continue;
    if (mark === "either") evidence[text.includes(",") ? "maybeComma" : "maybePoint"] ??= { row, text };
    else {
      evidence[mark] ??= { row, text };
      if (text.includes(mark === "point" ? "," : ".")) evidence.grouped ??= { row, text };
    }
  }
  return evidence;
}

/** For the parts of a table. Only the kinds matter there, so the sightings are blank. */
export function evidenceOfWholeTable(columns: readonly Cells[], rows: number): Evidence {
  const evidence: Evidence = {};
  for (const cells of columns) gather(evidence, cells, rows);
  return Object.fromEntries(
    Object.keys(evidence)
      .toSorted()
      .map((kind) => [kind, { row: 0, text: "" }]),
  );
}

const evidenceOfTables = new WeakMap<LazyTable, Evidence>();

function evidenceOfAllColumns(table: LazyTable): Evidence {
  const known = table.source.evidence ?? evidenceOfTables.get(table);
  if (known) return known;
  const evidence: Evidence = {};
  const rows = Math.min(table.rows, ROWS_OF_OTHER_COLUMNS);
  for (let index = 0; index < table.names.length; index++) gather(evidence, table.source.columnAt(index), rows);
  evidenceOfTables.set(table, evidence);
  return evidence;
}

/**
 * A wrong choice is out by a factor of 1000. So `1,234` is taken for thousands only if its own column groups digits
 * beyond doubt, and for a fraction only if nothing in the table speaks against that.
 */
export function findDecimalMark(table: LazyTable, column: string, cells: Cells): DecimalMark {
  const own = gather({}, cells, table.rows);
  if (own.point && own.comma) {
    const [first, second] = [own.point, own.comma].toSorted((a, b) => a.row - b.row);
    const other = `${shown(first.text)} in ${table.rowName(first.row)}`;
    throw new InputError({
      code: "bad-cell",
      message: `${table.place(second.row, column)}: ${shown(second.text)} has another decimal mark than ${other}`,
      hint: "write the whole column with one decimal mark",
    });
  }
  const doubtful = doubtfulCell(table, own);
  if (!doubtful) return own.comma || (own.maybeComma && !own.point) ? "comma" : "point";

  const [point, comma] = [parseNumber(doubtful.text, "point"), parseNumber(doubtful.text, "comma")];
  throw new InputError({
    code: "ambiguous-number",
    message: `${table.place(doubtful.row, column)}: ${shown(doubtful.text)} is ambiguous: its mark may separate thousands or decimals`,
    hint: `pass --decimal point to read ${point}, or --decimal comma to read ${comma} (the option 'decimal')`,
  });
}

function doubtfulCell(table: LazyTable, { point, comma, grouped, maybePoint, maybeComma }: Evidence) {
  if (grouped) return undefined;
  if (point) return maybeComma;
  if (comma) return maybePoint;
  if (!maybePoint && !maybeComma) return undefined;

  const all = evidenceOfAllColumns(table);
  if (maybeComma) return all.comma && !all.point && !maybePoint ? undefined : maybeComma;
  // Semicolons are what spreadsheets write where the comma is the decimal mark.
  const commasLikely = table.source.delimiter === ";" || all.maybeComma;
  return all.comma || (commasLikely && !all.point) ? maybePoint : undefined;
}
