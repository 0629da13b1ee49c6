// The units of time, and times in their ISO forms, as models and data write them. The machine's zone plays no part.

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export const TIME_UNITS = ["second", "minute", "hour", "day", "week", "month", "quarter", "year"] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** The units that are always as long. */
export const MILLISECONDS = { second: 1000, minute: 60_000, hour: HOUR, day: DAY, week: 7 * DAY };

export const isFixedLength = (unit: TimeUnit): unit is keyof typeof MILLISECONDS => unit in MILLISECONDS;

export const MONTHS_IN = { month: 1, quarter: 3, half: 6, year: 12, span: 12 };

export interface Moment {
  /** A `span` is a financial year. A `duration` is also a time of day with no date. */
  readonly form: "span" | "half" | "quarter" | "month" | "date" | "zoned" | "duration";
  /** What the clock read, in milliseconds from 1970-01-01. */
  readonly clock: number;
  /** The same in UTC. A time with no zone is taken to be in UTC. */
  readonly instant: number;
}

const DATE = /^\d{4}-\d\d(?:-\d\d(?:[T ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?:Z|[+-][\d:]+)?)?)?$/;
const PART_OF_YEAR = /^(\d{4})[- ]?(?:Q([1-4])|[HS]([12]))$/i;
const SPAN = /^(\d{4})\/(\d{4})$/;
const DURATION = /^(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$/;

export function parseMoment(text: string): Moment | undefined {
  if (DATE.test(text)) return parseDate(text);
  const at = (form: Moment["form"], clock: number) => ({ form, clock, instant: clock });
  const [, year, quarter, half] = PART_OF_YEAR.exec(text) ?? [];
  if (quarter) return at("quarter", monthStart((Number(year) - 1970) * 12 + (Number(quarter) - 1) * 3));
  if (half) return at("half", monthStart((Number(year) - 1970) * 12 + (Number(half) - 1) * 6));
  const [, from, to] = SPAN.exec(text) ?? [];
  if (Number(from) + 1 === Number(to)) return at("span", monthStart((Number(from) - 1970) * 12));
  const [, sign, hours, minutes, seconds = "0"] = DURATION.exec(text) ?? [];
  if (hours === undefined) return undefined;
  return at("duration", (sign ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * 60_000 + Number(seconds) * 1000));
}

/** By position, since a file or a stream may have millions. */
function parseDate(text: string): Moment | undefined {
  const two = (at: number) => (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
  const [month, day] = [two(5), text.length > 7 ? two(8) : 1];
  const months = (two(0) * 100 + two(2) - 1970) * 12 + month - 1;
  let clock = monthStart(months) + (day - 1) * DAY;
  if (month < 1 || month > 12 || day < 1 || (day > 28 && clock >= monthStart(months + 1))) return undefined;
  if (text.length <= 10) return { form: text.length > 7 ? "date" : "month", clock, instant: clock };

  let end = text[16] === ":" ? 19 : 16;
  clock += two(11) * HOUR + two(14) * 60_000 + (end === 19 ? two(17) * 1000 : 0);
  if (text[end] === ".") {
    for (end++; text[end] >= "0" && text[end] <= "9";) end++;
    clock += Number(text.slice(20, end)) * 10 ** (23 - end);
  }
  if (end === text.length) return { form: "date", clock, instant: clock };
  if (text[end] === "Z") return { form: "zoned", clock, instant: clock };
  const [, sign, hours, minutes = "0"] = /^([+-])([01]\d)(?::?([0-5]\d))?$/.exec(text.slice(end)) ?? [];
  const offset = (sign === "-" ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * 60_000);
  return sign ? { form: "zoned", clock, instant: clock - offset } : undefined;
}

/** Whole months from January 1970. */
export function monthOf(clock: number): number {
  const date = new Date(Math.floor(clock));
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

export function monthStart(months: number): number {
  return Date.UTC(1970, months);
}
