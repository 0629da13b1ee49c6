// Settles whether a column's decimal mark is a point or a comma, or says why that cannot be known.
import { InputError } from "../../diagnostics/index.js";
import { isDecimal, shown } from "../cells.js";
import type { DecimalMark } from "../options.js";
import type { Cells, LazyTable } from "../table.js";
import { markShownBy, parseNumber, withoutFlag } from "./parse.js";

interface Sighting {
  readonly row: number;
  readonly text: string;
}

/**
 * The first cell of each kind. `point` (1.5) and `comma` (1,5) show the mark. `grouped` shows it and has a thousands
 * separator too (1,234.5). `maybePoint` (1.234) and `maybeComma` (1,234) have a mark that may be either.
 */
type Evidence = Partial<Record<DecimalMark | "grouped" | "maybePoint" | "maybeComma", Sighting>>;

const ROWS_SAMPLED = 1000;
/** A cell or two may look like another column's convention by chance. */
const FEWEST_ROWS = 3;

function gather(evidence: Evidence, cells: Cells, rows: number): Evidence {
  for (let row = 0; row < rows; row++) {
    const cell = cells(row);
    if (typeof cell !== "string" || (evidence.point && isDecimal(cell)) || !/[.,]/.test(cell)) continue;
    const text = withoutFlag(cell.trim());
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

const evidenceOfTables = new WeakMap<LazyTable, Evidence>();

function evidenceOfAllColumns(table: LazyTable): Evidence {
  const known = evidenceOfTables.get(table);
  if (known) return known;
  const evidence: Evidence = {};
  // A file that stores its types has no convention to show.
  const rows = table.source.typeOf ? 0 : Math.min(table.rows, ROWS_SAMPLED);
  for (let index = 0; index < table.names.length; index++) gather(evidence, table.source.columnAt(index), rows);
  evidenceOfTables.set(table, evidence);
  return evidence;
}

/** Whether its unmarked numbers are in the hundreds, and the marked ones would be far smaller as fractions: 987, 1,006. */
function passesAThousand(cells: Cells, rows: number): boolean {
  const [plain, marked]: number[][] = [[], []];
  for (let row = 0; row < rows; row++) {
    const cell = cells(row);
    const text = typeof cell === "string" ? withoutFlag(cell.trim()) : "";
    const kind = /[.,]/.test(text) ? marked : plain;
    const size = kind.length < ROWS_SAMPLED ? parseNumber(text.replace(",", "."), "point") : undefined;
    if (size) kind.push(Math.abs(size));
  }
  const largest = Math.max(...plain);
  // A lone 999 among small numbers is more likely a code for a gap.
  return largest < 1000 && largest > 30 * Math.min(...marked) && plain.some((size) => size >= 100 && size !== 999);
}

/** The mark, or the cell that leaves it in doubt. A wrong choice is out by a factor of 1000. */
function weigh(table: LazyTable, cells: Cells, own: Evidence): DecimalMark | Sighting {
  const { point, comma, grouped, maybePoint, maybeComma } = own;
  if (point) return grouped ? "point" : (maybeComma ?? "point");
  if (comma) return grouped ? "comma" : (maybePoint ?? "comma");
  const doubtful = maybeComma ?? maybePoint;
  if (!doubtful) return "point";
  if (maybeComma && maybePoint) return doubtful;

  const [seen, other] = maybeComma ? (["comma", "point"] as const) : (["point", "comma"] as const);
  const all = evidenceOfAllColumns(table);
  const looksGrouped = passesAThousand(cells, table.rows);
  if (all[seen] && !all[other]) return looksGrouped ? doubtful : seen;
  if (all[other] && !all[seen]) return looksGrouped || table.rows >= FEWEST_ROWS ? other : doubtful;
  if (all[other]) return doubtful;
  const { delimiter } = table.source;
  // Semicolons are what spreadsheets write where the comma is the decimal mark, and commas where it is not.
  if (looksGrouped) return seen === "comma" || delimiter === ";" ? other : doubtful;
  return seen === "point" && delimiter !== ";" && !all.maybeComma ? "point" : doubtful;
}

/** For the parts of a table: the mark of a whole column; "mixed" if that is in doubt; undefined if it has no marks. */
export function markOfWholeColumn(table: LazyTable, cells: Cells): DecimalMark | "mixed" | undefined {
  const own = gather({}, cells, table.rows);
  if (Object.keys(own).length === 0) return undefined;
  const found = own.point && own.comma ? own.point : weigh(table, cells, own);
  return typeof found === "string" ? found : "mixed";
}

export function findDecimalMark(table: LazyTable, column: string, cells: Cells): DecimalMark {
  const settled = table.source.conventions?.marks[table.spelling(column)];
  if (settled === "point" || settled === "comma") return settled;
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
  // What the whole file leaves in doubt, a part's silence cannot settle.
  const unsettled = settled === "mixed" && !own.point && !own.comma ? (own.maybeComma ?? own.maybePoint) : undefined;
  const found = unsettled ?? weigh(table, cells, own);
  if (typeof found === "string") return found;

  const [point, comma] = [parseNumber(found.text, "point"), parseNumber(found.text, "comma")];
  throw new InputError({
    code: "ambiguous-number",
    message: `${table.place(found.row, column)}: ${shown(found.text)} is ambiguous: its mark may separate thousands or decimals`,
    hint: `pass --decimal point to read ${point}, or --decimal comma to read ${comma} (the option 'decimal')`,
  });
}
