// Fitted parameters go with a count of the rows, if the equations read `t`. In a later file that count carries on.
import { type RowCount, positionOf, stepCounts, timeAxisOf, type TimeAxis } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import { type Model, startRules } from "../../model/index.js";
import type { Records } from "./records.js";

function whereCounted({ equations, start, constraints }: Model) {
  return [...equations, ...startRules(start), ...constraints].find(({ needs }) => needs.row)?.needs.row;
}

/** What a fit to these series saves. Absent if its parameters do not depend on one count. */
export function rowCountOf(sets: readonly Records[]): RowCount | undefined {
  const [{ model, time, before, options }] = sets;
  const from = time.labels.at(0);
  if (!whereCounted(model) || time.column === undefined || from === undefined) return undefined;
  if (sets.some((one) => one.time.labels.at(0) !== from)) return undefined;
  const isEven = ({ time: { calendar, times } }: Records) =>
    calendar !== undefined && stepCounts(calendar, times).every((steps) => steps === 1);
  return { from: before ? (options?.rowCount?.from ?? from) : from, even: sets.every(isEven) };
}

function restarts(model: Model, why: string, hint: string): InputError {
  return new InputError({
    code: "count-restarts",
    message: `'t' would start again at 1, ${why}`,
    span: whereCounted(model),
    hint,
  });
}

const ALONE = "to count from 1 on purpose, give only the fit's 'params'";

/** How many rows of the count come before the first of these times. */
export function rowsBefore(model: Model, { column, labels, times, calendar }: TimeAxis, count?: RowCount): number {
  const first = labels.at(0);
  if (!count || !whereCounted(model) || column === undefined || first === undefined || first === count.from) return 0;
  const origin = timeAxisOf([count.from]).times;
  const isAlike =
    origin.form !== "text" && times.form !== "text" && (origin.form === "number") === (times.form === "number");
  const [from, to] = [origin, times].map(({ clocks, instants }) =>
    isAlike && calendar ? positionOf(calendar, clocks[0], instants[0]) / calendar.step : Number.NaN,
  );
  const steps = Math.round(to - from);
  if (Math.abs(to - from - steps) < 0.2 && (steps === 0 || (steps > 0 && count.even))) return steps;
  const why = `as the fit counted the rows from ${count.from}, and cannot count on to ${first}, where the data starts`;
  throw restarts(model, why, `give the rows from ${count.from} on, or write the model in 'time[t]'; ${ALONE}`);
}

/** For a filter that takes the rows one by one, and counts them itself. */
export function refuseLateStart({ model, before, options }: Records): void {
  if (!before || !options?.rowCount) return;
  const { from } = options.rowCount;
  const why = `as a filter that runs row by row counts from its first, but the fit counted from ${from}`;
  throw restarts(model, why, `give the rows from ${from} on, or resume a state that has seen them; ${ALONE}`);
}

/** For a filter that is given no times, and so cannot tell where its rows lie in the fit's count. */
export function refuseRestartedCount(model: Model, rowCount: RowCount | undefined): void {
  if (!rowCount || !whereCounted(model)) return;
  const why = `as an exported filter counts from its first row, but the fit counted from ${rowCount.from}`;
  throw restarts(model, why, `write the model in 'time[t]'; ${ALONE}`);
}
