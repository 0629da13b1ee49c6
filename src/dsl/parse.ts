// Text to syntax tree. Every statement that has a mistake is reported.
import type { IToken } from "chevrotain";
import { type Diagnostic, InputError } from "../diagnostics/index.js";
import type { Rule } from "./expression-parser.js";
import { type Line, splitLines } from "./lines.js";
import { Parser } from "./parser.js";
import type { Application, ModelSyntax, Statement } from "./syntax.js";
import { syntaxError } from "./syntax-errors.js";
import { Source } from "./tokens.js";

const PARSER = new Parser();

/** Parses the lines of one source, and gathers their faults. */
class Reader {
  readonly lines: readonly Line[];
  readonly faults: Diagnostic[];
  readonly parser = PARSER;
  readonly source: Source;
  private readonly garbledLines: ReadonlySet<number | undefined>;

  constructor(text: string, file: string) {
    this.source = new Source(text, file);
    const { tokens, faults } = this.source.tokenize();
    this.faults = faults;
    this.garbledLines = new Set(faults.map(({ span }) => span?.line));
    this.lines = splitLines(tokens, this.source);
  }

  read<Result>({ tokens, fault }: Line, rule: Rule<Result>): Result | undefined {
    const { parser, source } = this;
    if (tokens.some(({ startLine }) => this.garbledLines.has(startLine))) return undefined;
    if (fault) {
      this.faults.push(fault);
      return undefined;
    }
    parser.source = source;
    parser.input = [...tokens];
    let result: Result;
    try {
      result = rule.call(parser);
    } catch (error) {
      // A long run of signs or powers nests without any brackets.
      if (!(error instanceof RangeError)) throw error;
      this.complain(tokens[0], "this statement is nested too deeply", "name some parts with 'let'");
      return undefined;
    }
    const [error] = parser.errors;
    if (error) this.faults.push(syntaxError(error, tokens, source));
    return error ? undefined : result;
  }

  complain(token: IToken | undefined, message: string, hint?: string): void {
    const span = token ? this.source.spanOf(token) : this.source.span(1, 1, 1);
    this.faults.push({ code: "syntax", message, span, hint });
  }
}

const FRAME = "write the statements between 'model Name {' and '}'";

/** Where the model ends, past any blocks brought from other languages. */
function closingBrace(lines: readonly Line[]): number {
  let depth = 1;
  return lines.findIndex(({ tokens }) => {
    if (tokens.at(-1)?.image === "{") depth++;
    return tokens[0].image === "}" && --depth === 0;
  });
}

export function parseModel(text: string, file: string): ModelSyntax {
  const reader = new Reader(text, file);
  const { lines, parser } = reader;
  const opening = lines[0]?.tokens[0];
  if (opening?.image !== "model") {
    reader.complain(opening, opening ? "a model begins with 'model' and its name" : "there is no model here", FRAME);
    throw new InputError(inOrder(reader.faults));
  }
  // The brace may stand on a line of its own.
  const braceBelow = lines[1]?.tokens[0].image === "{";
  const heading = braceBelow ? { tokens: [...lines[0].tokens, ...lines[1].tokens] } : lines[0];
  const name = reader.read(heading, parser.heading);

  const rest = lines.slice(braceBelow ? 2 : 1);
  const closing = closingBrace(rest);
  const statements: Statement[] = [];
  for (const line of closing < 0 ? rest : rest.slice(0, closing)) {
    // The line that opened this brace has been reported.
    if (line.tokens[0].image === "}") continue;
    const statement = reader.read(line, parser.statement);
    if (statement) statements.push(statement);
  }
  if (closing < 0)
    reader.complain(heading.tokens.at(-1), "the model is never closed", "add '}' after its last statement");
  else if (closing + 1 < rest.length) reader.complain(rest[closing + 1].tokens[0], "this is outside the model", FRAME);
  if (!name || reader.faults.length > 0) throw new InputError(inOrder(reader.faults));
  return { name, statements };
}

/** A method with its settings, as it would follow `infer`. `origin` stands for the file in messages. */
export function parseApplication(text: string, origin: string): Application {
  const reader = new Reader(text.replace(/[\r\n]/g, " "), origin);
  const [line, extra] = reader.lines;
  if (!line || extra) reader.complain(extra?.tokens[0], "expected a name, with any settings in brackets after it");
  const application = line && reader.read(line, reader.parser.application);
  if (!application || reader.faults.length > 0) throw new InputError(reader.faults);
  return application;
}

const MOST_FAULTS = 20;

/** By position and without repeats. A long list is cut, as its end is usually an echo of its beginning. */
export function inOrder(faults: readonly Diagnostic[]): Diagnostic[] {
  const position = ({ span }: Diagnostic) => (span ? span.line * 1e6 + span.column : 0);
  const distinct = new Map<string, Diagnostic>();
  for (const fault of faults.toSorted((a, b) => position(a) - position(b))) {
    // One declaration mends every use of a name.
    const key = fault.code === "unknown-name" ? fault.message : `${position(fault)}:${fault.message}`;
    if (!distinct.has(key)) distinct.set(key, fault);
  }
  const sorted = [...distinct.values()];
  if (sorted.length <= MOST_FAULTS) return sorted;
  const message = `${sorted.length - MOST_FAULTS} more errors are not shown`;
  return [...sorted.slice(0, MOST_FAULTS), { code: "more-errors", message }];
}
