// Reads JSON and JSON Lines into a table.
import { InputError } from "../../diagnostics/index.js";
import { isList, isRecord, textOf } from "../cells.js";
import { tableFromValue } from "../forms.js";
import type { Table } from "../table.js";
import { isUnixTime } from "../time/notation.js";
import { looksLikeDate } from "../time/spellings.js";

export function parseJsonTable(text: string, file?: string): Table {
  const source = file ?? "the data";
  const whole = attempt(text.trim());
  if (!(whole instanceof SyntaxError)) return tableFromValue(fromPandas(whole) ?? unwrapped(whole), file);

  const [firstLine] = text.trimStart().split(/[\r\n]/, 1);
  if (!isRecord(attempt(firstLine))) {
    throw new InputError({
      code: "bad-json",
      message: `${source} is not valid JSON: ${whole.message.replace(/\s+/g, " ")}`,
      hint: "write one object of columns, one array of row objects, or an object on each line, with null for gaps",
    });
  }
  const rows = text.split(/\r\n|[\r\n]/).flatMap((line, index) => {
    if (line.trim() === "") return [];
    const row = attempt(line.trim());
    if (!(row instanceof SyntaxError)) return [row];
    const message = `line ${index + 1} of ${source} is not valid JSON: ${row.message}`;
    throw new InputError({
      code: "bad-json",
      message,
      hint: "write one whole object on each line, with null for gaps",
    });
  });
  return tableFromValue(rows, file);
}

/** A string, which is left alone; a word that Python writes for a number that JSON lacks; or an integer too long to hold exactly. */
const STRING_OR_WORD = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity|(?<![\d.e+-])-?\d{16,}(?![\d.e])/gi;

/** The value, or the `SyntaxError`. */
function attempt(text: string): unknown {
  const quoteWord = (token: string) => (token.startsWith('"') ? token : `"${token}"`);
  try {
    return JSON.parse(/NaN|Infinity|[^\d.]\d{16}/.test(text) ? text.replace(STRING_OR_WORD, quoteWord) : text);
  } catch (error) {
    if (error instanceof SyntaxError) return error;
    throw error;
  }
}

/** Finds the rows in `{"source": "…", "data": [{…}]}`, and in JSON Lines of one line. */
function unwrapped(value: unknown): unknown {
  if (!isRecord(value)) return value;
  const fields = Object.values(value);
  const lists = fields.filter(isList);
  if (lists.length === 1 && isRecord(lists[0][0])) return lists[0];
  return fields.length > 0 && lists.length === 0 && !fields.some(isRecord) ? [value] : value;
}

/** The columns of what pandas' `to_json` writes for a frame or a series, by any `orient` that keeps the index. */
function fromPandas(value: unknown): Record<string, unknown[]> | undefined {
  const frame = isRecord(value) ? frameIn(value) : undefined;
  if (!frame) return undefined;
  const columns = frame.columns.map(
    (name, column) => [name, frame.index.map((_, row) => frame.cell(row, column))] as const,
  );
  const all = frame.columns.includes("index") ? columns : [["index", frame.index] as const, ...columns];
  // It writes dates as milliseconds, and takes them back by these names.
  const isDates = (name: string, cells: unknown[]) =>
    /^index$|date|time|_at$/i.test(name) && isUnixTime(cells.map(textOf), 1000);
  return Object.fromEntries(
    all.map(([name, cells]) => [name, isDates(name, cells) ? cells.map((cell) => new Date(Number(cell))) : cells]),
  );
}

interface Frame {
  readonly columns: string[];
  readonly index: unknown[];
  cell(row: number, column: number): unknown;
}

function frameIn(value: Record<string, unknown>): Frame | undefined {
  const { columns, data, index, name } = value;
  if (
    Array.isArray(columns) &&
    Array.isArray(data) &&
    data.every((row) => isList(row) && row.length === columns.length)
  ) {
    const labels = Array.isArray(index) && index.length === data.length ? index : [...data.keys()];
    return { columns: columns.map(textOf), index: labels, cell: (row, column) => data[row][column] };
  }
  if (Array.isArray(index) && Array.isArray(data) && index.length === data.length && "name" in value && !isList(name)) {
    return { columns: [textOf(name) || "value"], index, cell: (row) => data[row] };
  }
  const [keys, fields] = [Object.keys(value), Object.values(value)];
  const areRows = (labels: string[]) =>
    labels.length > 0 && labels.every((label) => /^-?[\d.]+$/.test(label) || looksLikeDate(label));
  if (!fields.every(isRecord)) {
    return areRows(keys) && !fields.some(isList)
      ? { columns: ["value"], index: keys, cell: (row) => fields[row] }
      : undefined;
  }
  const inner = [...new Set(fields.flatMap((field) => Object.keys(field)))];
  const at = (field: number, key: number) =>
    Object.hasOwn(fields[field], inner[key]) ? fields[field][inner[key]] : null;
  if (areRows(inner)) return { columns: keys, index: inner, cell: (row, column) => at(column, row) };
  return areRows(keys) ? { columns: inner, index: keys, cell: at } : undefined;
}
