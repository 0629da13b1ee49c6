// Reads the content of a file into a table, in whichever form of text it is.
import { InputError } from "../diagnostics/index.js";
import { parseDelimited } from "./delimited.js";
import { decodeText } from "./encoding.js";
import { parseJsonTable } from "./json.js";
import type { Table } from "./table.js";

const JSON_START = /^(\{|\[\s*([{[\]"\d-]|null|$))/;
/** Whole lines that are comments or code fences. No line of JSON can start so. */
const ASIDES = /(?<=^|[\r\n])[ \t]*(\/\/|```)[^\r\n]*/g;

/** CSV and its kin, JSON or JSON Lines. The form is found from the content; `fileName` is for messages. */
export function parseTable(content: string | Uint8Array, fileName?: string): Table {
  const source = fileName ?? "the data";
  const text = typeof content === "string" ? content.replace(/^\uFEFF/, "") : decodeText(content, source);
  const start = text.search(/\S/);
  if (start < 0) throw new InputError({ code: "empty-data", message: `${source} is empty` });
  if (/^[^\r\n]*\0/.test(text.slice(start, start + 200))) {
    throw new InputError({
      code: "data-encoding",
      message: `${source} is not text, or was decoded wrongly`,
      hint: typeof content === "string" ? "pass the file's bytes instead of a string" : "save it as CSV in UTF-8",
    });
  }
  const bare = text.slice(start, start + 10_000).replace(ASIDES, "");
  if (!JSON_START.test(bare.trimStart())) return parseDelimited(text, fileName);
  return parseJsonTable(text.replace(ASIDES, ""), fileName);
}
