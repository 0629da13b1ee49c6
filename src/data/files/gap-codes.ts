// The numbers that a file's own notes declare to stand for gaps.
import { textOf } from "../cells.js";
import type { Cells } from "../table.js";

const GAP_WORD = String.raw`missing|fill.?value|no.?data|not available|fehlwert|fehlend|manquant`;
const NUMBER = String.raw`-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?`;
/** As in "_FillValue : 32767". The plural is left out, since "missing values: 12" counts them. */
const DECLARED = new RegExp(
  String.raw`(?:fill.?value|no.?data.?value|missing.?(?:value|data)?.?(?:code|flag|indicator)|missing_value|fehlwert)["'\s:=]+(${NUMBER})(?![\d-])`,
  "gi",
);
/** No count or year looks like these, so they may be anywhere in a line that speaks of gaps. */
const UNMISTAKABLE =
  /(?<![\w.-])(?:-9+[.,]\d+|-99+\d?|99+[.,]9+|999+(?:[.,]0+)?|-(\d)\1\1+|-?1(?:\.0+)?e\+?[23]\d)(?![\w-]|[.,]\d)/gi;

export interface GapCode {
  readonly text: string;
  /** The line, by which it applies to the columns that it names or else to all. */
  readonly line: string;
}

export function gapCodesIn(line: string): GapCode[] {
  if (!new RegExp(GAP_WORD, "i").test(line)) return [];
  const texts = [...Array.from(line.matchAll(DECLARED), (match) => match[1]), ...(line.match(UNMISTAKABLE) ?? [])];
  return [...new Set(texts)].map((text) => ({ text, line }));
}

/** Gives each column its cells with gaps for the codes that apply to it. */
export function gapMasker(
  codes: readonly GapCode[],
  names: readonly string[],
): (column: number, cells: Cells) => Cells {
  const valueOf = (text: string) => (text === "" ? Number.NaN : Number(text.replace(",", ".")));
  const scoped = codes.map(({ text, line }) => {
    // As in "y:_FillValue" and "rain: -99 is missing".
    const subject = /^[#\s]*([^:]+):/.exec(line)?.[1].trim().toLowerCase();
    return { value: valueOf(text), column: names.findIndex((name) => name.toLowerCase() === subject) };
  });
  return (column, cells) => {
    const values = scoped.flatMap((code) => (code.column < 0 || code.column === column ? [code.value] : []));
    if (values.length === 0) return cells;
    return (row) => (values.some((value) => value === valueOf(textOf(cells(row)))) ? null : cells(row));
  };
}
