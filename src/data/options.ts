// The options that say how data is to be read.
import { InputError, quoted } from "../diagnostics/index.js";
import { shown } from "./cells.js";

const DECIMAL_MARKS = ["point", "comma"] as const;
const DATE_FORMS = ["dmy", "mdy", "ymd", "serial"] as const;

export type DecimalMark = (typeof DECIMAL_MARKS)[number];
export type DateForm = (typeof DATE_FORMS)[number];

export interface DataOptions {
  /** The time column, or `"none"` for the order of the rows. By default one is looked for. */
  readonly time?: string;
  /** Whether to insert a row of gaps for each absent time. */
  readonly fill?: boolean;
  /** The decimal mark of numbers that are given as text. By default the cells must show it. */
  readonly decimal?: DecimalMark;
  /** The order of day, month and year in `01/02/2024`, or `"serial"` for a spreadsheet's count of days. */
  readonly dates?: DateForm;
  /** Further spellings of a gap, such as `"-"` or `-999`. */
  readonly missing?: readonly (string | number)[];
}

export const DATA_OPTIONS = ["time", "fill", "decimal", "dates", "missing"] as const;

/** Picks the data options out of a call's options, and checks them. */
export function dataOptionsOf({ time, fill, decimal, dates, missing }: DataOptions): DataOptions {
  demand("time", time, typeof time === "string", "a column's name");
  demand("fill", fill, typeof fill === "boolean", "true or false");
  demandOneOf("decimal", decimal, DECIMAL_MARKS);
  demandOneOf("dates", dates, DATE_FORMS);
  const areSpellings = Array.isArray(missing) && missing.every((one) => ["string", "number"].includes(typeof one));
  demand("missing", missing, areSpellings, "an array of text and numbers");
  return { time, fill, decimal, dates, missing };
}

function demandOneOf(name: string, value: string | undefined, choices: readonly string[]): void {
  demand(name, value, value !== undefined && choices.includes(value), quoted(choices, "or"));
}

function demand(name: string, value: unknown, isValid: boolean, expected: string): void {
  if (value === undefined || isValid) return;
  throw new InputError({ code: "bad-option", message: `'${name}' is ${shown(value)}, but must be ${expected}` });
}
