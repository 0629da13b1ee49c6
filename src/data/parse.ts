// Reads the content of a file into a table, in whichever form of text it is.
import { legacyHookDecode, normalizeEncoding } from "@exodus/bytes/encoding.js";
import { InputError } from "../diagnostics/index.js";
import { type Given, option, text as textOf } from "../schema/index.js";
import { parseDelimited } from "./delimited.js";
import { ON_ENCODING, shown } from "./cells.js";
import { parseJsonTable } from "./json.js";
import type { Table } from "./table.js";

const JSON_START = /^(\{|\[\s*([{[\]"\d-]|null|$))/;
/** Whole lines that are comments or code fences. No line of JSON can start so. */
const ASIDES = /(?<=^|[\r\n])[ \t]*(\/\/|```)[^\r\n]*/g;

const ON_BINARY = "unpack an archive, save a spreadsheet as CSV, and in the library give Parquet to parseParquet";
/** Just under the longest string that V8 allows. */
const MOST_BYTES = 500_000_000;

export const FILE_OPTIONS = {
  /** That of text with no byte-order mark, such as `"windows-1252"`. By default, UTF-8. */
  encoding: option(textOf("NAME"), "that of text that is not UTF-8, such as windows-1252"),
};
export type FileOptions = Given<typeof FILE_OPTIONS>;

/** A byte that is not of the encoding becomes U+FFFD, which is refused where it is read. */
export function decodeText(bytes: Uint8Array, file = "the data", encoding = "utf-8"): string {
  if (typeof encoding !== "string" || !normalizeEncoding(encoding)) {
    const message = `'encoding' is ${shown(encoding)}, but must name one, such as 'windows-1252' or 'shift_jis'`;
    throw new InputError({ code: "bad-option", message });
  }
  if (bytes.length <= MOST_BYTES) return legacyHookDecode(bytes, encoding);
  const hint = "leave out the columns that are not read, or use Parquet";
  throw new InputError({ code: "data-encoding", message: `${file} is over ${MOST_BYTES / 1e6} MB of text`, hint });
}

/** CSV and its kin, JSON or JSON Lines. The form is found from the content; `fileName` is for messages. */
export function parseTable(content: string | Uint8Array, fileName?: string, { encoding }: FileOptions = {}): Table {
  const source = fileName ?? "the data";
  const text = typeof content === "string" ? content.replace(/^\uFEFF/, "") : decodeText(content, source, encoding);
  const start = text.search(/\S/);
  if (start < 0) throw new InputError({ code: "empty-data", message: `${source} is empty` });
  if (text.slice(0, start + 200).includes("\0")) {
    throw new InputError({
      code: "data-encoding",
      message: `${source} is not text, or was decoded wrongly`,
      hint: typeof content === "string" ? "pass the file's bytes instead of a string" : `${ON_BINARY}; ${ON_ENCODING}`,
    });
  }
  const bare = text.slice(start, start + 10_000).replace(ASIDES, "");
  if (!JSON_START.test(bare.trimStart())) return parseDelimited(text, fileName);
  return parseJsonTable(text.replace(ASIDES, ""), fileName);
}
