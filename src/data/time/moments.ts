// Spells times and counts within months, without ever consulting the machine's time zone.
import { tzOffset } from "@date-fns/tz";
import { DAY, monthOf, MONTHS_IN, monthStart, parseMoment } from "../../plain/dates.js";

const ZONE = /(?<=[T ][\d:.]+)(?:Z|([+-])([01]\d)(?::?([0-5]\d))?)$/;

const YEAR_10000 = Date.UTC(10_000, 0);

/** Spells times in the manner of the most precise of some labels. Beyond the year 9999 there is no label. */
export function speller(labels: readonly string[]): (clock: number, instant: number) => string | undefined {
  const sample = labels.map((label) => label.replace(ZONE, "")).reduce((a, b) => (b.length >= a.length ? b : a));
  const zone = labels.map((label) => ZONE.exec(label)?.[0]).findLast((one) => one !== undefined);
  const form = parseMoment(sample)?.form;
  const places = /\.(\d+)$/.exec(sample)?.[1].length ?? 0;
  return (clock, instant) => {
    if (form === "duration")
      return durationText(clock, places).replace(sample.split(":").length > 2 ? /$/ : /:00$/, "");
    if (!(Math.abs(clock) < YEAR_10000)) return undefined;
    const iso = clockText(clock, places);
    const [year, month] = [iso.slice(0, 4), Number(iso.slice(5, 7))];
    if (form === "span") return `${year}/${Number(year) + 1}`;
    if (form === "quarter" || form === "half") return year + sample.slice(4, -1) + Math.ceil(month / MONTHS_IN[form]);
    const body = iso.slice(0, sample.length).replace("T", sample.charAt(10));
    return zone === undefined || (zone === "Z" && clock === instant)
      ? body + (zone ?? "")
      : body + offsetText(clock - instant);
  };
}

export function twoDigits(value: number | string): string {
  return String(value).padStart(2, "0");
}

/** Whole seconds, and the fraction that remains as it is written after them. */
function inSeconds(milliseconds: number, places: number): [number, string] {
  if (places === 0) return [Math.round(milliseconds / 1000), ""];
  const whole = Math.floor(milliseconds / 1000);
  const fraction = ((milliseconds - whole * 1000) / 1000).toFixed(Math.min(places, 9));
  return [whole + Number(fraction[0]), fraction.slice(1)];
}

/** Spelling a date is slow, and the next time is mostly on the same one. */
let lastDay: { day: number; text?: string } = { day: Number.NaN };

/** 2024-01-31T09:30:00, with so many decimal places. */
export function clockText(clock: number, places = 0): string {
  const [seconds, fraction] = inSeconds(clock, places);
  const day = Math.floor(seconds / 86_400);
  if (day !== lastDay.day) lastDay = { day, text: new Date(day * DAY).toJSON()?.slice(0, -13) };
  return lastDay.text === undefined ? "" : lastDay.text + hoursText(seconds - day * 86_400) + fraction;
}

function hoursText(seconds: number): string {
  return `${twoDigits(Math.floor(seconds / 3600))}:${twoDigits(Math.floor(seconds / 60) % 60)}:${twoDigits(seconds % 60)}`;
}

/** 26:30:00 */
export function durationText(milliseconds: number, places = 0): string {
  const [seconds, fraction] = inSeconds(Math.abs(milliseconds), places);
  return (milliseconds < 0 ? "-" : "") + hoursText(seconds) + fraction;
}

/** +01:00 */
export function offsetText(offset: number): string {
  return (offset < 0 ? "" : "+") + durationText(Math.round(offset / 60_000) * 60_000).slice(0, -3);
}

/** How far the clocks of a named zone are ahead of UTC at an instant. NaN if the zone is unknown. */
export function zoneOffset(zone: string, instant: number): number {
  return Math.round(tzOffset(zone, new Date(instant))) * 60_000;
}

export function remainder(value: number, period: number): number {
  return value - Math.floor(value / period) * period;
}

/** Monday is 0. */
export function weekdayOf(clock: number): number {
  return remainder(Math.floor(clock / DAY) + 3, 7);
}

/** The clock reading `offset` after the start of a month, or the same time on its last day if it is too short. */
export function withinMonth(months: number, offset: number): number {
  return Math.min(monthStart(months) + offset, monthStart(months + 1) - DAY + remainder(offset, DAY));
}

export function offsetInMonth(clock: number): number {
  return clock - monthStart(monthOf(clock));
}

/** The offset into the month that all the clock readings share, if they do. Month ends count as the 31st. */
export function sharedMonthOffset(clocks: Float64Array): number | undefined {
  if (clocks.length === 0) return undefined;
  // Two different readings within four weeks settle it, without a look at millions more.
  if (clocks.some((clock, i) => i > 0 && clock > clocks[i - 1] && clock - clocks[i - 1] < 28 * DAY)) return undefined;
  const latest = clocks.reduce((most, clock) => Math.max(most, offsetInMonth(clock)), 0);
  const monthEnd = 30 * DAY + remainder(latest, DAY);
  return [monthEnd, latest].find((offset) => clocks.every((clock) => withinMonth(monthOf(clock), offset) === clock));
}
