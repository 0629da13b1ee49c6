// From a file's bytes to its text.
import { InputError } from "../diagnostics/index.js";

const SAVE_AS_CSV = "save the sheet as CSV";

/** Files that are not text, by their first bytes. */
const BINARY_FORMS = [
  { start: "PK\x03\x04", form: "a spreadsheet or a zip archive", hint: `${SAVE_AS_CSV}, or unpack the archive` },
  { start: "\xd0\xcf\x11\xe0", form: "a spreadsheet", hint: SAVE_AS_CSV },
  { start: "\x1f\x8b", form: "compressed with gzip", hint: "unpack it, or pipe it from 'gunzip -c' and name it '-'" },
  { start: "%PDF-", form: "a PDF document", hint: "export the table as CSV" },
  { start: "ARROW1\0", form: "an Arrow file", hint: "save it as Parquet or CSV" },
  { start: "\xff\xfe\0\0", form: "in UTF-32", hint: "save it in UTF-8" },
  { start: "\0\0\xfe\xff", form: "in UTF-32", hint: "save it in UTF-8" },
];

function startsWith(bytes: Uint8Array, start: string): boolean {
  return String.fromCharCode(...bytes.subarray(0, start.length)) === start;
}

export function isParquet(bytes: Uint8Array): boolean {
  // A column may be called PAR1 too, but printable text or a line end follows that.
  return startsWith(bytes, "PAR1") && bytes[4] < 0x20 && !"\t\r\n".includes(String.fromCharCode(bytes[4]));
}

/** UTF-8 or UTF-16, with or without a byte-order mark. What is neither is taken for Windows-1252. */
export function decodeText(bytes: Uint8Array, file = "the data"): string {
  const refuse = (fault: string, hint: string) =>
    new InputError({ code: "data-encoding", message: `${file} is ${fault}`, hint });
  const binary = BINARY_FORMS.find(({ start }) => startsWith(bytes, start));
  if (binary) throw refuse(`${binary.form}, not text that can be read`, binary.hint);
  if (isParquet(bytes)) throw refuse("Parquet, not text", "in the library, read it with 'await parseParquet(bytes)'");
  if (bytes.length > MOST_BYTES) {
    throw refuse(`over ${MOST_BYTES / 1e6} MB of text`, "leave out the columns that are not read, or use Parquet");
  }

  const wide = utf16Form(bytes);
  if (wide) return new TextDecoder(wide).decode(bytes);
  if (startsWith(bytes, "\xef\xbb\xbf")) return new TextDecoder().decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    // Unless it is streaming, Node may decode this as Latin-1, which lacks the euro sign and the dashes.
    return new TextDecoder("windows-1252").decode(bytes, { stream: true });
  }
}

/** Just under the longest string that V8 allows. */
const MOST_BYTES = 500_000_000;

function utf16Form(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (startsWith(bytes, "\xff\xfe")) return "utf-16le";
  if (startsWith(bytes, "\xfe\xff")) return "utf-16be";
  // With no mark, digits and separators give it away: every other byte of theirs is zero.
  const sample = bytes.subarray(0, 4096);
  const zeros = (parity: number) => sample.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.abs(odd - even) <= sample.length / 8) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}
