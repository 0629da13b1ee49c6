// Reading JSON, and writing it so that it is pleasant to read: a line for each field, with each array on one line.
import { isSequence, type Sequence } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";

/** The text comes in pieces, so that a long result need not fit in one string. */
export function* jsonText(value: unknown): Generator<string> {
  yield* pieces(value, "");
  yield "\n";
}

const ENTRIES_AT_ONCE = 1000;

function* arrayPieces(entries: Sequence<unknown>): Generator<string> {
  yield "[";
  for (let from = 0; from < entries.length; from += ENTRIES_AT_ONCE) {
    yield (from === 0 ? "" : ",") + JSON.stringify(entries.slice(from, from + ENTRIES_AT_ONCE)).slice(1, -1);
  }
  yield "]";
}

function* pieces(value: unknown, indent: string): Generator<string> {
  if (isSequence(value)) {
    yield* arrayPieces(value);
    return;
  }
  const isRecord = typeof value === "object" && value !== null;
  const fields = isRecord ? Object.entries(value).filter(([, field]) => field !== undefined) : [];
  if (fields.length === 0) {
    yield JSON.stringify(value);
    return;
  }
  const inner = `${indent}  `;
  for (const [i, [name, field]] of fields.entries()) {
    yield `${i === 0 ? "{" : ","}\n${inner}${JSON.stringify(name)}: `;
    yield* pieces(field, inner);
  }
  yield `\n${indent}}`;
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

/** Runs `work`, and says in any complaint which file it is about. */
export function blaming<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(error.diagnostics.map((fault) => ({ ...fault, message: `in ${file}, ${fault.message}` })));
  }
}
