// The automatic forecast of one column.
import { type DataOptions, marksOf } from "../../data/index.js";
import { counted, listed, quoted } from "../../diagnostics/index.js";
import type { Column, Records } from "../../inference/index.js";
import { periodsOfTimes } from "../periods.js";
import { type Combination, combine, type Trial } from "./combine.js";
import { withClosures, withoutWildValues } from "./irregular.js";
import { isSparse, type Member, membersFor, paramsOf, supportOf } from "./members.js";
import { periodsOfValues } from "./periods.js";
import { tryOut } from "./trial.js";

export interface Forecasted extends Combination {
  readonly members: readonly Member[];
  readonly trial: Trial;
  readonly periods: readonly number[];
  /** The inputs that it could use. */
  readonly inputs: readonly string[];
  readonly warnings: readonly string[];
}

export interface Task {
  /** The past rows, and then at least `steps` more for the inputs. */
  readonly records: Records;
  readonly rows: number;
  readonly steps: number;
  readonly period?: readonly number[];
  readonly holidays: readonly Column[];
  /** A forecast from fewer rows, whose parameters and trial are kept. */
  readonly earlier?: Forecasted;
}

export function columnsWith({ series }: Records, role: "observed" | "input"): Column[] {
  return [...series].flatMap(([one, column]) => (one.role === role ? [column] : []));
}

/** Each has its own effect, unless they are so many that they must share one. */
const MOST_HOLIDAYS = 30;

export function holidaysOf({ time }: Records, options: DataOptions): Task["holidays"] {
  if (options.holidays === undefined) return [];
  const { names, of } = marksOf(options.holidays, time, options);
  const kept = names.length > MOST_HOLIDAYS ? ["holiday"] : names;
  return kept.map((name) => ({ values: of(name), columns: [name] }));
}

const FEW_VALUES = 4;

/** Undefined if the column has no values. */
export function forecastColumn(
  column: Column,
  { records, rows, steps, period, holidays, earlier }: Task,
): Forecasted | undefined {
  const from = column.values.subarray(0, rows).findIndex((value) => !Number.isNaN(value));
  if (from < 0) return undefined;
  const values = column.values.subarray(from, rows);
  const seen = [...values.keys()].filter((row) => !Number.isNaN(values[row]));
  const [name] = column.columns;

  const wanted = period?.filter((one) => one > 1) ?? periodsOfTimes(records.time) ?? periodsOfValues(values);
  const spans = (one: number) => seen[seen.length - 1] + 1 >= 2 * Math.round(one) && seen.length > one + 2;
  const periods = [...new Set(wanted.filter(spans))].sort((a, b) => a - b);
  const tooLong = period?.filter((one) => one > 1 && !spans(one)) ?? [];

  // Christmas is no more than a part of December's effect.
  const isSeasonal = ({ values: days }: Column) =>
    periods
      .filter(Number.isInteger)
      .some((one) => days.subarray(from + one, rows + steps).every((count, row) => count === days[from + row]));
  const given = columnsWith(records, "input");
  const taken = [column, ...given].map(({ columns }) => columns[0]);
  const marked = holidays.filter((one) => !isSeasonal(one) && !taken.includes(one.columns[0]));
  const all = [...given, ...marked].map((one) => ({
    name: one.columns[0],
    values: one.values.subarray(from, rows + steps),
  }));
  const inputs = all.filter((input) => seen.some((row) => input.values[row] !== input.values[seen[0]]));
  // One that never changes at all makes no difference.
  const unknown = all.filter(
    (input) =>
      !inputs.includes(input) && input.values.subarray(-steps).some((value) => value !== input.values[seen[0]]),
  );

  const raw = { values, first: from + 1, inputs: inputs.map((input) => input.values), steps, periods };
  // In a sparse series, the rare large values are the point.
  const { values: tamed, wild } = isSparse(supportOf(values)) ? { values, wild: [] } : withoutWildValues(raw);
  const [history, support] = [{ ...raw, values: tamed }, supportOf(tamed)];
  const members = membersFor(history, support, earlier && paramsOf(earlier.members));
  const trial = earlier?.trial ?? tryOut(history, support, members);
  const warnings = [
    wild.length > 0 &&
      `the forecast of '${name}' passes over ${counted(wild.length, "lone wild value")}, the first at ${records.time.labels.at(from + wild[0])}`,
    seen.length < FEW_VALUES &&
      `'${name}' has only ${counted(seen.length, "value")}, so its forecast is the last, and its intervals are a guess`,
    tooLong.length > 0 &&
      `'${name}' is too short to show a season of ${listed(tooLong.map(String))} rows, which takes two cycles`,
    unknown.length > 0 &&
      `the forecast of '${name}' ignores ${quoted(unknown.map((input) => input.name))}, which never changed while it was recorded`,
  ].filter((warning) => warning !== false);
  return {
    ...withClosures(combine(members, support, seen.length, trial), history),
    members,
    trial,
    periods,
    inputs: inputs.map((input) => input.name),
    warnings,
  };
}
