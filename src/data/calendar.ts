// Reads and spells dates, months and quarters, without ever consulting the machine's time zone.

export const DAY = 86_400_000;

export interface Moment {
  readonly form: "quarter" | "month" | "date" | "zoned";
  /** What the clock read, in milliseconds from 1970-01-01. */
  readonly clock: number;
  /** The same in UTC. A time with no zone is taken to be in UTC. */
  readonly instant: number;
}

/** The moments of many rows, which share a form. */
export interface Dates {
  readonly form: Moment["form"];
  readonly clocks: Float64Array;
  readonly instants: Float64Array;
}

const QUARTER = /^(\d{4})[- ]?Q([1-4])$/i;
const DATE = /^(\d{4})-(\d\d)(?:-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(Z|[+-][\d:]+)?)?)?$/;
const OFFSET = /^([+-])([01]\d)(?::?([0-5]\d))?$/;

export function parseMoment(text: string): Moment | undefined {
  const quarter = QUARTER.exec(text);
  if (quarter) {
    const clock = monthStart((Number(quarter[1]) - 1970) * 12 + (Number(quarter[2]) - 1) * 3);
    return { form: "quarter", clock, instant: clock };
  }
  const match = DATE.exec(text);
  if (!match) return undefined;
  const [, year, month, day = "01", hour = "0", minute = "0", second = "0", zone] = match;
  const months = (Number(year) - 1970) * 12 + Number(month) - 1;
  const midnight = monthStart(months) + (Number(day) - 1) * DAY;
  const offset = zoneOffset(zone);
  const exists = Number(month) >= 1 && Number(month) <= 12 && Number(day) >= 1 && midnight < monthStart(months + 1);
  if (!exists || offset === undefined) return undefined;
  const clock = midnight + (Number(hour) * 60 + Number(minute)) * 60_000 + Number(second) * 1000;
  const form = zone ? "zoned" : match[3] ? "date" : "month";
  return { form, clock, instant: clock - offset };
}

function zoneOffset(zone = "Z"): number | undefined {
  if (zone === "Z") return 0;
  const match = OFFSET.exec(zone);
  if (!match) return undefined;
  const [, sign, hours, minutes = "0"] = match;
  return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

/** A speller of clock readings, in the manner of the most precise label and the zone of the last. */
export function spellingOf(labels: Iterable<string | number>): (clock: number) => string {
  let [sample, zone] = ["", ""];
  for (const label of labels) {
    const text = String(label);
    zone = DATE.exec(text)?.[7] ?? "";
    if (text.length - zone.length >= sample.length) sample = text.slice(0, text.length - zone.length);
  }
  return (clock) => {
    const date = new Date(clock);
    const iso = date.toISOString().slice(0, -1);
    if (QUARTER.test(sample)) return iso.slice(0, 4) + sample.slice(4, -1) + (Math.floor(date.getUTCMonth() / 3) + 1);
    const body = iso.padEnd(sample.length, "0").slice(0, sample.length);
    return body.replace("T", sample.charAt(10)) + zone;
  };
}

/** Whole months from January 1970. */
export function monthOf(clock: number): number {
  const date = new Date(clock);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

export function monthStart(months: number): number {
  return Date.UTC(1970, months);
}

export function timeOfDay(clock: number): number {
  return clock - Math.floor(clock / DAY) * DAY;
}

/** The clock reading `offset` after the start of a month, or the same time on its last day if it is too short. */
export function withinMonth(months: number, offset: number): number {
  return Math.min(monthStart(months) + offset, monthStart(months + 1) - DAY + timeOfDay(offset));
}

/** The offset into the month that all the clock readings share, if they do. Month ends count as the 31st. */
export function sharedMonthOffset(clocks: Float64Array): number | undefined {
  if (clocks.length === 0) return undefined;
  // Two different readings within four weeks settle it, without a look at millions more.
  if (clocks.some((clock, i) => i > 0 && clock > clocks[i - 1] && clock - clocks[i - 1] < 28 * DAY)) return undefined;
  const latest = clocks.reduce((most, clock) => Math.max(most, clock - monthStart(monthOf(clock))), 0);
  const monthEnd = 30 * DAY + timeOfDay(latest);
  return [monthEnd, latest].find((offset) => clocks.every((clock) => withinMonth(monthOf(clock), offset) === clock));
}
