// The types of an exported filter, as the text of a declaration file.
import type { Variable } from "../model.js";
import type { Description, Slot } from "./runtime.js";

const arrays = (cell: string, rank: number) => cell + "[]".repeat(rank);
const record = (fields: readonly (readonly [string, string])[]) =>
  `{ ${fields.map(([name, type]) => `${JSON.stringify(name)}: ${type}; `).join("")}}`;

function columnsOf(slots: readonly Slot[]) {
  const fields = slots.flatMap(({ role, keys, isList, mayLack }) => {
    if (role === "time" || role === "elapsed") return [["time", "number"] as const];
    const cell = mayLack ? "Cell" : "number";
    return keys.map((key) => [key, isList ? `ArrayLike<${cell}>${mayLack ? " | null" : ""}` : cell] as const);
  });
  return record([...new Map(fields)]);
}

export function declarations(about: Description, parameters: readonly Variable[], hasForecast: boolean): string {
  const summaries = (series: Description["states"], more: number) =>
    record(series.map(([name, shape]) => [name, `Summary<${arrays("Cell", shape.length + more)}>`]));
  const ahead = about.slots.filter(({ role }) => role !== "observed");
  const horizon = ahead.length > 0 ? `{ future: readonly ${columnsOf(ahead)}[]; steps?: number }` : "{ steps: number }";
  const forecast = `
  /** The rows after the last one taken. */
  forecast(horizon: ${horizon}): {
    time: number[];
    observed: ${summaries(about.observed, 1)};
    states: ${summaries(about.states, 1)};
  };`;
  return `/** Null is a gap, or a value that is undefined. */
export type Cell = number | null;

/** \`lower\` and \`upper\` are the ends of the equal-tailed interval. */
export interface Summary<Cells> {
  mean: Cells;
  sd: Cells;
  lower: Cells;
  upper: Cells;
}

export type Row = ${columnsOf(about.slots)};

export interface Filter {
  readonly method: string;
  /** The probability that an interval covers. */
  readonly level: number;
  readonly params: ${record(parameters.map(({ name, shape }) => [name, arrays("number", shape.length)]))};
  /** How many rows it has taken. */
  readonly rows: number;
  /** Of all those rows. */
  readonly loglik: ${about.hasLikelihood ? "number" : "null"};
  /** Takes one row. If it throws, the filter is as it was. */
  push(row: Row): void;
  /** The states at the last row. */
  states(): ${summaries(about.states, 0)};${hasForecast ? forecast : ""}
}

/** A new filter, which has seen no rows. */
export function start(): Promise<Filter>;
`;
}
