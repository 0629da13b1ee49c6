// The kinds of value that options take. Valibot is bundled, so its types must not show in what this file exports.
import * as v from "valibot";
import { grouped, quoted } from "../diagnostics/index.js";
import type { Form, Option } from "./options.js";

function kind<Value>(schema: v.GenericSchema, expected: string, form?: Form, operand?: string): Option<Value> {
  return { accepts: (value): value is Value => v.is(schema, value), expected, form, operand };
}

const label = v.union([v.string(), v.number()]);

export const FLAG = kind<boolean>(v.boolean(), "true or false", "switch");
export const FRACTION = kind<number>(v.pipe(v.number(), v.gtValue(0), v.ltValue(1)), "between 0 and 1", "number", "P");
export const NUMBER = kind<number>(v.number(), "a number", "number", "N");
export const COLUMN = text("COLUMN", "a column's name");
export const COLUMNS = kind<readonly string[]>(v.array(v.string()), "an array of columns' names", "list", "NAMES");
export const CELLS = kind<readonly (string | number)[]>(v.array(label), "an array of text and numbers", "list", "TEXT");
export const KEY_COLUMNS = kind<string | readonly string[]>(
  v.union([v.string(), v.pipe(v.array(v.string()), v.minLength(1))]),
  "a column's name, or an array of them",
  "list",
  "COLUMN",
);
export const CONDITIONS = kind<
  Readonly<Record<string, string | number | readonly (string | number)[]>> | readonly string[]
>(
  v.lazy((given) =>
    Array.isArray(given)
      ? v.array(v.pipe(v.string(), v.includes("=")))
      : v.record(v.string(), v.union([label, v.array(label)])),
  ),
  "values by column, or a list of COLUMN=VALUE",
  "list",
  "COLUMN=VALUE",
);
export const TIMES = kind<readonly (number | string)[] | Float64Array>(
  v.pipe(v.union([v.array(label), v.instance(Float64Array)]), v.minLength(1)),
  "a list of one or more times",
  "commas",
  "TIMES",
);

export const TIME = kind<number | string>(label, "a time", "text", "TIME");
export const NUMBERS = kind<readonly number[]>(
  v.pipe(v.array(v.number()), v.minLength(1)),
  "a list of one or more numbers",
  "numbers",
  "LIST",
);

export function whole(least: number, most = Infinity): Option<number> {
  const range = most === Infinity ? `, ${least} or more` : ` from ${grouped(least)} to ${grouped(most)}`;
  const schema = v.pipe(v.number(), v.safeInteger(), v.minValue(least), v.maxValue(most));
  return kind(schema, `a whole number${range}`, "number", "N");
}

export function text(operand: string, expected = "text"): Option<string> {
  return kind(v.string(), expected, "text", operand);
}

export function oneOf<const Word extends string>(operand: string, words: readonly Word[]): Option<Word> {
  return { ...kind<Word>(v.picklist(words), quoted(words, "or"), "text", operand), choices: words };
}

export function callback<Call>(): Option<Call> {
  return kind(v.function(), "a function");
}

/** Data, parameters and the like, whose own readers can say better what is wrong. */
export function unchecked<Value>(form?: Form, operand = "FILE"): Option<Value> {
  return kind(v.unknown(), "anything", form, operand);
}
