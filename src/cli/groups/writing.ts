// The results of many series as one JSON object or one CSV table, in the order of the input.
import { csvLines } from "../../api/shell.js";
import type { Written } from "./job.js";

export interface Gathered {
  readonly by: string;
  readonly method: string;
  readonly groups: readonly (readonly [key: string, written: Written])[];
  readonly errors: readonly (readonly [key: string, message: string])[];
  readonly warnings: string[];
}

/** Written piece by piece, since an object would put keys such as `17` in numerical order. */
export function* groupsJson({ by, method, groups, errors, warnings }: Gathered): Generator<string> {
  yield `{\n  "by": ${JSON.stringify(by)},\n  "method": ${JSON.stringify(method)},\n  "groups": `;
  yield* objectOf(groups, ({ json = "" }) => json.trimEnd().replaceAll("\n", "\n    "));
  yield `,\n  "errors": `;
  yield* objectOf(errors, (message) => JSON.stringify(message));
  yield `,\n  "warnings": ${JSON.stringify(warnings)}\n}\n`;
}

function* objectOf<T>(entries: readonly (readonly [string, T])[], text: (value: T) => string): Generator<string> {
  yield "{";
  for (const [i, [key, value]] of entries.entries()) {
    yield `${i > 0 ? "," : ""}\n    ${JSON.stringify(key)}: ${text(value)}`;
  }
  yield entries.length > 0 ? "\n  }" : "}";
}

export function* groupsCsv({ by, groups }: Gathered): Generator<string> {
  if (groups[0]?.[1].csv === undefined) {
    const columns = new Set(groups.flatMap(([, { row = [] }]) => row.map(([column]) => column)));
    const rows = groups.map(([key, { row }]) => {
      const cells = new Map(row);
      return [key, ...Array.from(columns, (column) => cells.get(column) ?? null)];
    });
    yield* csvLines([by, ...columns], rows);
    return;
  }
  for (const [i, [key, { csv = "" }]] of groups.entries()) {
    const [byCell, keyCell] = Array.from(csvLines([by], [[key]]), (line) => line.slice(0, -1));
    const [header, ...rows] = recordsOf(csv);
    if (i === 0) yield `${byCell},${header}`;
    for (const row of rows) yield `${keyCell},${row}`;
  }
}

/** The series whose columns are not the first one's, as when only some have times. */
export function oddOnesOut(groups: Gathered["groups"]): string[] {
  const headers = groups.map(([, { csv = "" }]) => recordsOf(csv).next().value);
  return groups.filter((_, i) => headers[i] !== headers[0]).map(([key]) => key);
}

/** Each with its line end. One inside quotes ends no record. */
function* recordsOf(csv: string): Generator<string, undefined> {
  let [start, isQuoted] = [0, false];
  for (const { 0: mark, index } of csv.matchAll(/["\n]/g)) {
    if (mark === '"') isQuoted = !isQuoted;
    else if (!isQuoted) yield csv.slice(start, (start = index + 1));
  }
}
