// Which columns `auto` forecasts. It reads them through a model, so that times, gaps and future rows follow the usual rules.
import { isGap } from "../../data/cells.js";
import {
  type DataInput,
  type DataOptions,
  type LazyTable,
  onTimeline,
  pickRows,
  readSeries,
} from "../../data/index.js";
import { splitBy, tableFromPlain, toTable, withSeriesAsColumns } from "../../data/index.js";
import { attempt, InputError } from "../../diagnostics/index.js";
import { declarationOf, refuseLineBreaks } from "../column-names.js";
import { compile, type Model } from "../model.js";
import { namesFor } from "./source.js";

interface Asked extends DataOptions {
  readonly columns?: readonly string[];
  readonly inputs?: readonly string[];
  readonly by?: string | readonly string[];
}

function refuse(message: string, hint: string): never {
  throw new InputError({ code: "bad-column", message, hint });
}

/** Commas separate names, except within one that the data has. */
function spelt(table: LazyTable, lists: readonly string[]): string[] {
  const names = lists.flatMap((list) => (table.has(list) ? [list] : list.split(",")));
  // Its own error for a column that it lacks says nothing of a model.
  for (const name of names) if (!withSeriesAsColumns(table, [name]).has(name)) table.column(name);
  return [...new Set(names.map((name) => table.spelling(name)))];
}

/** All that have a name and a number, but for the time, the keys and the inputs. */
function numericColumns(whole: LazyTable, inputs: readonly string[], options: Asked): string[] {
  const split = options.by === undefined ? undefined : splitBy(whole, options.by, options);
  const longest = split?.keys.reduce(
    (a, b) => (split.rowsOf(b).length > split.rowsOf(a).length ? b : a),
    split.keys[0],
  );
  const one = split && longest !== undefined ? tableFromPlain(split.part(longest)) : pickRows(whole, options);
  const { timeColumns } = onTimeline(one, options, { inputs, stepsByRow: false });
  const others = ["", ...timeColumns, ...inputs, ...(split?.columns ?? [])];
  // One stray word among numbers is a fault to report, and so it does not make a column text.
  const holdsNumbers = (name: string) => {
    const cells = whole.column(name);
    const filled = [...Array(Math.min(whole.rows, ROWS_SEARCHED)).keys()].filter((row) => !isGap(cells(row)));
    const isNumber = (row: number) =>
      attempt(() => readSeries(whole.select([row]), { name, size: undefined }, options));
    const areNumbers = () => attempt(() => readSeries(whole, { name, size: undefined }, options));
    return filled.slice(0, CELLS_TRIED).some(isNumber) || areNumbers() !== undefined;
  };
  return whole.names.filter((name) => !others.includes(name) && holdsNumbers(name));
}

const [ROWS_SEARCHED, CELLS_TRIED] = [1000, 5];

export function readerFor(data: DataInput, options: Asked): Model {
  const table = toTable(data);
  const inputs = spelt(table, options.inputs ?? []);
  const columns = options.columns ? spelt(table, options.columns) : numericColumns(table, inputs, options);
  if (columns.length === 0)
    refuse("there is no column of numbers to forecast", "name one with --columns (the option 'columns')");
  const twice = columns.find((name) => inputs.includes(name));
  if (twice !== undefined)
    refuse(`the column '${twice}' is both forecast and an input`, "an input must be known in advance");
  refuseLineBreaks([...columns, ...inputs]);
  const names = namesFor([...columns, ...inputs]);
  const mean = ["x[t]", ...inputs.map((column) => `${names.get(column)}[t]`)];
  return compile(
    [
      "model Auto {",
      ...columns.map((column) => declarationOf("observe", column, names)),
      ...inputs.map((column) => declarationOf("input", column, names)),
      "use x = level(sd: 1)",
      ...columns.map((column) => `${names.get(column)}[t] ~ normal(sum([${mean.join(", ")}]), 1)`),
      "}",
    ].join("\n"),
  );
}
