// Writes results as CSV.
import { isDecimal } from "./cells.js";

/** A spreadsheet that splits at semicolons or tabs ignores our quotes, so a cell may start after those too. */
const FORMULA_START = /^(?=[\t\r])|(?<=^|[;\t\r\n])(?=[\s"]{0,100}[=+\-@＝＋－＠])/g;

type Field = string | number | null;

/** null and NaN are blank, numbers round-trip exactly, and text cannot become a spreadsheet formula. */
export function* csvLines(header: readonly string[], rows: Iterable<readonly Field[]>): Generator<string> {
  yield `${formatRow(header)}\n`;
  for (const row of rows) yield `${formatRow(row)}\n`;
}

function formatRow(row: readonly Field[]): string {
  // Many readers drop an empty line, and with it the gap in a one-column table.
  return row.map(formatField).join(",") || '""';
}

function formatField(field: Field): string {
  if (field === null || Number.isNaN(field)) return "";
  if (Object.is(field, -0)) return "-0";
  // The digits are those of `String`, which in V8 puts each one in the old heap, where millions are slow to clear.
  if (typeof field === "number") return Number.isFinite(field) ? JSON.stringify(field) : String(field);
  const text = isDecimal(field) ? field : field.replace(FORMULA_START, "'");
  return /[",;\t\r\n]|^[\s[{]|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
