// Options as data. A call's checks, its TypeScript type and its flags on the command line all follow from one table.
import { didYouMean, InputError, listed } from "../diagnostics/index.js";

/** How the command line gives a value. From `table` on, each is the name of a file. */
export type Form =
  "switch" | "number" | "text" | "list" | "commas" | "numbers" | "table" | "fit" | "sample" | "state" | "output";

export interface Option<Value = unknown> {
  accepts(value: unknown): value is Value;
  /** Ends the sentence "it must be …". */
  readonly expected: string;
  readonly hint?: string;
  readonly default?: Value;
  /** An option without help is the library's alone, and has no flag. */
  readonly help?: string;
  /** For a switch that can also be turned off, with `--no-NAME`. */
  readonly helpIfOff?: string;
  readonly form?: Form;
  /** All that it accepts, where that is a few words. */
  readonly choices?: readonly string[];
  /** What stands for the value in the help, such as `N`. */
  readonly operand?: string;
  /** The flag's name, where that is not the option's. */
  readonly flag?: string;
  /** For a file to write: the option whose file it may overwrite. */
  readonly replaces?: string;
  /** Whether it cannot go with `--by`. */
  readonly forOneSeries?: boolean;
}

export interface Defaulted<Value> extends Option<Value> {
  readonly default: Value;
}

export type Options = Readonly<Record<string, Option>>;

type ValueOf<One> = One extends Option<infer Value> ? Value : never;

export interface Settings {
  /** Any other option is a setting of the method, such as `particles`. */
  readonly [setting: string]: unknown;
}

/** What a caller may give. Each option keeps its doc comment. */
export type Given<Table> = { readonly [Name in keyof Table]?: ValueOf<Table[Name]> } & (Table extends { method: Option }
  ? Settings
  : unknown);

/** The same once it is checked, with the defaults in place. */
export type Checked<Table> = Given<Table> & {
  readonly [Name in keyof Table as Table[Name] extends { default: unknown } ? Name : never]: ValueOf<Table[Name]>;
};

type Details<Value> = Partial<Omit<Option<Value>, "accepts" | "help">>;

/** An option of some kind that the command line has too. */
export function option<Value>(
  kind: Option<Value>,
  help: string,
  more: Details<Value> & { default: Value },
): Defaulted<Value>;
export function option<Value>(kind: Option<Value>, help: string, more?: Details<Value>): Option<Value>;
export function option<Value>(kind: Option<Value>, help: string, more?: Details<Value>): Option<Value> {
  return { ...kind, help, ...more };
}

/** A call that takes a `method` hands any options that it does not know to that method, which checks them. */
export function checkOptions<Table extends Options>(call: string, table: Table, given: object): Checked<Table> {
  const present = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name, value] of present) {
    if (Object.hasOwn(table, name)) demand(name, table[name], value);
    else if (!table.method) {
      const hint = didYouMean(name, Object.keys(table)) ?? `it takes ${listed(Object.keys(table))}`;
      throw new InputError({ code: "unknown-option", message: `'${call}' has no option '${name}'`, hint });
    }
  }
  const defaults = Object.keys(table).filter((name) => "default" in table[name]);
  return Object.fromEntries([...defaults.map((name) => [name, table[name].default]), ...present]) as Checked<Table>;
}

/** Also for a range that is known only once the data has been read. */
export function demand<Value>(name: string, kind: Option<Value>, value: unknown, hint = kind.hint): Value {
  if (kind.accepts(value)) return value;
  throw badOption(name, value, kind.expected, hint);
}

export function badOption(name: string, value: unknown, expected: string, hint?: string): InputError {
  return new InputError({ code: "bad-option", message: `'${name}' is ${shown(value)}, but must be ${expected}`, hint });
}

const LONGEST_SHOWN = 80;

function shown(value: unknown): string {
  if (typeof value === "function") return "a function";
  const whole =
    typeof value === "string" || typeof value === "object" ? JSON.stringify(value) : String(value as number);
  return whole.length > LONGEST_SHOWN ? `${whole.slice(0, LONGEST_SHOWN)}…` : whole;
}

/** An option that takes a table may take a name for one instead, such as a country's for its holidays. */
export const isTable = (declared: Option | undefined, value: unknown) =>
  declared?.form === "table" && typeof value === "object" && value !== null;
