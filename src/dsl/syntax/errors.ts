// Syntax errors in a modeller's words, with hints for the usual slips.
import { EOF, type IParserErrorMessageProvider, type IRecognitionException, type IToken } from "chevrotain";
import { type Diagnostic, didYouMeanWord, listed } from "../../diagnostics/index.js";
import { hintFor } from "./hints.js";
import type { Source } from "./tokens.js";

function expectedBut(expected: string, found: IToken): string {
  const shown = found.image === "'" ? "a single quote" : `'${found.image}'`;
  return `expected ${expected}, but ${found.tokenType === EOF ? "the statement ends" : `found ${shown}`}`;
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
      didYouMeanWord(first.image, starters) ?? `a statement is an equation, or begins with ${listed(starters, "or")}`;
    return { code: "syntax", message: `no statement begins with '${first.image}'`, span: source.spanOf(first), hint };
  }
  const span = position < line.length ? source.spanOf(error.token) : source.after(line[line.length - 1]);
  return { code: "syntax", message: error.message, span, hint: hintFor(line, position, error.message) };
}
