// Reads JSON and JSON Lines into a table.
import { InputError } from "../diagnostics/index.js";
import { isList, isRecord } from "./cells.js";
import { tableFromValue } from "./forms.js";
import type { Table } from "./table.js";

export function parseJsonTable(text: string, file?: string): Table {
  const source = file ?? "the data";
  const whole = attempt(text.trim());
  if (!(whole instanceof SyntaxError)) return tableFromValue(unwrapped(whole), file);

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

/** A string, which is left alone, or one of the words that Python writes for numbers that JSON lacks. */
const STRING_OR_WORD = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g;

/** The value, or the `SyntaxError`. */
function attempt(text: string): unknown {
  const quoteWord = (token: string) => (token.startsWith('"') ? token : `"${token}"`);
  try {
    return JSON.parse(/NaN|Infinity/.test(text) ? text.replace(STRING_OR_WORD, quoteWord) : text);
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
