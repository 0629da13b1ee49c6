// How many days of each holiday fall in each row.
import { InputError } from "../../diagnostics/index.js";
import { DAY, monthOf, monthStart } from "../../plain/dates.js";
import { isGap } from "../cells.js";
import { type DataInput, toTable } from "../forms.js";
import type { DataOptions } from "../options.js";
import { joinAxes, type TimeAxis } from "./axis.js";
import { timesAhead } from "./calendar.js";
import { type Holiday, holidaysIn } from "./countries.js";
import { weekdayOf } from "./moments.js";
import { readAxis } from "./read.js";
import { formOf } from "./spellings.js";
import { withoutBlankRows } from "./timeline.js";

/** The input that marks every holiday, and the name of one that has no other. */
const ANY_HOLIDAY = "holiday";

/** As an input is named: `new_years_day`. */
function holidayName(name: string): string {
  const plain = name.toLowerCase().replace(/['’]/g, "");
  const words = (plain.normalize("NFC").match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join("_");
  return words === "" || words === "holidays" ? ANY_HOLIDAY : words;
}

function refuse(message: string, hint: string): never {
  throw new InputError({ code: "holidays", message, hint });
}

export interface Marks {
  /** Those of the years about the rows. */
  readonly names: readonly string[];
  has(name: string): boolean;
  /** For each row, or for the row so many after each. */
  of(name: string, lead?: number): Float64Array;
}

/** The rules of countries say nothing true of years far from ours, and each year takes a while. */
const [FIRST_YEAR, LAST_YEAR] = [1800, 2300];

export function marksOf(given: string | DataInput, time: TimeAxis, { dates, weeks }: DataOptions): Marks {
  const { form, clocks } = time.times;
  const rows = time.labels.length;
  if (rows > 0 && ["number", "text", "duration"].includes(form)) {
    const found = time.column === undefined ? "the data has no time column" : `column '${time.column}' has none`;
    refuse(
      `holidays need dates, but ${found}`,
      "name a column of dates with --time, and say how it is written with --dates",
    );
  }
  const yearOf = (clock = 0) => Math.floor(monthOf(clock) / 12) + 1970;
  const [from, to] = [yearOf(clocks[0]) - 1, yearOf(clocks.at(-1)) + 1];
  if (typeof given === "string" && (from < FIRST_YEAR || to > LAST_YEAR))
    refuse(`the holidays of countries are known only between ${FIRST_YEAR} and ${LAST_YEAR}`, "give a file of dates");
  const holidays =
    typeof given === "string"
      ? Array.from({ length: to - from + 1 }, (_, i) => holidaysIn(given, from + i)).flat()
      : listed(given, dates);
  const days = new Map([[ANY_HOLIDAY, new Set<number>()]]);
  for (const { day, name } of holidays)
    for (const key of [ANY_HOLIDAY, holidayName(name)]) days.set(key, (days.get(key) ?? new Set<number>()).add(day));

  function of(name: string, lead = 0) {
    const marked = days.get(holidayName(name));
    const later = lead > 0 ? joinAxes(time, timesAhead(time, lead)).times.clocks.subarray(lead) : clocks;
    const countsBy = (dated: DataOptions["weeks"]) => {
      const spanOf = spansOf(time, dated);
      return Float64Array.from({ length: rows }, (_, row) => {
        if (later[row] === undefined) return Number.NaN;
        let count = 0;
        const [first, end] = spanOf(later[row]);
        for (let day = first; day < end; day++) count += Number(marked?.has(day) ?? false);
        return count;
      });
    };
    const weekday = weekdayOf(clocks[rows - 1]);
    // No week begins on a Friday or a Saturday. Sundays are used for either end.
    const counts = countsBy(weeks ?? (weekday === FRIDAY || weekday === SATURDAY ? "ending" : "starting"));
    if (
      weeks === undefined &&
      weekday === SUNDAY &&
      countsBy("ending").some((count, row) => !Object.is(count, counts[row]))
    ) {
      refuse(
        `the weeks in column '${time.column}' are dated on Sundays, which may start or end them, so it is in doubt which week has a holiday`,
        "pass --weeks starting or --weeks ending (the option 'weeks')",
      );
    }
    return counts;
  }
  return {
    names: [...new Set(holidays.map(({ name }) => holidayName(name)))],
    has: (name) => days.has(holidayName(name)),
    of,
  };
}

const [FRIDAY, SATURDAY, SUNDAY] = [4, 5, 6];

/** The first day that a row covers, and the first after it. Uneven rows, and those of working days, cover their own. */
function spansOf(time: TimeAxis, weeks: DataOptions["weeks"]): (clock: number) => [from: number, to: number] {
  const { calendar, times } = time;
  const isEven = calendar !== undefined && (calendar.marks?.length ?? 1) === 1;
  const last = times.clocks[times.clocks.length - 1];
  if (isEven && calendar.measure === "month") {
    // A quarter is dated by its first month or its last. Other spans begin with their date's.
    const { step } = calendar;
    const before = 12 % step === 0 && (monthOf(last) + 1) % step === 0 ? step - 1 : 0;
    return (clock) => [monthStart(monthOf(clock) - before) / DAY, monthStart(monthOf(clock) - before + step) / DAY];
  }
  const span = isEven ? Math.max(1, Math.round((timesAhead(time, 1).times.clocks[0] - last) / DAY)) || 1 : 1;
  const before = span % 7 === 0 && weeks === "ending" ? span - 1 : 0;
  return (clock) => [Math.floor(clock / DAY) - before, Math.floor(clock / DAY) - before + span];
}

/** From a table with a column of dates, and perhaps one of names. */
function listed(given: DataInput, dates: DataOptions["dates"]): Holiday[] {
  const table = withoutBlankRows(toTable(given));
  const { names, file = "the table of holidays" } = table;
  const hint = "give it a first line such as 'date,name', and then a row for each holiday";
  if (names.some((name) => /\d/.test(name) && formOf(name))) refuse(`${file} begins with a date, and no header`, hint);
  if (table.rows === 0) refuse(`${file} has no rows`, hint);
  const dated = table.spelling(["date", "ds"].find((name) => table.has(name)) ?? names[0]);
  const others = names.filter((name) => name !== dated);
  const named = others.length === 1 ? others[0] : ["name", "holiday", "event"].find((name) => table.has(name));
  const nameAt = named === undefined ? () => null : table.column(named);
  // The data's own times may be in any other notation, such as seconds.
  const { times } = readAxis(table, dated, { dates: dates === "dmy" || dates === "mdy" ? dates : undefined });
  if (times.form !== "date" && times.form !== "zoned") refuse(`${table.place(0, dated)} is not a date`, hint);
  return Array.from(times.clocks, (clock, row) => ({
    day: Math.floor(clock / DAY),
    name: isGap(nameAt(row)) ? "" : String(nameAt(row)),
  }));
}
