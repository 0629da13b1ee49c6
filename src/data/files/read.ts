// Reads a file of any form into a table. The form is found from the content.
import { InputError } from "../../diagnostics/index.js";
import { checkOptions } from "../../schema/index.js";
import { FILE_OPTIONS, type FileOptions } from "../options.js";
import type { Table } from "../table.js";
import { parseParquet } from "./parquet.js";
import { binaryFormOf, MOST_BYTES, parseTable } from "./text.js";
import { parseWorkbook } from "./workbook.js";

/** Text as `parseTable` reads it, Parquet or an .xlsx workbook; any of them perhaps compressed with gzip. */
export async function readTable(
  content: string | Uint8Array,
  fileName?: string,
  options: FileOptions = {},
): Promise<Table> {
  const { encoding, sheet } = checkOptions("readTable", FILE_OPTIONS, options);
  if (typeof content === "string") return parseTable(content, fileName);
  const bytes = binaryFormOf(content) === "gzip" ? await gunzip(content, fileName ?? "the data") : content;
  const form = binaryFormOf(bytes);
  if (form === "Parquet") return parseParquet(bytes, fileName);
  return form === "zip" ? parseWorkbook(bytes, fileName, sheet) : parseTable(bytes, fileName, { encoding });
}

async function gunzip(bytes: Uint8Array, source: string): Promise<Uint8Array> {
  const refuse = (fault: string, hint: string) =>
    new InputError({ code: "bad-gzip", message: `${source} ${fault}`, hint });
  const reader = new Blob([bytes as Uint8Array<ArrayBuffer>])
    .stream()
    .pipeThrough(new DecompressionStream("gzip"))
    .getReader();
  const next = () =>
    reader.read().catch((error: Error) => {
      throw refuse(`cannot be unpacked as gzip: ${error.message}`, "check that the file is whole");
    });
  const pieces: Uint8Array[] = [];
  let size = 0;
  for (let piece = await next(); !piece.done; piece = await next()) {
    pieces.push(piece.value);
    if ((size += piece.value.length) <= MOST_BYTES) continue;
    await reader.cancel();
    throw refuse(
      `is over ${MOST_BYTES / 1e6} MB when unpacked`,
      "leave out the columns that are not read, or use Parquet",
    );
  }
  const whole = new Uint8Array(size);
  for (const piece of pieces.reverse()) whole.set(piece, (size -= piece.length));
  return whole;
}
