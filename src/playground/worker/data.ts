// What the page shows of a data file before any run.
import {
  compile,
  type DataOptions,
  InputError,
  type Model,
  type Params,
  simulate,
  type Table,
} from "../../api/index.js";
import { orFault, stepInWords, understand, type Understanding } from "../../api/editing/preview.js";
import { splitBy, tableFromPlain, wantsOf } from "../../api/shell.js";
import { simulationCsv } from "../../commands/csv.js";
import type { Flags } from "../../commands/options.js";
import { configure } from "../../commands/values.js";
import { attempt, grouped } from "../../diagnostics/index.js";
import { type Chart, type Fact, figure, type TableBlock } from "../../report/report.js";
import { chart, dataLayer } from "../../report/series.js";
import { timeAxis } from "../../report/time.js";
import type { Preview, Run } from "../messages.js";
import { MODEL_FILE } from "../project/project.js";
import { invocationOf } from "./commands.js";
import { readerOf } from "./folder.js";

const MOST = { columns: 40, rows: 6, charts: 8, characters: 40 };

export async function preview(run: Run): Promise<Preview> {
  const { flags } = invocationOf(run);
  const reader = await readerOf(run);
  const whole = await reader.table(run.data as string, flags);
  const holidays = typeof flags.holidays === "string" ? await reader.table(flags.holidays, flags) : undefined;
  const source = await reader.text(MODEL_FILE);
  // The editor tells of a fault in the model.
  const model = attempt(() => configure(source, undefined, flags.set ?? [], reader.compile).model);
  const first = orFault(() => firstSeries(whole, flags, model));
  const { table, facts } = first instanceof InputError ? { table: whole, facts: [] } : first;
  const found = understand(table, { ...flags, holidays }, model);
  const columns = columnsOf(found);
  return {
    names: whole.names,
    facts: [...facts, ...timeFacts(found)],
    columns: columnsTable(found, columns),
    firstRows: firstRows(found, columns),
    warnings: found.time?.warnings ?? [],
    fault: (first instanceof InputError ? first : found.fault)?.message,
  };
}

function firstSeries(whole: Table, flags: Flags, model?: Model): { table: Table; facts: Fact[] } {
  if (flags.by === undefined) return { table: whole, facts: [] };
  const { keys, part, rowsOf } = splitBy(whole, flags.by, flags as DataOptions, model && wantsOf([model], whole));
  const [key = ""] = keys;
  const table = tableFromPlain(part(key), (row) => `row ${rowsOf(key)[row] + 1}`);
  return { table, facts: [["series", `${grouped(keys.length)}; this is '${key}'`]] };
}

function timeFacts({ table, time }: Understanding): Fact[] {
  const rows: Fact = ["rows", grouped(table.rows)];
  if (!time) return [rows];
  const { column, labels, calendar, isInserted } = time;
  if (column === undefined) return [rows, ["time column", "none: the rows' order"]];
  let absent = 0;
  for (let row = 0; row < table.rows; row++) if (isInserted?.(row)) absent++;
  return [
    rows,
    ["time column", column],
    ["step", calendar ? stepInWords(calendar) : "uneven"],
    ["from", `${labels.at(0) ?? "-"} to ${labels.at(-1) ?? "-"}`],
    ...(absent > 0 ? [["absent times", `${grouped(absent)}, filled with gaps`] as const] : []),
  ];
}

type Column = ReturnType<typeof columnsOf>[number];

/** Of a wide table, those that are read come first. */
function columnsOf({ table, roleOf, numbersIn }: Understanding) {
  const all = [...new Set(table.names)].map((name) => ({ name, role: roleOf(name) }));
  const isUnread = ({ role }: (typeof all)[number]) => Number(role === "not read");
  const shown = all.length > MOST.columns ? all.sort((a, b) => isUnread(a) - isUnread(b)).slice(0, MOST.columns) : all;
  return shown.map(({ name, role }) => ({ name, role, values: role === "time" ? undefined : numbersIn(name) }));
}

function columnsTable({ table }: Understanding, columns: readonly Column[]): TableBlock {
  const rows = columns.map(({ name, role, values }) => {
    if (!values) return [name, role, "", "", role === "time" ? "" : "not all numbers"];
    const present = values.filter((value) => !Number.isNaN(value));
    const ends = [Math.min, Math.max].map((end) => (present.length > 0 ? present.reduce((a, b) => end(a, b)) : null));
    return [name, role, grouped(values.length - present.length), ...ends.map((end) => figure(end, 5))];
  });
  const more = new Set(table.names).size - columns.length;
  const header = ["column", "role", "gaps", "lowest", "highest"];
  return { kind: "table", header, rows: more > 0 ? [...rows, [`… ${grouped(more)} more`]] : rows };
}

/** Times and numbers are shown as they were read, and anything else as it is written. */
function firstRows({ table, time }: Understanding, columns: readonly Column[]): TableBlock {
  const others = columns.filter(({ role }) => role !== "time");
  const timed = time?.column === undefined ? [] : [{ ...time, column: time.column }];
  function cell({ name, values }: Column, row: number): string {
    if (values) return Number.isNaN(values[row]) ? "gap" : figure(values[row], 10);
    return String((table.peek(name, row) ?? "") as string).slice(0, MOST.characters);
  }
  const rows = Array.from({ length: Math.min(table.rows, MOST.rows) }, (_, row) => [
    ...timed.map(({ labels }) => String(labels.at(row))),
    ...others.map((column) => cell(column, row)),
  ]);
  return { kind: "table", header: [...timed.map(({ column }) => column), ...others.map(({ name }) => name)], rows };
}

/** For a result that has no report of its own: its first few columns of numbers, over time. */
export function columnCharts(table: Table): Chart[] {
  const found = understand(table, { fill: false });
  if (!found.time) return [];
  const axis = timeAxis(found.time.labels.slice(), found.time.column);
  const drawn = columnsOf(found).flatMap(({ name, values }) => (values ? [{ name, values }] : []));
  return drawn.slice(0, MOST.charts).map(({ name, values }) => {
    const layer = dataLayer({ name, shape: [], columns: [name], values }, 0);
    return chart(name, axis, [{ ...layer, label: name, mark: "line", tone: 0 }], { wide: drawn.length < 4 });
  });
}

/** Data for an example that has none: the observed series alone, as CSV. */
export function drawRows({ source, params, steps }: { source: string; params: Params; steps: number }): string {
  const model = compile(source);
  const drawn = simulate(model, { params, steps });
  const series = Object.fromEntries(model.observed.map(({ name }) => [name, drawn.series[name]]));
  return [...simulationCsv({ ...drawn, series }, model)].join("");
}
