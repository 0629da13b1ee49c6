// Syntax errors in a modeller's words, with hints for the usual slips.
import { EOF, type IParserErrorMessageProvider, type IRecognitionException, type IToken } from "chevrotain";
import { type Diagnostic, didYouMean, listed } from "../diagnostics/index.js";
import { KEYWORDS, type Source } from "./tokens.js";

function expectedBut(expected: string, found: IToken): string {
  return `expected ${expected}, but ${found.tokenType === EOF ? "the statement ends" : `found '${found.image}'`}`;
}

export const syntaxMessages: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected, actual }) => expectedBut(expected.LABEL ?? expected.name, actual),
  buildNotAllInputParsedMessage: ({ firstRedundant }) => expectedBut("the end of the statement", firstRedundant),
  buildEarlyExitMessage: ({ actual }) => expectedBut("more", actual[0]),
  buildNoViableAltMessage({ customUserDescription, expectedPathsPerAlt, actual }) {
    const labels = expectedPathsPerAlt.flat().map(([token]) => token.LABEL ?? token.name);
    return expectedBut(customUserDescription ?? listed(labels, "or"), actual[0]);
  },
};

export function syntaxError(error: IRecognitionException, line: readonly IToken[], source: Source): Diagnostic {
  const position = error.token.tokenType === EOF ? line.length : line.indexOf(error.token);
  const [first, second] = line;
  if (position === 1 && first.tokenType.name === "NAME" && second?.tokenType.name === "NAME") {
    const starters = ["const", "param", "state", "observe", "input", "let", "fn", "constrain", "use", "infer", "learn"];
    const hint =
      didYouMean(first.image, starters) ?? `a statement is an equation, or begins with ${listed(starters, "or")}`;
    return { code: "syntax", message: `no statement begins with '${first.image}'`, span: source.spanOf(first), hint };
  }
  const span = position < line.length ? source.spanOf(error.token) : source.after(line[line.length - 1]);
  return { code: "syntax", message: error.message, span, hint: hintFor(line, position, error.message) };
}

function hintFor(line: readonly IToken[], position: number, message: string): string | undefined {
  const [before, found, after] = [-1, 0, 1].map((offset) => line[position + offset]?.tokenType.name ?? "");
  const first = line[0].image;
  const isValue = (name: string) => ["NAME", "NUMBER", "t"].includes(name);
  const wantsName = message.startsWith("expected a name") || message.startsWith("expected a column");
  if (wantsName && KEYWORDS.some((keyword) => keyword === found)) {
    return `'${found}' is reserved: choose another name, or quote it if it is a column after 'from'`;
  }
  if (position === 0 && ["+", "-", "*", "/", "else", "then", "and", "or", "~", "="].includes(found)) {
    return `to continue a statement, put '${found}' at the end of the line before`;
  }
  if (position === 1 && before === "NAME" && (found === "=" || found === "~")) {
    return `write '${first}[t]' for a series, 'let ${first} = …' for an expression, or 'param ${first} ~ …' for a prior`;
  }
  if (before === "*" && found === "*") return "write '^' for a power";
  if (before === "/" && found === "/") return "a comment starts with '#'";
  if (found === "/" && after === "/") return "a comment starts with '#'";
  if (found === "<" && after === "-") return "write '=' for an exact equation, or '~' for a random one";
  if (found === "=" && message.startsWith("expected ')'")) return "name an argument with a colon, as in 'steps: 5'";
  if (found === "=" && message.startsWith("expected 'then'")) return "write '==' to compare";
  if (found === "[" && message.startsWith("expected '~'")) {
    return "an equation gives the whole value of a series: build a vector as [a, b]";
  }
  if (first === "param" && ["<", ">", "<=", ">="].includes(found)) return "write two bounds as 'in (a, b)'";
  if (first === "param" && before === "in" && found === "[") return "write 'in (a, b)'";
  if (["param", "state", "observe", "input"].includes(first)) {
    if (found === "[") return "give a size with a type, as in 'x: vector[3]'";
    if (found === ",") return "a type or a bound applies to all the names before it: use a new line for the others";
    if (isValue(found) && before === "NAME") return "put a comma between names";
  }
  if (message.startsWith("expected 'else'")) return "every 'if' needs an 'else'; end the line with it to go on below";
  if (["<", ">", "<=", ">="].includes(found) && first !== "constrain") return "join two comparisons with 'and'";
  const follows = isValue(before) || before === ")" || before === "]";
  return follows && (isValue(found) || found === "(") ? "is an operator such as '*', or a comma, missing?" : undefined;
}
