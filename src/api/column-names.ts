// Columns in the text of a model that is written for the user. A name enters it only as a plain name or as quoted text.
import { InputError } from "../diagnostics/index.js";
import { quote } from "../dsl/syntax/print-expression.js";
import { isPlainName, KEYWORDS } from "../dsl/syntax/tokens.js";

/** A series' name for each column: its own where it can be, and otherwise one like it. */
export function seriesNames(columns: readonly string[], reserved: readonly string[]): Map<string, string> {
  const taken = new Set<string>([...KEYWORDS, ...reserved]);
  // A dot would lead to a part of a component.
  const plain = columns.filter((column) => isPlainName(column) && !column.includes(".") && !taken.has(column));
  const names = new Map(plain.map((column) => [column, column]));
  for (const column of plain) taken.add(column);
  for (const column of columns.filter((one) => !names.has(one))) {
    const words = (column.match(/[\p{L}0-9]+/gu) ?? []).join("_");
    const stem = [words, `y_${words}`].find(isPlainName) ?? "y";
    let name = stem;
    for (let copy = 2; taken.has(name); copy++) name = `${stem}_${copy}`;
    taken.add(name);
    names.set(column, name);
  }
  return names;
}

/** As in `observe sales: int from "Units sold"`. */
export function declarationOf(word: string, column: string, names: ReadonlyMap<string, string>, type = ""): string {
  const name = names.get(column);
  return `${word} ${name}${type}${name === column ? "" : ` from ${quote(column)}`}`;
}

export function refuseLineBreaks(columns: readonly string[]): void {
  const broken = columns.find((name) => /[\r\n]/.test(name));
  if (broken === undefined) return;
  const message = `the column ${JSON.stringify(broken)} has a line break in its name, which a model cannot hold`;
  throw new InputError({ code: "bad-column", message, hint: "rename it" });
}
