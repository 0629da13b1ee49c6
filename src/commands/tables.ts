// Aligned text for people to read.
import type { Result } from "../api/problem.js";
import { grouped, printable } from "../diagnostics/index.js";
import { type Member, ownValuesTable } from "../report/members.js";
import { figure } from "../report/report.js";
import { elementNames, flatten, type Numbers, shapeOf } from "../api/results/elements.js";

export { figure };

/** The first column is set to the left, and the others to the right unless `left` lists them. */
export function aligned(rows: readonly (readonly string[])[], left: readonly number[] = []): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  const pad = (cell: string, i: number) =>
    i === 0 || left.includes(i) ? cell.padEnd(widths[i]) : cell.padStart(widths[i]);
  return rows.map((row) => row.map(pad).join("  ").trimEnd());
}

/** Labels, each with its text. */
export function fields(rows: readonly (readonly [string, string])[]): string[] {
  return aligned(rows, [1]);
}

export interface Quantity {
  readonly heading: string;
  readonly values: Readonly<Record<string, Numbers>>;
  readonly digits: number;
}

const MOST_LISTED = 24;
const MOST_MATRIX_ELEMENTS_LISTED = 4;
const GRID = { rows: 12, columns: 8, digits: 4 };

/**
 * A line for each element of each parameter, with a column for each quantity. Matrices follow as grids.
 * `notes` are remarks on parameters or their elements, by name.
 */
export function parameterTable(
  quantities: readonly Quantity[],
  notes: ReadonlyMap<string, string> = new Map(),
  kind = "parameter",
): string[] {
  const rows: string[][] = [];
  const grids: string[] = [];
  let cut = false;
  for (const [name, value] of Object.entries(quantities[0].values)) {
    const shape = shapeOf(value);
    const names = elementNames(name, shape);
    if (shape.length === 2 && names.length > MOST_MATRIX_ELEMENTS_LISTED) {
      for (const { heading, values, digits } of quantities) {
        if (flatten(values[name] ?? null).every((cell) => cell === null)) continue;
        const title = [`${name} (${shape.join(" × ")})`, notes.get(name) ?? heading].join(", ");
        grids.push("", title, ...grid(values[name] as Numbers[], digits));
      }
      cut ||= shape[0] > GRID.rows || shape[1] > GRID.columns;
      continue;
    }
    const cells = quantities.map(({ values }) => flatten(values[name] ?? null));
    names.slice(0, MOST_LISTED).forEach((element, i) => {
      const figures = quantities.map(({ digits }, k) => figure(cells[k][i] ?? null, digits));
      rows.push([element, ...figures, notes.get(element) ?? notes.get(name) ?? ""]);
    });
    if (names.length > MOST_LISTED) rows.push([`… ${names.length - MOST_LISTED} more`]);
    cut ||= names.length > MOST_LISTED;
  }
  const header = [kind, ...quantities.map(({ heading }) => heading)];
  const list = rows.length > 0 ? ["", ...aligned([header, ...rows], [header.length])] : [];
  return [...list, ...grids, ...(cut ? ["", "Use --json or --out for every element."] : [])];
}

const MOST_SERIES = 12;

/** A line for each of the first few series, with its own values and their errors. */
export function seriesTable(members: readonly Member[], by = "series", errorHeading: string): string[] {
  if (members.length === 0) return [];
  const { header, rows, isCut } = ownValuesTable(members, [by, errorHeading], MOST_SERIES);
  const more = members.length > rows.length ? [[`… ${grouped(members.length - rows.length)} more`]] : [];
  const lines = aligned([header, ...rows, ...more].map((row) => row.map(printable)));
  return ["", ...lines, ...(isCut ? ["", "Use --json or --out for them all."] : [])];
}

/** The top left corner of a matrix. */
function grid(matrix: readonly Numbers[], digits: number): string[] {
  const rows = matrix.slice(0, GRID.rows).map(flatten);
  const more = rows[0].length > GRID.columns ? ["…"] : [];
  const header = ["", ...rows[0].slice(0, GRID.columns).map((_, j) => `[,${j + 1}]`), ...more];
  const body = rows.map((row, i) => {
    const figures = row.slice(0, GRID.columns).map((cell) => figure(cell, Math.min(digits, GRID.digits)));
    return [`[${i + 1},]`, ...figures, ...more];
  });
  return aligned([header, ...body, ...(matrix.length > GRID.rows ? [["…"]] : [])]);
}

export type Cell = readonly [column: string, value: string | number | null];

/** These are too long for a row, the same in each, or only for later commands to read. */
const NOT_IN_ROWS = [
  "format",
  "chosen",
  "errorPoints",
  "calendar",
  "rowCount",
  "fill",
  "seed",
  "constants",
  "settings",
  "diagnostics",
  "draws",
  "stats",
  "paths",
  "fixed",
];

/** The numbers and flags of a result, each named by its place in the JSON: `loglik`, `params.beta[2]`. */
export function rowOf(result: object): Cell[] {
  const fields = Object.entries(result).filter(([name, value]) => !NOT_IN_ROWS.includes(name) && !Array.isArray(value));
  return fields.flatMap(([name, value]) => cellsOf(name, value));
}

function cellsOf(name: string, value: unknown): Cell[] {
  if (typeof value === "boolean") return [[name, String(value)]];
  if (typeof value === "string" || value === undefined) return [];
  if (typeof value === "object" && value !== null && !Array.isArray(value)) {
    return Object.entries(value).flatMap(([field, inner]) => cellsOf(`${name}.${field}`, inner));
  }
  if (![value].flat(Infinity).every((leaf) => leaf === null || typeof leaf === "number")) return [];
  const numbers = flatten(value as Numbers);
  return elementNames(name, shapeOf(value as Numbers)).map((element, i) => [
    element,
    Number.isFinite(numbers[i]) ? numbers[i] : null,
  ]);
}

export function methodUsed({ method, accuracy }: Pick<Result, "method" | "accuracy">): string {
  return accuracy ? `${method} (${accuracy})` : method;
}
