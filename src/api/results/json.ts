// Reading JSON, and writing it so that it is pleasant to read: a line for each field, with each array on one line.
import { isSequence, type Sequence } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";

/** The text comes in pieces, so that a long result need not fit in one string. */
export function* jsonText(value: unknown): Generator<string> {
  const parts: Part[] = [];
  const last = layOut(value, "\n", "", parts);
  for (const { before, entries } of parts) {
    yield `${before}[`;
    for (let from = 0; from < entries.length; from += ENTRIES_AT_ONCE) {
      yield (from === 0 ? "" : ",") + JSON.stringify(entries.slice(from, from + ENTRIES_AT_ONCE)).slice(1, -1);
    }
    yield "]";
  }
  yield `${last}\n`;
}

const ENTRIES_AT_ONCE = 1000;
const SHORT_ARRAY = 16;
/** Needs no escapes, and so no call to the serialiser. */
const PLAIN_NAME = /^[\w.]*$/;

/** An array that is written only when its turn comes. */
interface Part {
  readonly before: string;
  readonly entries: Sequence<unknown>;
}

/** Adds the value to `text`, and gives the text since the last of the parts. */
function layOut(value: unknown, newLine: string, text: string, parts: Part[]): string {
  if (Number.isFinite(value)) return text + String(value);
  if (typeof value !== "object" || value === null || (Array.isArray(value) && value.length <= SHORT_ARRAY))
    return text + JSON.stringify(value);
  if (isSequence(value)) {
    parts.push({ before: text, entries: value });
    return "";
  }
  const inner = `${newLine}  `;
  let [written, opening] = [text, "{"];
  for (const name of Object.keys(value)) {
    const field = (value as Record<string, unknown>)[name];
    if (field === undefined) continue;
    written = layOut(
      field,
      inner,
      `${written}${opening}${inner}${PLAIN_NAME.test(name) ? `"${name}"` : JSON.stringify(name)}: `,
      parts,
    );
    opening = ",";
  }
  return opening === "{" ? text + JSON.stringify(value) : `${written}${newLine}}`;
}

export function parseJson(text: string, file: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const fault = text.trim() === "" ? "is empty" : `is not valid JSON: ${error.message.replace(/\s+/g, " ")}`;
    throw new InputError({ code: "bad-json", message: `${file} ${fault}` });
  }
}
