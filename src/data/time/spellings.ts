// Respells the times that people write in the ISO forms.
import { DAY, monthStart, parseMoment } from "../../plain/dates.js";
import { clockText, twoDigits, weekdayOf } from "./moments.js";

export type DateOrder = "dmy" | "mdy" | "ymd";

const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const CLOCK =
  /(?:,? |t|_)(\d\d?)(?::(\d\d)(:\d\d(?:[.,]\d+)?)?|(?= ?[ap]m)) ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$/;
/** The commonest spelling after ISO's, which is worth a short cut. */
const IN_DIGITS = /^(\d\d?)[./-](\d\d?)[./-](\d{4})( (?:[01]\d|2[0-3]):\d\d(?::\d\d)?)?$/;
const LONGEST_DATE = 60;

/**
 * The meaning of each sequence of parts. As written, a part is `Y` (four digits), `n` (one or two), `M` (a month's
 * name), or one of the letters `q`, `h`, `m` and `w`. It means a year, month, day, quarter, half or week, or nothing (`_`).
 */
const MEANINGS = new Map(
  [
    "Ynn=ymd YMn=ymd nMY=dmy nMn=dmy MnY=mdy Mnn=mdy Ymndn=y_m_d",
    "Yn=ym YM=ym Ymn=y_m nY=my MY=my Mn=my Yhn=y_h hnY=_hy nhY=h_y",
    "Yqn=y_q Ynq=yq_ qnY=_qy qnn=_qy nqY=q_y nqn=q_y Ywn=y_w wnY=_wy",
  ].flatMap((line) => line.split(" ").map((entry) => entry.split("=") as [string, string])),
);
const LETTERS = new Map(
  Object.entries({ q: "q qtr quarter t", h: "h s", m: "m", d: "d", w: "w wk week kw" }).flatMap(([letter, words]) =>
    words.split(" ").map((word) => [word, letter]),
  ),
);

const ENGLISH = "january february march april may june july august september october november december".split(" ");
const LANGUAGES = "de de-AT fr es it pt nl sv da nb fi pl cs hu ro tr ru id".split(" ");
let foreignMonths: (readonly [name: string, month: number])[] | undefined;
const monthsOfWords = new Map<string, number>();

/** As a month is named alone and within a date, which differ in some languages. */
function monthNamesIn(language: string) {
  const styles = [{ month: "long" }, { month: "long", day: "numeric" }, { month: "short" }] as const;
  return styles.flatMap((style) => {
    const format = new Intl.DateTimeFormat(language, { ...style, timeZone: "UTC" });
    const nameOf = (month: number) => format.formatToParts(monthStart(month)).find(({ type }) => type === "month");
    return ENGLISH.map((_, month) => [nameOf(month)?.value.toLowerCase() ?? "", month + 1] as const);
  });
}

/** From 1; or 0 unless the word is three or more letters that begin the name of just one month. */
export function monthNumber(written: string): number {
  const word = written.toLowerCase().replace(/\.$/, "");
  if (!/^\p{L}{3,12}$/u.test(word)) return 0;
  const known = ENGLISH.findIndex((month) => month.startsWith(word)) + 1 || monthsOfWords.get(word);
  if (known !== undefined) return known;
  foreignMonths ??= LANGUAGES.flatMap(monthNamesIn);
  const months = new Set(foreignMonths.flatMap(([name, month]) => (name.startsWith(word) ? [month] : [])));
  if (months.size !== 1) return 0;
  monthsOfWords.set(word, [...months][0]);
  return [...months][0];
}

/** Undefined if it has no time's shape. Whether there is such a day is for `parseMoment` to say. */
export function toIso(written: string, order: DateOrder): string | undefined {
  const digits = order === "ymd" ? null : IN_DIGITS.exec(written);
  if (digits) {
    const [month, day] = order === "mdy" ? [digits[1], digits[2]] : [digits[2], digits[1]];
    return `${digits[3]}-${twoDigits(month)}-${twoDigits(day)}${digits[4] ?? ""}`;
  }
  if (written.length > LONGEST_DATE) return undefined;
  const text = written.normalize("NFC").toLowerCase().replace(/\s+/g, " ").replace(WEEKDAY, "");
  const [, days, hoursOnward] = /^(\d+) days?,? (\d\d?:.*)$/.exec(text) ?? [];
  if (days) return hoursOnward.replace(/^\d+/, (hours) => twoDigits(Number(hours) + 24 * Number(days)));
  const clock = CLOCK.exec(` ${text}`);
  if (!clock) return isoDay(text, order);

  const [, hours, minutes = "00", seconds = "", half, zone = ""] = clock;
  if (half && Number(hours) > 12) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === "pm" ? 12 : 0) : Number(hours);
  const rest = `:${minutes}${seconds.replace(",", ".")}${zone.replace(/^[a-z]+/, "Z")}`;
  if (clock.index === 0) return twoDigits(hour) + rest;
  const day = isoDay(text.slice(0, clock.index - 1), order);
  // Meters stamp a day's last interval 24:00.
  const midnight = hour === 24 && !/[1-9]/.test(minutes + seconds) ? parseMoment(day ?? "") : undefined;
  if (midnight?.form === "date") return `${dayText(midnight.clock + DAY)} 00${rest}`;
  return day && `${day} ${twoDigits(hour)}${rest}`;
}

function isoDay(written: string, order: DateOrder): string | undefined {
  const text = written.replace(/^((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)$/, "$1-$2-$3").replace(/[年月日]/g, "/");
  // Neither 2020.1 nor 09:30:15 is a date.
  if (!/^[\d\p{L}][\d\p{L} ,./:'_-]*$/u.test(text) || /^\d+[., ]\d+$|\d:\d/.test(text)) return undefined;
  const parts = text.replace(/(?<=\d)(st|nd|rd|th|er)\b| de(?= )/g, "").match(/\d+|\p{L}+/gu) ?? [];
  // Looking a word up among the months of other languages is slow, and most text is no date.
  if (parts.length > 5 || !parts.some((part) => /^(\d\d){1,2}$/.test(part))) return undefined;
  const shape = parts.map(kindOf).join("");
  const meaning = shape === "nnY" || shape === "nnn" ? order : MEANINGS.get(shape);
  if (meaning === undefined) return undefined;

  const part = (letter: string): string | undefined => parts[meaning.indexOf(letter)];
  const [digits = "", month = "", day, quarter, half, week] = ["y", "m", "d", "q", "h", "w"].map(part);
  if (digits.length === 1) return undefined;
  // The century is chosen as spreadsheets choose it.
  const year = digits.length === 4 ? digits : `${Number(digits) < 30 ? 20 : 19}${digits}`;
  if (quarter) return `${year}Q${Number(quarter)}`;
  if (half) return `${year}H${Number(half)}`;
  if (week) return mondayOf(Number(year), Number(week));
  const yearAndMonth = `${year}-${twoDigits(monthNumber(month) || Number(month))}`;
  return day ? `${yearAndMonth}-${twoDigits(Number(day))}` : yearAndMonth;
}

function kindOf(part: string): string {
  if (/^\d{4}$/.test(part)) return "Y";
  if (/^\d\d?$/.test(part)) return "n";
  return LETTERS.get(part) ?? (monthNumber(part) > 0 ? "M" : "?");
}

export function dayText(clock: number): string {
  return clockText(clock).slice(0, 10);
}

/** An ISO week belongs to the year that has its Thursday. */
export function mondayOf(year: number, week: number): string | undefined {
  const january4 = monthStart((year - 1970) * 12) + 3 * DAY;
  const monday = january4 + (7 * (week - 1) - weekdayOf(january4)) * DAY;
  return new Date(monday + 3 * DAY).getUTCFullYear() === year ? dayText(monday) : undefined;
}

/** Days count from 1. */
export function dayOfYear(year: number, day: number): string | undefined {
  const text = dayText(monthStart((year - 1970) * 12) + (day - 1) * DAY);
  return text.startsWith(`${year}-`) ? text : undefined;
}

/** The form of the time that some text spells, in any order of day and month. */
export function formOf(text: string) {
  const inOrder = (order: DateOrder) => parseMoment(toIso(text, order) ?? "");
  return (parseMoment(text) ?? inOrder("dmy") ?? inOrder("mdy") ?? inOrder("ymd"))?.form;
}

export function looksLikeDate(text: string): boolean {
  return /\d/.test(text) && formOf(text) !== undefined;
}
