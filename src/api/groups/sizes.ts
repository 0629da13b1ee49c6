// How large the results of many series may be. Past that, a run is refused before it starts.
import type { Split } from "../../data/index.js";
import { grouped, InputError } from "../../diagnostics/index.js";
import { checkOptions } from "../../schema/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { Declaration } from "../command.js";
import type { Model } from "../model.js";

/** One series' result travels as one text, and a text has at most about 500,000,000 characters. */
const MOST_IN_A_SERIES = 10_000_000;
export const MOST_IN_MEMORY = 50_000_000;
export const MOST_WRITTEN = 1_000_000_000;

/** About how many numbers each series' result will hold. `parts` splits the data and each other table, by name. */
export function sizesOf(
  declared: Declaration,
  model: Model,
  options: object,
  keys: readonly string[],
  parts: ReadonlyMap<string, Pick<Split, "rowsOf">>,
): number[] {
  const checked = checkOptions(declared.name, declared.options, options);
  return keys.map((key) => {
    const rows = [...parts].map(([name, { rowsOf }]) => [name, rowsOf(key).length]);
    return declared.size?.(model, Object.fromEntries(rows), checked) ?? 0;
  });
}

/** `sizes` counts the numbers of each series' result. Gives how many series may be in hand at once. */
export function checkSizes(sizes: readonly number[], mostInAll: number): number {
  const largest = sizes.reduce((a, b) => Math.max(a, b), 1);
  const total = sumOf(sizes);
  function refuse(what: string, numbers: number, most: number, hint: string): never {
    const message = `${what} would hold ${grouped(numbers)} numbers, but may hold at most ${grouped(most)}`;
    throw new InputError({ code: "too-large", message, hint });
  }
  if (largest > MOST_IN_A_SERIES) {
    refuse("the result of one series", largest, MOST_IN_A_SERIES, "ask for fewer steps or draws, or run it by itself");
  }
  if (total > mostInAll) {
    refuse("the results of all the series", total, mostInAll, "ask for fewer steps or draws, or split the data");
  }
  return Math.floor(MOST_IN_A_SERIES / largest);
}
