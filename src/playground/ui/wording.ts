// Messages are written for the command line. On the page, each flag in one becomes the control that stands for it.
import type { Control } from "../messages.js";
import type { Typed } from "../project/project.js";

/** A control, with the value that the message advises for it, if it does. */
export interface Mention {
  readonly control: Control;
  readonly value?: Typed;
}

const FLAG = /(?<![\w'-])--(no-)?([a-z][a-z-]*)([= ](?:'[^'\n]*'|[\w/-]+(?:\.\w+)?))?/g;

function advised({ form, choices = [], name }: Control, isOff: boolean, next: string): Typed | undefined {
  if (form === "switch") return !isOff;
  const [, quoted] = /^'([^…]*)'$/.exec(next) ?? [];
  return quoted ?? (choices.includes(next) || (name === "encoding" && /\d/.test(next)) ? next : undefined);
}

export function inPageWords(message: string, controls: readonly Control[]): (string | Mention)[] {
  const text = message
    .replace(/^error: /, "")
    .replace(/ \(the option '[^']*'\)| or the option '[^']*'/g, "")
    .replace(/^ {2}hint: /gm, "Hint: ")
    .replace(/--json or --out/g, "the JSON download")
    .replace(/\b(pass|add) (?=--)/g, "choose ");
  const pieces: (string | Mention)[] = [];
  let from = 0;
  for (const { 0: whole, 1: off, 2: name, 3: tail = "", index } of text.matchAll(FLAG)) {
    const control = controls.find(({ flag }) => flag === `--${name}`);
    if (!control) continue;
    const value = advised(control, off !== undefined, tail.slice(1));
    pieces.push(text.slice(from, index), { control, value });
    from = index + whole.length - (typeof value === "string" ? 0 : tail.length);
  }
  return [...pieces, text.slice(from)];
}

export function labelOf({ control, value }: Mention): string {
  if (value === undefined) return control.label;
  return `${control.label}: ${typeof value === "boolean" ? (value ? "yes" : "no") : String(value)}`;
}

/** For where there can be no buttons. */
export const inPlainWords = (message: string, controls: readonly Control[]) =>
  inPageWords(message, controls)
    .map((piece) => (typeof piece === "string" ? piece : `“${labelOf(piece)}”`))
    .join("");
