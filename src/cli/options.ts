// The flags that belong to the command line alone, and how any option becomes a flag.
import { InvalidArgumentError, Option as Flag } from "commander";
import { FILE_OPTIONS } from "../api/shell.js";
import { FLAG, type Form, type Given, KEY_COLUMNS, NUMBER, type Option, option } from "../schema/index.js";
import { text, unchecked } from "../schema/index.js";

export const DATA_HELP = "a CSV, TSV, JSON, JSON Lines, Parquet or .xlsx file, or - for standard input";

export const OUTPUT = unchecked<string>("output");

export const FLAGS = {
  ...FILE_OPTIONS,
  set: option(unchecked<readonly string[]>("list", "NAME=JSON"), "set a constant or a parameter; repeatable"),
  particles: option(NUMBER, "the number of particles or ensemble members"),
  by: option(KEY_COLUMNS, "take the rows with each value of this column as a series of their own; repeatable"),
  pooled: option(FLAG, "with --by, give all the series one set of parameters"),
  threads: option(NUMBER, "the most threads to use; by default one for each core"),
  queue: option(text("URL"), "with --by, hand the series to 'ssm worker' through this Redis server"),
  report: option(OUTPUT, "also draw the result, in a page that needs no network", { operand: "FILE.html" }),
  out: option(OUTPUT, "write to a file: CSV, or JSON with --json or a .json name"),
  json: option(FLAG, "give the result as JSON"),
};

/** What was typed, by the options' names. An option that names a file holds its path. */
export type Flags = Given<typeof FLAGS> & Readonly<Record<string, unknown>>;

function number(given: string): number {
  const value = given.trim() === "" ? Number.NaN : Number(given);
  if (Number.isFinite(value)) return value;
  throw new InvalidArgumentError("It must be a number.");
}

function fileName(given: string): string {
  // Otherwise `--out --json` would write a file called `--json`.
  if (given.startsWith("--")) throw new InvalidArgumentError("It must name a file.");
  if (/^\s*\{.*:/s.test(given)) throw new InvalidArgumentError("It must name a file; give single values with --set.");
  return given;
}

const PARSERS: Partial<Record<Form, (given: string, earlier: never) => unknown>> = {
  number,
  text: (given) => given,
  list: (given, earlier: string[] = []) => [...earlier, given],
  numbers: (given, earlier: number[] = []) => [...earlier, ...given.split(",").map(number)],
  commas: (given, earlier: string[] = []) => [...earlier, ...given.split(",")],
};

export const isInput = ({ form = "text" }: Option) => ["table", "fit", "sample", "state"].includes(form);

export function flagName(name: string, { flag }: Option): string {
  return `--${flag ?? name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

export function toFlags(name: string, declared: Option): Flag[] {
  const { helpIfOff } = declared;
  return [toFlag(name, declared), ...(helpIfOff === undefined ? [] : [new Flag(`--no-${name}`, helpIfOff)])];
}

function toFlag(name: string, declared: Option): Flag {
  const { form = "text", operand, help, default: usual } = declared;
  const flag = new Flag(
    flagName(name, declared) + (form === "switch" ? "" : ` <${operand}>`),
    usual === undefined ? help : `${help} (default: ${usual as string})`,
  );
  flag.attributeName = () => name;
  const parse = PARSERS[form] ?? fileName;
  return form === "switch" ? flag : flag.argParser((given, earlier) => parse(given, earlier as never));
}
