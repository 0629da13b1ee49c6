// What the command line and the library share in splitting a run by a column, and in reporting on its series.
import { sha256 } from "@noble/hashes/sha2.js";
import type { DataInput, DataOptions, Model } from "../index.js";
import { plainTable, type Split, splitBy, toTable } from "../shell.js";
import { keyOf, pickRows, wantsOf } from "../shell.js";
import { grouped, InputError, listed } from "../../diagnostics/index.js";

/** The part of a further table, such as the future inputs, for each series, by whichever key columns it has. */
export function partsFor(
  data: DataInput,
  split: Split,
  options: DataOptions,
  model: Model,
): Pick<Split, "part" | "rowsOf"> {
  const table = toTable(data);
  const shared = split.columns.filter((name) => table.has(name));
  if (shared.length === 0) {
    const whole = plainTable(table, options);
    const rows = Array.from({ length: whole.rows }, (_, row) => row);
    return { part: () => whole, rowsOf: () => rows };
  }
  const { inputs } = wantsOf([model], table);
  const { part, rowsOf } = splitBy(
    pickRows(table, options, {}, true),
    shared,
    { ...options, where: undefined },
    { inputs },
  );
  const own = (key: string) => keyOf(split.valuesOf(key).filter((_, i) => shared.includes(split.columns[i])));
  return { part: (key) => part(own(key)), rowsOf: (key) => rowsOf(own(key)) };
}

/** Each series' own, if this is the JSON of a run by a column. No parameter's value is text or an object. */
export function savedGroups(json: unknown): ReadonlyMap<string, { params?: unknown }> | undefined {
  const { by, groups } = (json ?? {}) as { by?: unknown; groups?: unknown };
  const isGrouped = typeof by === "string" && typeof groups === "object" && groups !== null;
  return isGrouped ? new Map(Object.entries(groups)) : undefined;
}

/** Two columns may have the same keys, such as 1 and 2, for unrelated series. */
export function refuseOtherColumn({ by }: { by?: string }, { column }: Split, holder: string): void {
  if (by === undefined || by.toLowerCase() === column.toLowerCase()) return;
  throw new InputError({
    code: "other-column",
    message: `${holder} holds a result for each '${by}', but this run is by '${column}'`,
    hint: `run by '${by}'; or, if the column was only renamed, change the saved field 'by'`,
  });
}

/** Simulated series must not all get the same noise. A series' seed does not depend on which others there are. */
export function seedApart(seed: number, key: string): number {
  const text = [String(seed), key].map((part) => `${part.length}:${part}`).join("");
  return new DataView(sha256(new TextEncoder().encode(text)).buffer).getUint32(0);
}

const MOST_KEYS_NAMED = 3;

/** Each distinct text once, with the series that gave it. */
export function summarise<Output>(
  { column, keys: all }: Split,
  groups: readonly (readonly [key: string, output: Output])[],
  textsOf: (output: Output, key: string) => readonly string[],
) {
  const keysByText = new Map<string, string[]>();
  for (const [key, output] of groups) {
    for (const text of new Set(textsOf(output, key))) {
      const keys = keysByText.get(text) ?? [];
      keys.push(key);
      keysByText.set(text, keys);
    }
  }
  return Array.from(keysByText, ([text, keys]) => {
    if (keys.length === all.length && keys.length > 1) return `in every series, ${text}`;
    const more = keys.length - MOST_KEYS_NAMED;
    const named = keys.slice(0, MOST_KEYS_NAMED).map((key) => `'${key}'`);
    return `in ${column} ${listed(more > 0 ? [...named, `${grouped(more)} more`] : named)}, ${text}`;
  });
}
