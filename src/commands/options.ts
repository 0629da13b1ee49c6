// The flags that the library's calls lack, and the name of any option's flag.
import { FILE_OPTIONS } from "../api/shell.js";
import { FLAG, type Given, KEY_COLUMNS, NUMBER, type Option, option } from "../schema/index.js";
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

export const isInput = ({ form = "text" }: Option) => ["table", "fit", "sample", "state"].includes(form);

export function flagName(name: string, { flag }: Option): string {
  return `--${flag ?? name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}
