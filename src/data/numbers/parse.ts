// Numbers as people write them: with either decimal mark, thousands separators and a currency sign.
import { isDecimal } from "../cells.js";
import type { DecimalMark } from "../options.js";

export const CURRENCY = /\p{Sc}/u;

/** Groups are of three digits, or of two and then three as in India. */
function grammar(mark: string, separators: string): RegExp {
  const western = String.raw`[1-9]\d{0,2}(?<by>[${separators}])\d{3}(?:\k<by>\d{3})*`;
  const indian = String.raw`[1-9]\d?(?:,\d\d)+,\d{3}`;
  const whole = mark === "." ? `${western}|${indian}` : western;
  return new RegExp(String.raw`^(?<whole>${whole}|\d*)(?:[${mark}](?<fraction>\d*))?(?<power>e[+-]?\d+)?$`, "i");
}

const GRAMMARS = { point: grammar(".", ", '"), comma: grammar(",", ". '") };
const SIGNED = /^(?<before>[+-]?)(?:\p{Sc} ?(?<inside>-?))?(?<digits>[\d.,].*?)(?<after>-?)(?: ?\p{Sc})?$/u;
const PLAIN_WITH_COMMA = /^-?\d+,\d+$/;
const FULL_WIDTH_OFFSET = 0xff01 - 0x21;
const LONGEST_NUMBER = 400;

function inAscii(text: string): string {
  return text
    .replace(/[\uff01-\uff5e]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - FULL_WIDTH_OFFSET))
    .replace(/[−–]/g, "-")
    .replace(/[\u00a0\u2009\u202f]/g, " ")
    .replaceAll("’", "'");
}

/** The number that trimmed text spells if its decimal mark is `mark`. It may be infinite. */
export function parseNumber(text: string, mark: DecimalMark): number | undefined {
  if (isDecimal(text) && (mark === "point" || !text.includes("."))) return Number(text);
  if (mark === "comma" && PLAIN_WITH_COMMA.test(text)) return Number(text.replace(",", "."));
  const signed = text.length > LONGEST_NUMBER ? undefined : SIGNED.exec(inAscii(text))?.groups;
  const parts = signed && GRAMMARS[mark].exec(signed.digits)?.groups;
  if (!signed || !parts) return undefined;
  const { before, inside = "", after } = signed;
  const { whole, fraction = "", power = "" } = parts;
  const plain = `${before}${inside}${after}${whole.replace(/\D/g, "")}.${fraction}${power}`;
  return isDecimal(plain) ? Number(plain) : undefined;
}

/** The letters by which agencies mark a value as provisional, estimated and so on. None is a multiplier, as k and m are. */
const FLAG = /(?<=[\d:])(?: ?[*†]+| ?[([](?![kmb]n?[)\]])[a-z]{1,3}[)\]]| (?!bn)[bcdefnprsuz]{1,3}| ?[epr]| [AEFPR])$/;

/** 100.4 from "100.4 p", and Eurostat's gap from ": c". */
export function withoutFlag(text: string): string {
  return /\d$/.test(text) ? text : text.replace(FLAG, "");
}

export function looksLikeNumber(text: string): boolean {
  return parseNumber(text, "point") !== undefined || parseNumber(text, "comma") !== undefined;
}

/** What a cell shows of the decimal mark: `1.5` is "point", `1,5` is "comma", and `1,234` could have "either". */
export function markShownBy(text: string): DecimalMark | "either" | undefined {
  if (isDecimal(text)) {
    if (!text.includes(".")) return undefined;
    return /^[+-]?[1-9]\d{0,2}\.\d{3}$/.test(text) ? "either" : "point";
  }
  if (PLAIN_WITH_COMMA.test(text)) return /^-?[1-9]\d{0,2},\d{3}$/.test(text) ? "either" : "comma";
  const [point, comma] = [parseNumber(text, "point"), parseNumber(text, "comma")];
  if (point === comma) return undefined;
  if (point === undefined) return "comma";
  return comma === undefined ? "point" : "either";
}
