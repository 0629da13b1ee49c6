// Cuts the tokens into statements, so that a mistake in one does not spoil the others.
import type { IToken } from "chevrotain";
import type { Diagnostic } from "../../diagnostics/index.js";
import { LineEnd, type Source } from "./tokens.js";

/** A line that ends in one of these goes on. */
const CONTINUES = new Set(
  [",", "+", "-", "*", "/", "^", ".*", "./", ".^", "<", "<=", ">", ">=", "==", "!=", "=", "~"].concat([
    "and",
    "or",
    "then",
    "else",
  ]),
);

/** These begin a statement and can be nowhere else, so an unfinished statement before them is cut off. */
// prettier-ignore
const OPENS_STATEMENT = new Set([
  "model", "const", "param", "state", "observe", "input", "let", "fn", "constrain", "use", "infer", "learn",
]);

const CLOSER = new Map([
  ["(", ")"],
  ["[", "]"],
]);

export const DEEPEST_NESTING = 100;

export interface Line {
  readonly tokens: readonly IToken[];
  /** Set if its brackets do not pair up. */
  readonly fault?: Diagnostic;
}

export function splitLines(tokens: readonly IToken[], source: Source): Line[] {
  const lines: Line[] = [];
  let current: IToken[] = [];
  let open: IToken[] = [];
  let fault: Diagnostic | undefined;
  function finish(): void {
    if (current.length > 0) lines.push({ tokens: current, fault: fault ?? (open[0] && unclosed(open, source)) });
    [current, open, fault] = [[], [], undefined];
  }

  tokens.forEach((token, i) => {
    const { name } = token.tokenType;
    if (token.tokenType === LineEnd) {
      const unfinished = open.length > 0 || CONTINUES.has(current.at(-1)?.tokenType.name ?? "");
      if (!unfinished || beginsStatement(tokens, i + 1)) finish();
      return;
    }
    if (name === "}") finish();
    current.push(token);
    if (name === "{" || name === "}") finish();
    else if (CLOSER.has(name)) {
      open.push(token);
      if (open.length > DEEPEST_NESTING) fault ??= tooDeep(token, source);
    } else if (name === ")" || name === "]") {
      const opener = open.pop();
      if (CLOSER.get(opener?.image ?? "") !== name) fault ??= mismatched(token, opener, source);
    }
  });
  finish();
  return lines;
}

/** Whether the line that starts here has a keyword first, or a sign that no part of an expression has. */
function beginsStatement(tokens: readonly IToken[], start: number): boolean {
  if (OPENS_STATEMENT.has(tokens[start]?.tokenType.name)) return true;
  for (let i = start; i < tokens.length && tokens[i].tokenType !== LineEnd; i++) {
    const follows = tokens[i].image === "~" || tokens[i].image === "=";
    if (follows && tokens[i - 1].image === "]" && isBalanced(tokens.slice(start, i))) return true;
  }
  return false;
}

function isBalanced(tokens: readonly IToken[]): boolean {
  const count = (images: string) => tokens.filter(({ image }) => images.includes(image)).length;
  return count("([") === count(")]") && tokens.some(({ tokenType }) => tokenType.name === "NAME");
}

function unclosed(open: readonly IToken[], source: Source): Diagnostic {
  const opener = open[open.length - 1];
  return {
    code: "unclosed-bracket",
    message: `this '${opener.image}' is never closed`,
    span: source.spanOf(opener),
    hint: `add '${CLOSER.get(opener.image)}'`,
  };
}

function mismatched(closer: IToken, opener: IToken | undefined, source: Source): Diagnostic {
  const span = source.spanOf(closer);
  if (!opener) return { code: "unopened-bracket", message: `this '${closer.image}' closes nothing`, span };
  return {
    code: "unclosed-bracket",
    message: `expected '${CLOSER.get(opener.image)}', but found '${closer.image}'`,
    span,
    related: [{ span: source.spanOf(opener), message: `the '${opener.image}' is opened here` }],
  };
}

function tooDeep(token: IToken, source: Source): Diagnostic {
  return {
    code: "too-deep",
    message: `brackets are nested more than ${DEEPEST_NESTING} deep`,
    span: source.spanOf(token),
    hint: "name some parts with 'let'",
  };
}
