// The results of many series as one JSON object or one CSV table, written as they come, in the order of the input.
import { csvLines, type Split } from "../../api/shell.js";
import type { Result } from "../../api/index.js";
import { jsonText } from "../../api/results/json.js";
import { hasFailed, type Outcome } from "../command.js";
import { type Cell, rowOf } from "../tables.js";

/** It has one of `json`, `csv` and `row`. */
export interface Written extends Pick<Result, "seed" | "warnings"> {
  readonly method?: string;
  readonly failed: boolean;
  readonly notes: string[];
  /** For the command's `overall`. */
  readonly part?: unknown;
  readonly json?: string;
  readonly csv?: string;
  readonly row?: readonly Cell[];
}

export function writtenOf(outcome: Outcome, json: boolean, notes: string[]): Written {
  const { result } = outcome;
  const { method } = result as Partial<Result>;
  const head = { method, seed: result.seed, warnings: result.warnings, failed: hasFailed(outcome), notes };
  if (json) return { json: [...jsonText(result)].join(""), ...head };
  return "csv" in outcome
    ? { ...head, csv: [...outcome.csv()].join("") }
    : { ...head, row: rowOf(("row" in outcome && outcome.row) || result) };
}

export type Groups = readonly (readonly [key: string, written: Written])[];

export interface Ending {
  /** For where no series has a result that names one. */
  readonly method: string;
  readonly errors: readonly (readonly [key: string, message: string])[];
  readonly warnings: readonly string[];
  readonly summary?: object;
}

/** It writes nothing before the first result, as a run may yet be refused as a whole. */
export interface Writer {
  add(groups: Groups): Iterable<string>;
  end(ending: Ending): Iterable<string>;
}

/** Written piece by piece, since an object would put keys such as `17` in numerical order. */
export function jsonWriter({ column: by }: Split): Writer {
  let count = 0;
  const opening = (method: string) =>
    `{\n  "by": ${JSON.stringify(by)},\n  "method": ${JSON.stringify(method)},\n  "groups": {`;
  const field = (index: number, key: string) => `${index > 0 ? "," : ""}\n    ${JSON.stringify(key)}: `;
  const closing = (fields: number) => (fields > 0 ? "\n  }" : "}");
  return {
    *add(groups) {
      for (const [key, { method = "none", json = "" }] of groups) {
        if (count === 0) yield opening(method);
        yield field(count++, key);
        yield json.trimEnd().replaceAll("\n", "\n    ");
      }
    },
    *end({ method, errors, warnings, summary }) {
      yield `${count === 0 ? opening(method) : ""}${closing(count)},\n  `;
      if (summary) yield `"summary": ${[...jsonText(summary)].join("").trimEnd().replaceAll("\n", "\n  ")},\n  `;
      yield '"errors": {';
      for (const [i, [key, message]] of errors.entries()) yield field(i, key) + JSON.stringify(message);
      yield `${closing(errors.length)},\n  "warnings": ${JSON.stringify(warnings)}\n}\n`;
    },
  };
}

/** Series of rows go out at once. Single rows wait for the end, as a later one may bring another column. */
export function csvWriter({ columns: by, valuesOf }: Split): Writer {
  const single: Groups[number][] = [];
  let hasHeader = false;
  return {
    *add(groups) {
      for (const [key, written] of groups) {
        if (written.csv === undefined) {
          single.push([key, written]);
          continue;
        }
        const [byCell, keyCell] = Array.from(csvLines(by, [valuesOf(key)]), (line) => line.slice(0, -1));
        const records = recordsOf(written.csv);
        const header = records.next().value;
        if (!hasHeader) yield `${byCell},${header}`;
        hasHeader = true;
        for (const record of records) yield `${keyCell},${record}`;
      }
    },
    end() {
      const columns = new Set(single.flatMap(([, { row = [] }]) => row.map(([column]) => column)));
      const rows = single.map(([key, { row }]) => {
        const cells = new Map(row);
        return [...valuesOf(key), ...Array.from(columns, (column) => cells.get(column) ?? null)];
      });
      return hasHeader ? [] : csvLines([...by, ...columns], rows);
    },
  };
}

export function headerOf({ csv = "" }: Written): string | undefined {
  return recordsOf(csv).next().value;
}

/** Each with its line end. One inside quotes ends no record. */
function* recordsOf(csv: string): Generator<string, undefined> {
  let [start, isQuoted] = [0, false];
  for (const { 0: mark, index } of csv.matchAll(/["\n]/g)) {
    if (mark === '"') isQuoted = !isQuoted;
    else if (!isQuoted) yield csv.slice(start, (start = index + 1));
  }
}
