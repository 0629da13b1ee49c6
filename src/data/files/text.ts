// Reads the content of a file into a table, in whichever form of text it is.
import { legacyHookDecode, normalizeEncoding } from "@exodus/bytes/encoding.js";
import { InputError } from "../../diagnostics/index.js";
import type { FileOptions } from "../options.js";
import { parseDelimited } from "./sheet.js";
import { ON_ENCODING, shown } from "../cells.js";
import { parseJsonTable } from "./json.js";
import type { Table } from "../table.js";

const JSON_START = /^(\{|\[\s*([{[\]"\d-]|null|$))/;
/** Whole lines that are comments or code fences. No line of JSON can start so. */
const ASIDES = /(?<=^|[\r\n])[ \t]*(\/\/|```)[^\r\n]*/g;

/** Just under the longest string that V8 allows. */
export const MOST_BYTES = 500_000_000;

/** Those that `readTable` reads, by their first bytes. A column may be called PAR1 too, but text follows that. */
export function binaryFormOf(bytes: Uint8Array): "gzip" | "zip" | "Parquet" | undefined {
  const start = String.fromCharCode(...bytes.subarray(0, 5));
  if (start.startsWith("\x1f\x8b")) return "gzip";
  if (start.startsWith("PK\x03\x04")) return "zip";
  return /^PAR1[^\t\r\n\P{Cc}]/u.test(start) ? "Parquet" : undefined;
}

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
  const form = typeof content === "string" ? undefined : binaryFormOf(content);
  if (form) {
    const hint = "read it with 'await readTable(bytes)'";
    throw new InputError({ code: "data-encoding", message: `${source} is a ${form} file, not text`, hint });
  }
  const text = typeof content === "string" ? content.replace(/^\uFEFF/, "") : decodeText(content, source, encoding);
  const start = text.search(/\S/);
  if (start < 0) throw new InputError({ code: "empty-data", message: `${source} is empty` });
  if (text.slice(0, start + 200).includes("\0")) {
    throw new InputError({
      code: "data-encoding",
      message: `${source} is not text, or was decoded wrongly`,
      hint: `save a spreadsheet as .xlsx or CSV; ${ON_ENCODING}`,
    });
  }
  const bare = text.slice(start, start + 10_000).replace(ASIDES, "");
  if (!JSON_START.test(bare.trimStart())) return parseDelimited(text, fileName);
  return parseJsonTable(text.replace(ASIDES, ""), fileName);
}
