// Respells the dates, months and quarters that people write, in the ISO forms that the calendar reads.
import { DAY, monthStart, parseMoment } from "./calendar.js";

export type DateOrder = "dmy" | "mdy" | "ymd";

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const CLOCK = /(?:,? |t)(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$/;
const LONGEST_DATE = 60;

/**
 * The meaning of each sequence of parts. As written, a part is `Y` (four digits), `n` (one or two), `M` (a month's
 * name), or one of the letters `q`, `m` and `w`. It means a year, month, day, quarter or week, or nothing (`_`).
 */
const MEANINGS = new Map(
  [
    "Ynn=ymd YMn=ymd nMY=dmy nMn=dmy MnY=mdy Mnn=mdy",
    "Yn=ym YM=ym Ymn=y_m nY=my MY=my Mn=my",
    "Yqn=y_q Ynq=yq_ qnY=_qy qnn=_qy nqY=q_y nqn=q_y Ywn=y_w",
  ].flatMap((line) => line.split(" ").map((entry) => entry.split("=") as [string, string])),
);

/** From 1, or 0 if the word is not at least three letters of a month's English name. */
export function monthNumber(word: string): number {
  return word.length < 3 ? 0 : MONTHS.findIndex((month) => month.startsWith(word.toLowerCase())) + 1;
}

/** Undefined if it has no date's shape. Whether there is such a day is for `parseMoment` to say. */
export function toIso(written: string, order: DateOrder): string | undefined {
  if (written.length > LONGEST_DATE) return undefined;
  const text = written.toLowerCase().replace(/\s+/g, " ").replace(WEEKDAY, "");
  const clock = CLOCK.exec(text);
  const day = isoDay(clock ? text.slice(0, clock.index) : text, order);
  if (!clock || day === undefined) return day;

  const [, hours, minutes, seconds = "", half, zone = ""] = clock;
  if (half && Number(hours) > 12) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === "pm" ? 12 : 0) : Number(hours);
  return `${day} ${twoDigits(hour)}:${minutes}${seconds.replace(",", ".")}${zone.replace(/^[a-z]+/, "Z")}`;
}

function isoDay(text: string, order: DateOrder): string | undefined {
  // Neither 2020.1 nor 09:30:15 is a date.
  if (!/^[\da-z][\da-z ,./:'-]*$/.test(text) || /^\d+[., ]\d+$|\d:\d/.test(text)) return undefined;
  const parts = text.replace(/(?<=\d)(st|nd|rd|th)\b/, "").match(/\d+|[a-z]+/g) ?? [];
  const shape = parts.map(kindOf).join("");
  const meaning = shape === "nnY" || shape === "nnn" ? order : MEANINGS.get(shape);
  if (meaning === undefined) return undefined;

  const part = (letter: string): string | undefined => parts[meaning.indexOf(letter)];
  const [written = "", month = "", day, quarter, week] = ["y", "m", "d", "q", "w"].map(part);
  if (written.length === 1) return undefined;
  // The century is chosen as spreadsheets choose it.
  const year = written.length === 4 ? written : `${Number(written) < 30 ? 20 : 19}${written}`;
  if (quarter) return `${year}Q${Number(quarter)}`;
  if (week) return mondayOf(Number(year), Number(week));
  const yearAndMonth = `${year}-${twoDigits(monthNumber(month) || Number(month))}`;
  return day ? `${yearAndMonth}-${twoDigits(Number(day))}` : yearAndMonth;
}

function kindOf(part: string): string {
  if (/^\d{4}$/.test(part)) return "Y";
  if (/^\d\d?$/.test(part)) return "n";
  if (/^[qmw]$/.test(part)) return part;
  return monthNumber(part) > 0 ? "M" : "?";
}

/** An ISO week belongs to the year that has its Thursday. */
function mondayOf(year: number, week: number): string | undefined {
  const january4 = monthStart((year - 1970) * 12) + 3 * DAY;
  const monday = january4 + (7 * (week - 1) - ((new Date(january4).getUTCDay() + 6) % 7)) * DAY;
  return new Date(monday + 3 * DAY).getUTCFullYear() === year ? new Date(monday).toISOString().slice(0, 10) : undefined;
}

function twoDigits(value: number): string {
  return String(value).padStart(2, "0");
}

export function looksLikeDate(text: string): boolean {
  const exists = (order: DateOrder) => parseMoment(toIso(text, order) ?? "") !== undefined;
  return parseMoment(text) !== undefined || exists("dmy") || exists("mdy") || exists("ymd");
}

const SERIAL_OF_1970 = 25_569;

/** A spreadsheet's count of days, to the second. Counts below 61 are not dates that spreadsheets agree on. */
export function serialToDate(serial: number): Date {
  return new Date(serial < 61 ? Number.NaN : Math.round(((serial - SERIAL_OF_1970) * DAY) / 1000) * 1000);
}
