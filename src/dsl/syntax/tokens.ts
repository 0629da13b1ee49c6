// The words and signs of the language.
import { createToken, type IToken, type ITokenConfig, Lexer, type TokenType } from "chevrotain";
import { type Diagnostic, grouped, InputError, type Span } from "../../diagnostics/index.js";
import { KEYWORDS } from "./keywords.js";

export { KEYWORDS };

// prettier-ignore
const SIGNS = [
  ".*", "./", ".^", "<=", ">=", "==", "!=", "<", ">", "+", "-", "*", "/", "^", "'", "=", "~",
  "(", ")", "[", "]", "{", "}", ",", ":",
] as const;

export type Word = (typeof KEYWORDS)[number] | (typeof SIGNS)[number];

/** A dot leads to a part of a component, as in `trend.slope`. */
const NAME = /[\p{L}_][\p{L}\p{M}\p{N}_]*(?:\.[\p{L}_][\p{L}\p{M}\p{N}_]*)*/uy;

/** Whether a text can be written as a name, without quotes. */
export function isPlainName(text: string): boolean {
  return (
    matchName(text, 0)?.[0] === text && text === text.normalize("NFC") && !KEYWORDS.some((keyword) => keyword === text)
  );
}

// Chevrotain drops the Unicode flag from patterns, so names are matched by a function.
function matchName(text: string, offset: number): RegExpExecArray | null {
  NAME.lastIndex = offset;
  return NAME.exec(text);
}

// Saying which tokens hold line breaks spares every start the parsing of their patterns.
function token(config: ITokenConfig): TokenType {
  return createToken({ line_breaks: false, ...config });
}

export const NameToken = token({ name: "NAME", label: "a name", pattern: matchName });
// A point that begins an element-wise operator is not part of the number: `1./x` is `1 ./ x`.
export const NumberToken = token({
  name: "NUMBER",
  label: "a number",
  pattern: /(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?/,
});
export const TextToken = token({ name: "TEXT", label: "a quoted text", pattern: /"(?:[^"\r\n]|"")*"/ });
export const LineEnd = token({ name: "LINE_END", pattern: /\r\n?|\n/, line_breaks: true });
const Blank = token({ name: "BLANK", pattern: /[ \t\u00a0\ufeff]+/, group: Lexer.SKIPPED });
const Comment = token({ name: "COMMENT", pattern: /#[^\r\n]*/, group: "comments" });

const WORDS = new Map<string, TokenType>(
  [
    ...KEYWORDS.map((text) => token({ name: text, label: `'${text}'`, pattern: text, longer_alt: NameToken })),
    ...SIGNS.map((text) => token({ name: text, label: `'${text}'`, pattern: text })),
  ].map((type) => [type.name, type]),
);

export function word(text: Word): TokenType {
  return WORDS.get(text) as TokenType;
}

/** The first match wins, so `constrain` must come before `const`, and `<=` before `<`. */
const LONGEST_FIRST = [...WORDS.values()].sort((a, b) => b.name.length - a.name.length);

export const TOKENS = [Blank, LineEnd, Comment, NumberToken, TextToken, ...LONGEST_FIRST, NameToken];

const LEXER = new Lexer(TOKENS, { positionTracking: "onlyStart", safeMode: true, skipValidations: true });

/** What people bring from other languages and from word processors. */
const FOREIGN_SIGNS: readonly (readonly [RegExp, string])[] = [
  [/^;/, "a statement ends with its line, and a matrix is written by rows: [[a, b], [c, d]]"],
  [/^[∼˜～]/, "write a plain '~'"],
  [/^[’′]/, "write a plain ' to transpose"],
  [/^&/, "write 'and'"],
  [/^\|/, "write 'or', or abs(x) for an absolute value"],
  [/^!/, "write 'not'"],
  [/^%/, "write mod(a, b) for a remainder; '*' is the matrix product, and '#' starts a comment"],
  [/^[−–—]/, "write a plain '-'"],
  [/^[×·@]/, "write '*'"],
  [/^[≤≥]/, "write '<=' or '>='"],
  [/^"/, 'close the text with " on the same line'],
  [/^[“”]/, 'write plain quotes: "'],
];

const LONGEST_SOURCE = 2_000_000;

export class Source {
  readonly file: string;
  readonly text: string;
  private readonly lines: readonly string[];

  constructor(text: string, file: string) {
    if (text.length > LONGEST_SOURCE) {
      const message = `${file} has ${grouped(text.length)} characters, but a model can have at most ${grouped(LONGEST_SOURCE)}`;
      const hint =
        "check that this is the model's file; give a large table of numbers as data, or as a constant when compiling";
      throw new InputError({ code: "too-large", message, hint });
    }
    this.file = file;
    this.text = text.replace(/^\ufeff/, "").normalize("NFC");
    this.lines = this.text.split(/\r\n?|\n/);
  }

  span(line: number, column: number, length: number): Span {
    return { file: this.file, line, column, length, lineText: this.lines[line - 1] ?? "" };
  }

  spanOf({ startLine = 1, startColumn = 1, image }: IToken): Span {
    return this.span(startLine, startColumn, image.length);
  }

  /** The place just past a token. */
  after({ startLine = 1, startColumn = 1, image }: IToken): Span {
    return this.span(startLine, startColumn + image.length, 1);
  }

  tokenize(): { tokens: IToken[]; comments: IToken[]; faults: Diagnostic[] } {
    const { tokens, groups, errors } = LEXER.tokenize(this.text);
    // One is enough for a line: the others are usually its partners.
    const firstInLine = errors.filter(({ line }, i) => line !== errors[i - 1]?.line);
    const faults = firstInLine.map(({ offset, length, line = 1, column = 1 }) => {
      const found = this.text.slice(offset, offset + length);
      const shown = found.replace(/\p{C}/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
      return {
        code: "unexpected-character",
        message: `'${shown}' has no meaning here`,
        span: this.span(line, column, length),
        hint: FOREIGN_SIGNS.find(([pattern]) => pattern.test(found))?.[1],
      };
    });
    return { tokens, comments: groups.comments, faults };
  }
}
