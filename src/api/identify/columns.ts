// Which columns `identify` takes, as what, and their numbers in standard units.
import { type DataInput, type DataOptions, type LazyTable, onTimeline, readSeries } from "../../data/index.js";
import { pickRows, type Timeline, toTable } from "../../data/index.js";
import { InputError, labelling } from "../../diagnostics/index.js";
import { labelledWarnings } from "../../inference/index.js";
import { KINDS, type Panel } from "../../fit/identify/index.js";
import { refuseLineBreaks } from "../column-names.js";
import { Pooled } from "../pooled.js";
import { COLUMN_OPTIONS, type ColumnOptions, type Role, type Roles } from "./types.js";

/** A value in standard units is its distance from `centre`, over `scale`. */
export interface Unit {
  readonly centre: number;
  readonly scale: number;
}

export interface Units {
  /** In the order of the kinds. */
  readonly observed: readonly Unit[];
  readonly inputs: readonly Unit[];
}

function refuse(message: string, hint: string): never {
  throw new InputError({ code: "bad-column", message, hint });
}

function rolesIn({ table, timeColumns }: Timeline, options: ColumnOptions): Roles {
  const spelt = (option: keyof ColumnOptions) => {
    const names = options[option] ?? [];
    // Asking for a column that is absent gives the error that lists the others.
    for (const name of names) table.column(name);
    return [...new Set(names.map((name) => table.spelling(name)))];
  };
  const [count, binary, input] = [spelt("counts"), spelt("binary"), spelt("inputs")];
  const special = [...count, ...binary, ...input];
  const twice = special.find((name, i) => special.indexOf(name) < i);
  if (twice !== undefined) refuse(`the column '${twice}' has two roles`, "name it as counts, as binary or as an input");

  const isTime = (name: string) => timeColumns.includes(name);
  const chosen =
    options.columns === undefined ? table.names.filter((name) => name !== "" && !isTime(name)) : spelt("columns");
  const real = chosen.filter((name) => !special.includes(name));
  if (real.length + count.length + binary.length === 0) {
    refuse("there is no column to model", "name some with --columns (the option 'columns')");
  }
  refuseLineBreaks([...real, ...special]);
  return { real, count, binary, input };
}

interface Range {
  allows(value: number): boolean;
  readonly rule: string;
  readonly hint: string;
}

const RANGES: Readonly<Partial<Record<Role, Range>>> = {
  count: {
    allows: (value) => Number.isNaN(value) || (Number.isInteger(value) && value >= 0),
    rule: "a count is a whole number, 0 or more",
    hint: "correct the cell, or do not name the column as counts",
  },
  binary: {
    allows: (value) => Number.isNaN(value) || value === 0 || value === 1,
    rule: "a binary column holds only 0 and 1",
    hint: "correct the cell, or do not name the column as binary",
  },
  input: {
    allows: (value) => !Number.isNaN(value),
    rule: "an input must be known in every row",
    hint: "fill it in, or model the column as one of the series",
  },
};

const LEAVE_OUT = "to leave the column out, name the others with --columns (the option 'columns')";

function numbersIn(table: LazyTable, name: string, options: DataOptions): Float64Array {
  try {
    return readSeries(table, { name, size: undefined }, options).values;
  } catch (error) {
    if (!(error instanceof InputError) || error.diagnostics[0].code !== "bad-cell") throw error;
    const [fault] = error.diagnostics;
    throw new InputError({ ...fault, hint: `${fault.hint}; ${LEAVE_OUT}` });
  }
}

function readColumn(table: LazyTable, name: string, role: Role, options: DataOptions): Float64Array {
  const values = numbersIn(table, name, options);
  const range = RANGES[role];
  const row = range ? values.findIndex((value) => !range.allows(value)) : -1;
  if (!range || row < 0) return values;
  const message = `${table.place(row, name)} is ${Number.isNaN(values[row]) ? "a gap" : values[row]}, but ${range.rule}`;
  throw new InputError({ code: "bad-cell", message, hint: range.hint });
}

function unitOf(name: string, role: Role, parts: readonly Float64Array[]): Unit {
  const values = parts.flatMap((part) => [...part]).filter((value) => !Number.isNaN(value));
  if (values.every((value) => value === values[0])) {
    const fault = values.length === 0 ? "has no values" : `is always ${values[0]}`;
    refuse(
      `the column '${name}' ${fault}, so nothing can be learned from it`,
      role === "real" ? LEAVE_OUT : "leave it out",
    );
  }
  if (role === "count" || role === "binary") return { centre: 0, scale: 1 };
  const centre = values.reduce((total, value) => total + value / values.length, 0);
  const scale = Math.sqrt(values.reduce((total, value) => total + (value - centre) ** 2 / values.length, 0));
  if (!(scale > 1e-100 && scale < 1e100)) {
    refuse(`the column '${name}' is too large or too small for its variance to be held`, "give it in other units");
  }
  return { centre, scale };
}

const UNNAMED = "a column that has no name was left out, as such a column usually numbers the rows";

export function readPanel(data: DataInput | Pooled, columns: ColumnOptions, options: DataOptions) {
  const sets = data instanceof Pooled ? data.sets : [{ label: undefined, data }];
  const named = Object.keys(COLUMN_OPTIONS).flatMap((name) => columns[name as keyof ColumnOptions] ?? []);
  const timelines = sets.map((set) =>
    labelling(set.label, () => onTimeline(pickRows(toTable(set.data), options), options, { observed: named })),
  );
  const roles = labelling(sets[0].label, () => rolesIn(timelines[0], columns));

  const read = (role: Role) =>
    roles[role].map((name) => {
      const parts = timelines.map(({ table }, i) =>
        labelling(sets[i].label, () => readColumn(table, name, role, options)),
      );
      return { parts, unit: unitOf(name, role, parts) };
    });
  const [observed, inputs] = [KINDS.flatMap(read), read("input")];
  const series = timelines.map(({ table }, i) => {
    const cells = (all: typeof inputs, row: number) =>
      all.map(({ parts, unit }) => (parts[i][row] - unit.centre) / unit.scale);
    return Array.from({ length: table.rows }, (_, row) => ({
      observed: cells(observed, row),
      inputs: cells(inputs, row),
    }));
  });
  const widths = { real: roles.real.length, count: roles.count.length, binary: roles.binary.length };
  const panel: Panel = { widths, series };
  const units: Units = { observed: observed.map(({ unit }) => unit), inputs: inputs.map(({ unit }) => unit) };
  const warnings = timelines.map(({ time }, i) => ({ label: sets[i].label, data: time.warnings }));
  const [{ table, time }] = timelines;
  const dropsUnnamed = columns.columns === undefined && table.names.includes("") && time.column !== "";
  return { roles, panel, units, warnings: [...labelledWarnings(warnings), ...(dropsUnnamed ? [UNNAMED] : [])] };
}
