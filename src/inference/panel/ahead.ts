// The rows that follow the data: those of a forecast, or of a stream's next table.
import { hasTimeColumn, joinAxes, LazyTable, onTimeline, sliceRows, type Table } from "../../data/index.js";
import { stepCounts, type Timeline, timesAhead, toTable } from "../../data/index.js";
import { counted, InputError, quoted } from "../../diagnostics/index.js";
import { observedSeries, recordedInputs, type Series } from "../../model/index.js";
import {
  arranged,
  type Column,
  firstRows,
  laterOptions,
  readColumn,
  type Records,
  withClocks,
  withLeads,
} from "./records.js";
import { HolidayInputs } from "./holidays.js";
import { readsClock, timingOf } from "./timing.js";

/** A weekend and two holidays. A longer leap among future rows is a choice of days, and those between do pass. */
const FUTURE_HOLIDAY_DAYS = 5;

/** One set of records and then another, in which a series that is absent is all gaps. */
export function appended(past: Records, later: Pick<Records, "rows" | "time" | "series" | "place">): Records {
  const rows = past.rows + later.rows;
  const series = new Map<Series, Column>();
  for (const [one, { values, columns }] of past.series) {
    const longer = new Float64Array(rows * columns.length).fill(Number.NaN);
    longer.set(values);
    longer.set(later.series.get(one)?.values.subarray(0, later.rows * columns.length) ?? [], values.length);
    series.set(one, { values: longer, columns });
  }
  const place = (row: number, column?: string) =>
    row < past.rows ? past.place(row, column) : later.place(row - past.rows, column);
  const time = joinAxes(past.time, later.time);
  const whole = withLeads(withClocks({ model: past.model, rows, before: past.before, time, series, place }));
  return new HolidayInputs(time, past.options).fill(whole);
}

/**
 * The records followed by `steps` rows with inputs, times and any observations from `given`.
 * The times that those leave out get rows too, which the axis marks as inserted.
 */
export function withFuture(records: Records, steps: number, given: Table | undefined): Records {
  const { model } = records;
  const inputs = recordedInputs(model);
  const holidays = new HolidayInputs(records.time, records.options);
  if (!given)
    return appended(records, {
      rows: steps,
      time: nextTimes(records, steps),
      series: new Map(),
      place: (_, column) =>
        refuseNoInputs(
          records,
          inputs.filter((one) => !holidays.has(one)),
          column,
        ),
    });

  const future = futureTimeline(records, given);
  const { table } = future;
  const asked = askedRows(future);
  if (asked.length < steps) {
    const message = `${table.file} has ${counted(asked.length, "row")}, but ${steps} are to be forecast`;
    throw new InputError({ code: "future-inputs", message, hint: "give a row for each step" });
  }
  const wanted = steps > 0 ? asked[steps - 1] + 1 : 0;
  const rows = Math.min(table.rows, wanted + longestLead(records));
  const longer = appended(records, {
    rows,
    time: future.time.column === undefined ? nextTimes(records, rows) : sliceRows(future.time, 0, rows),
    // An input that is only read at a lag may need no future values, so their absence is judged where they are read.
    series: new Map(
      [...inputs, ...observedSeries(model)].map((one) => [
        one,
        readColumn(model, table, one, { ...records.options, observedOptional: true }, holidays),
      ]),
    ),
    place: (row, column) => table.place(row, column),
  });
  return rows > wanted ? firstRows(longer, records.rows + wanted) : longer;
}

export function longestLead({ model, time, options }: Records): number {
  const leading = model.series.filter(({ lead }) => lead);
  if (leading.length === 0) return 0;
  // Holidays are known however far ahead.
  const holidays = new HolidayInputs(time, options);
  return Math.max(0, ...leading.map((one) => (holidays.has(one) ? 0 : (one.lead?.rows ?? 0))));
}

function nextTimes({ model, time, before }: Records, steps: number) {
  const ahead = timesAhead(time, steps, before);
  if (!readsClock(model)) return ahead;
  // Such a model is made for uneven times, so a step that only some rows take says little of the next.
  const counts = time.calendar ? stepCounts(time.calendar, time.times) : new Float64Array();
  const isRegular = counts.length === 0 || counts.filter((count) => count === 1).length > counts.length / 2;
  if (isRegular && ahead.times.form !== "text") return ahead;
  throw new InputError({
    code: "future-times",
    message: "the model reads the time, and the rows are unevenly spaced, so the future times are not known",
    hint: `give them in a column '${time.column}', with --future or the option 'future'`,
  });
}

function refuseNoInputs(records: Records, inputs: readonly Series[], column: string | undefined): never {
  const names = inputs.map(({ name }) => name);
  const blank = unobservedAtEnd(records);
  const instead =
    blank > 0 ? `; the data ends in ${counted(blank, "row")} with nothing observed, and 'smooth' forecasts those` : "";
  const hint = `give ${quoted(names, "and")} for each future row, with --future or the option 'future'${instead}`;
  throw new InputError({ code: "future-inputs", message: `the forecast needs future values of '${column}'`, hint });
}

/** How many rows follow the last observation. People often put the inputs that they plan there. */
function unobservedAtEnd({ series, rows }: Records): number {
  const observed = [...series].filter(([{ role }]) => role === "observed");
  const rowsSeen = observed.map(([, { values, columns }]) =>
    Math.ceil((values.findLastIndex((value) => !Number.isNaN(value)) + 1) / columns.length),
  );
  return rows - Math.max(0, ...rowsSeen);
}

/** Future rows are read as the past ones were. */
function futureTimeline({ model, time: past, options = {} }: Records, given: Table): Timeline {
  const named = new LazyTable({ ...toTable(given).source, file: given.file ?? "the future data" });
  const table = arranged(model, named, { ...options, observedOptional: true, mayBeEmpty: true });
  const timing = timingOf(model, table);
  const isDated = past.column !== undefined && hasTimeColumn(table, past.column, timing);
  if (!isDated) return onTimeline(table, { time: "none" });
  const holidays = timing.holidays && past.calendar?.measure === "week" ? FUTURE_HOLIDAY_DAYS : undefined;
  const future = onTimeline(table, laterOptions(options, past), { ...timing, holidays, after: past });
  if (!(options.fill ?? timing.stepsByRow) || !past.calendar || future.time.calendar || table.rows === 0) return future;
  throw new InputError({
    code: "future-times",
    message: `the times in ${table.file} are uneven, and do not continue the data's steps`,
    hint: "give times that the data's calendar has, or pass --no-fill (the option 'fill: false') to count each row as one step",
  });
}

function askedRows({ table, time }: Timeline): number[] {
  return [...Array(table.rows).keys()].filter((row) => !time.isInserted?.(row));
}

/** How many rows a table gives to forecast, not counting blank ones, or the last if they are only read ahead. */
export function futureSteps(records: Records, future: Table): number {
  const steps = askedRows(futureTimeline(records, future)).length;
  const lead = longestLead(records);
  if (steps > lead) return steps - lead;
  const lacks =
    steps > 0
      ? `only ${counted(steps, "row")}, and the model reads an input ${counted(lead, "row")} ahead`
      : "no rows for this series";
  const message = `${future.file ?? "the future data"} has ${lacks}`;
  throw new InputError({ code: "future-inputs", message, hint: "give a row for each step to forecast" });
}
