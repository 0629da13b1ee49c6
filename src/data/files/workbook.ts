// Reads a sheet of an .xlsx workbook into a table.
import { InputError, quoted } from "../../diagnostics/index.js";
import { DAY } from "../../plain/dates.js";
import { textOf } from "../cells.js";
import { folded, type Table } from "../table.js";
import { clockText, durationText } from "../time/moments.js";
import type { Sheet } from "./grid.js";
import { findHeader } from "./layout.js";
import { tableOfSheet } from "./sheet.js";

/** The reader keeps every cell, at many times this size. */
const MOST_UNPACKED = 200_000_000;
/** Spreadsheets hold a time of day or a duration as a time just after the start of their calendar. */
const DAY_ZERO = Date.UTC(1899, 11, 30);

export async function parseWorkbook(
  bytes: Uint8Array,
  file: string | undefined,
  name: string | undefined,
): Promise<Table> {
  const source = file ?? "the data";
  const sheets = await sheetsIn(bytes, source);
  const filled = sheets.filter(({ data }) => data.length > 0);
  const chosen = name === undefined ? filled : sheets.filter(({ sheet }) => folded(sheet) === folded(name));
  const [{ data } = { data: [] }] =
    name !== undefined && chosen.length === 0 && /^\d+$/.test(name) ? sheets.slice(Number(name) - 1) : chosen;
  if (chosen.length > 1 || data.length === 0) {
    const fault =
      name !== undefined
        ? `has no sheet '${name}' with anything in it`
        : filled.length > 1
          ? "has several sheets"
          : "is empty";
    const hint = `name one of ${quoted(
      filled.map(({ sheet }) => sheet),
      "or",
    )} with --sheet (the option 'sheet')`;
    throw new InputError({
      code: "which-sheet",
      message: `${source} ${fault}`,
      hint: filled.length > 0 ? hint : undefined,
    });
  }
  const sheet = sheetOf(data);
  return tableOfSheet(sheet, findHeader(sheet), file);
}

async function sheetsIn(bytes: Uint8Array, source: string) {
  const { readXlsxFile, unzipSync, zipSync } = await import("./decoders.js");
  const refuse = (fault: string, hint: string) =>
    new InputError({ code: "bad-workbook", message: `${source} ${fault}`, hint });
  let size = 0;
  const filter = ({ name, originalSize }: { name: string; originalSize: number }) => {
    if (!/\.(xml|rels)$/.test(name)) return false;
    if ((size += originalSize) <= MOST_UNPACKED) return true;
    throw refuse(`is over ${MOST_UNPACKED / 1e6} MB when unpacked`, "save the sheet as CSV");
  };
  try {
    // The reader would unpack with no limit, and on threads of its own. So it is given the parts uncompressed.
    const parts = unzipSync(bytes, { filter });
    if (!("xl/workbook.xml" in parts))
      throw refuse("is a zip archive, but no .xlsx workbook", "unpack it, or save the sheet as .xlsx or CSV");
    for (const name of Object.keys(parts))
      if (name.startsWith("xl/worksheets/")) parts[name] = withErrorsAsText(parts[name]);
    const sheets = await readXlsxFile(zipSync(parts, { level: 0 }).buffer);
    if (!sheets.every(({ sheet, data }) => typeof sheet === "string" && Array.isArray(data)))
      throw new Error("a sheet is damaged");
    return sheets;
  } catch (error) {
    if (error instanceof InputError) throw error;
    // The reader meets a damaged file with errors of every kind.
    throw refuse(
      `cannot be read as a workbook: ${(error as Error).message}`,
      "save it again, or save the sheet as CSV",
    );
  }
}

/** The reader would give a blank, and so a gap, for a formula that failed or that was never calculated. */
function withErrorsAsText(part: Uint8Array): Uint8Array<ArrayBuffer> {
  const xml = new TextDecoder()
    .decode(part)
    .replace(/(<c [^<>]*\bt=")e"/g, '$1str"')
    .replace(
      /<c (r="\w+")(?: s="\d+")?><f>[^<]*<\/f>(?:<v ?\/>|<v><\/v>)?<\/c>/g,
      '<c $1 t="str"><v>#UNCALCULATED!</v></c>',
    );
  return new TextEncoder().encode(xml);
}

function sheetOf(data: readonly (readonly unknown[])[]): Sheet {
  const isTimed = (cell: unknown) => cell instanceof Date && toSeconds(cell) % DAY !== 0;
  const timed = data[0].map((_, column) => data.some((row) => isTimed(row[column])));
  const value = (record: number, column: number) => {
    const cell = data[record]?.[column];
    if (!(cell instanceof Date)) return cell;
    const clock = toSeconds(cell);
    const places = clock % 1000 === 0 ? 0 : 3;
    if (clock < DAY_ZERO + 61 * DAY) return durationText(clock - DAY_ZERO, places);
    return timed[column] ? clockText(clock, places).replace("T", " ") : clockText(clock).slice(0, 10);
  };
  const cell = (record: number, column: number) => textOf(value(record, column));
  return {
    records: data.length,
    width: () => data[0].length,
    value,
    cell,
    cells: (record) => data[0].map((_, column) => cell(record, column)),
    isEmptyLine: (record) => data[0].length === 1 && cell(record, 0) === "",
    isBlank: (record, from = 0) => data[0].every((_, column) => column < from || cell(record, column) === ""),
    lineOf: (record) => record + 1,
  };
}

/** A fraction of a day seldom holds a whole second exactly. */
function toSeconds(date: Date): number {
  const whole = Math.round(date.getTime() / 1000) * 1000;
  return Math.abs(date.getTime() - whole) <= 2 ? whole : date.getTime();
}
