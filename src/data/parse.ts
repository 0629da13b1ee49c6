// Reads the text of a CSV, TSV, semicolon-separated or JSON file into a table.
import { CsvError, parse, type Options } from "csv-parse/browser/esm/sync";
import { counted, InputError } from "../diagnostics/index.js";
import { COMMA_NUMBER } from "./cells.js";
import { LazyTable, place, tableFromValue, type Table } from "./table.js";

/** The form is found from the content; `fileName` is for messages. */
export function parseTable(text: string, fileName?: string): Table {
  const source = fileName ?? "the data";
  if (text.includes("\0")) {
    throw new InputError({
      code: "data-encoding",
      message: `${source} is not UTF-8 text; it may be UTF-16, a spreadsheet or a Parquet file`,
      hint: "save it as CSV in UTF-8",
    });
  }
  // White space includes the byte-order mark.
  const start = text.search(/\S/);
  if (start < 0) throw new InputError({ code: "empty-data", message: `${source} is empty` });
  if (/^(\{|\[\s*([{[\]"\d-]|null|$))/.test(text.slice(start))) return parseJson(text.slice(start), fileName);

  // Tabs before the first name stay: they mark columns without one.
  const blankLead = text.slice(0, start);
  const headerStart = Math.max(...["\n", "\r", "\uFEFF"].map((mark) => blankLead.lastIndexOf(mark))) + 1;
  return parseDelimited(text.slice(headerStart), fileName);
}

function parseJson(text: string, file?: string): Table {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new InputError({
      code: "bad-json",
      message: `${file ?? "the data"} is not valid JSON: ${error.message}`,
      hint: "write one object of columns or one array of row objects, with null for gaps",
    });
  }
  return tableFromValue(value, file);
}

function parseDelimited(text: string, file?: string): Table {
  const delimiter = findDelimiter(text);
  let records: string[][];
  try {
    // With one column, a blank line is how a gap is written, except at the end of the file.
    records = delimiter ? split(text, { delimiter }) : split(text.trimEnd(), { skip_empty_lines: false });
  } catch (error) {
    throw error instanceof CsvError ? explain(error, text, delimiter, file) : error;
  }
  const names = (records.shift() ?? []).map((name) => name.trim());
  const hasCommaNumbers = delimiter !== "," && records.some((row) => row.some((cell) => COMMA_NUMBER.test(cell)));
  return new LazyTable({ rows: records.length, names, file, hasCommaNumbers }, (i) => records.map((row) => row[i]));
}

function split(text: string, options: Options): string[][] {
  const record_delimiter = ["\r\n", "\n", "\r"];
  return parse(text, { record_delimiter, trim: true, relax_quotes: true, skip_empty_lines: true, ...options });
}

/** Undefined for a single column. Commas come last, being the likeliest to occur inside names and numbers. */
function findDelimiter(text: string): string | undefined {
  const sample = text.slice(0, 1 << 20);
  const [header] = sample.replace(/(?<=^|[\t;,]) *"(?:[^"]|"")*"/g, "").split(/[\r\n]/, 1);
  const candidates = ["\t", ";", ","].filter((delimiter) => header.includes(delimiter));
  if (candidates.length < 2) return candidates[0];
  return candidates.find((delimiter) => splitsEvenly(sample, delimiter)) ?? candidates[0];
}

function splitsEvenly(sample: string, delimiter: string): boolean {
  try {
    split(sample, { delimiter, to: 5 });
    return true;
  } catch (error) {
    if (error instanceof CsvError) return false;
    throw error;
  }
}

function explain(error: CsvError, text: string, delimiter = ",", file?: string): InputError {
  // The header is among the records that were read before the fault.
  const row = Number(error.records) - 1;
  if (!Array.isArray(error.record)) {
    return new InputError({
      code: "bad-quotes",
      message: `${row < 0 ? `the header of ${file ?? "the data"}` : place(row, undefined, file)} has unbalanced quotes`,
      hint: 'close each quoted cell, and write a quote inside one as ""',
    });
  }
  const [header] = split(text, { delimiter, to: 1 });
  const where = place(row, header.length === 1 ? header[0] : undefined, file);
  const commas = delimiter === "," && error.record.length > header.length;
  return new InputError({
    code: "ragged-row",
    message: `${where} has ${counted(error.record.length, "cell")}, but the header has ${header.length}`,
    hint:
      "the first line must name the columns, with no title above it, and each row needs a cell for every column" +
      (commas ? "; write numbers with a decimal point and no thousands separators" : ""),
  });
}
