// Text to syntax tree. Every statement that has a mistake is reported.
import type { IToken } from "chevrotain";
import { type Diagnostic, InputError } from "../../diagnostics/index.js";
import type { Rule } from "./expression-parser.js";
import { type Line, splitLines } from "./lines.js";
import { Parser } from "./parser.js";
import { type Application, type Block, type FileSyntax, type Heading, opensBlock, type Statement } from "./tree.js";
import { syntaxError } from "./errors.js";
import { Source } from "./tokens.js";

const PARSER = new Parser();

/** A statement, a heading or a closing brace, with the lines that it covers. */
export interface Entry {
  readonly item: Statement | Heading | { readonly kind: "end" };
  readonly firstLine: number;
  readonly lastLine: number;
}

export interface Comment {
  readonly line: number;
  readonly text: string;
}

/** Parses the lines of one source, and gathers their faults. */
class Reader {
  readonly lines: readonly Line[];
  readonly comments: readonly Comment[];
  readonly faults: Diagnostic[];
  readonly source: Source;
  private readonly garbledLines: ReadonlySet<number | undefined>;

  constructor(text: string, file: string) {
    this.source = new Source(text, file);
    const { tokens, comments, faults } = this.source.tokenize();
    this.comments = comments.map(({ startLine = 1, image }) => ({ line: startLine, text: image.trimEnd() }));
    this.faults = faults;
    this.garbledLines = new Set(faults.map(({ span }) => span?.line));
    this.lines = splitLines(tokens, this.source);
  }

  read<Result>({ tokens, fault }: Line, rule: Rule<Result>): Result | undefined {
    if (tokens.some(({ startLine }) => this.garbledLines.has(startLine))) return undefined;
    if (fault) {
      this.faults.push(fault);
      return undefined;
    }
    PARSER.source = this.source;
    PARSER.input = [...tokens];
    let result: Result;
    try {
      result = rule.call(PARSER);
    } catch (error) {
      // A long run of signs or powers nests without any brackets.
      if (!(error instanceof RangeError)) throw error;
      this.complain(tokens[0], "this statement is nested too deeply", "name some parts with 'let'");
      return undefined;
    }
    const [error] = PARSER.errors;
    if (error) this.faults.push(syntaxError(error, tokens, this.source));
    return error ? undefined : result;
  }

  complain(token: IToken | undefined, message: string, hint?: string): void {
    const span = token ? this.source.spanOf(token) : this.source.span(1, 1, 1);
    this.faults.push({ code: "syntax", message, span, hint });
  }
}

const FRAME = "write the statements between 'model Name {' and '}'";

/** A brace on a line of its own belongs to the heading above it. */
function withBracesJoined(lines: readonly Line[]): Line[] {
  const isBrace = (line: Line | undefined) => line?.tokens[0].image === "{";
  return lines.flatMap((line, i) => {
    if (i > 0 && isBrace(line) && !isBrace(lines[i - 1])) return [];
    return isBrace(lines[i + 1]) && !isBrace(line)
      ? [{ ...line, tokens: [...line.tokens, ...lines[i + 1].tokens] }]
      : [line];
  });
}

/** What can stand outside any block. Only `model` and `fn` are reserved. */
function outerRule(word: string): Rule<Statement | Heading> | undefined {
  const rules = {
    model: PARSER.heading,
    component: PARSER.part,
    distribution: PARSER.part,
    import: PARSER.import,
    fn: PARSER.function,
  };
  return new Map<string, Rule<Statement | Heading>>(Object.entries(rules)).get(word);
}

/** What can stand in a block that this word opened. */
function innerRule({ tokens: [first, second] }: Line, block: string | undefined): Rule<Statement> {
  const isFormula = block === "distribution" && second?.image === "(" && first.image !== "require";
  return isFormula ? PARSER.formula : PARSER.statement;
}

/** The statements of a model that do not parse. The others can be checked without them. */
export interface Damage {
  readonly faults: readonly Diagnostic[];
  /** Any of these may have been declared there, or given its equation. */
  readonly names: ReadonlySet<string>;
}

/** Everything in a file, in order. Throws an InputError with all its syntax errors. */
export function parseEntries(text: string, file: string): { entries: Entry[]; comments: readonly Comment[] } {
  const { damage, ...parsed } = readEntries(text, file);
  if (damage) throw new InputError(damage.faults);
  return parsed;
}

function readEntries(text: string, file: string): { entries: Entry[]; comments: readonly Comment[]; damage?: Damage } {
  const reader = new Reader(text, file);
  const entries: Entry[] = [];
  const names = new Set<string>();
  let isFramed = true;
  let heading: Line | undefined;
  let [depth, blocks] = [0, 0];
  for (const line of withBracesJoined(reader.lines)) {
    const [first, last] = [line.tokens[0], line.tokens[line.tokens.length - 1]];
    const add = (item: Entry["item"] | undefined) => {
      if (item) return void entries.push({ item, firstLine: first.startLine ?? 1, lastLine: last.startLine ?? 1 });
      for (const { image } of line.tokens) names.add(image);
      isFramed &&= depth > 0 ? heading?.tokens[0].image === "model" && last.image !== "{" : first.image === "fn";
    };
    if (depth > 0) {
      // A block brought from another language is reported where it opens, and its end is passed over.
      if (first.image !== "}") add(reader.read(line, innerRule(line, heading?.tokens[0].image)));
      else if (--depth === 0) add({ kind: "end" });
      if (last.image === "{") depth++;
      continue;
    }
    const rule = outerRule(first.image);
    if (!rule) {
      reader.complain(
        first,
        blocks > 0 ? "this is outside the model" : "a model begins with 'model' and its name",
        FRAME,
      );
      isFramed = false;
      break;
    }
    add(reader.read(line, rule));
    if (opensBlock({ kind: first.image })) [heading, depth, blocks] = [line, 1, blocks + 1];
  }
  if (heading && depth > 0) {
    reader.complain(
      heading.tokens.at(-1),
      `the ${heading.tokens[0].image} is never closed`,
      "add '}' after its last statement",
    );
  }
  const faults = inOrder(reader.faults);
  if (faults.length > 0 && (!isFramed || depth > 0)) throw new InputError(faults);
  return { entries, comments: reader.comments, damage: faults.length > 0 ? { faults, names } : undefined };
}

/** A statement, a heading or a closing brace. Only one that parses has its `item`. */
export interface LooseEntry {
  readonly tokens: readonly IToken[];
  readonly item?: Statement | Heading;
}

/** For an editor: reads each entry by itself, whatever is wrong with the others. */
export function parseLoosely(text: string, file: string): { source: Source; entries: LooseEntry[] } {
  const reader = new Reader(text, file);
  let block: string | undefined;
  const entries = withBracesJoined(reader.lines).map((line) => {
    const [first, second] = line.tokens;
    const outer = second?.image !== "[" && outerRule(first.image);
    if (outer && opensBlock({ kind: first.image })) block = first.image;
    const rule = outer || innerRule(line, block);
    return { tokens: line.tokens, item: first.image === "}" ? undefined : reader.read(line, rule) };
  });
  return { source: reader.source, entries };
}

export function parseFile(text: string, file: string): FileSyntax {
  const { syntax, damage } = salvageFile(text, file);
  if (damage) throw new InputError(damage.faults);
  return syntax;
}

/** Passes over the statements of the model that do not parse. Any other syntax error is thrown. */
export function salvageFile(text: string, file: string): { syntax: FileSyntax; damage?: Damage } {
  const { entries, damage } = readEntries(text, file);
  const blocks: (Block & { statements: Statement[] })[] = [];
  const outer: (Statement | Heading)[] = [];
  let isInside = false;
  for (const { item } of entries) {
    if (opensBlock(item)) blocks.push({ ...item, statements: [] });
    else if (item.kind !== "end")
      (isInside && item.kind !== "import" ? blocks[blocks.length - 1].statements : outer).push(item as Statement);
    isInside = opensBlock(item) || (isInside && item.kind !== "end");
  }
  const [model, second] = blocks.filter(({ kind }) => kind === "model");
  if (second)
    throw new InputError({ code: "syntax", message: "a file can hold only one model", span: second.name.span });
  const syntax = {
    file,
    model,
    components: blocks.filter(({ kind }) => kind === "component"),
    distributions: blocks.filter(({ kind }) => kind === "distribution"),
    imports: outer.flatMap((item) => (item.kind === "import" ? [item.path] : [])),
    functions: outer.filter((item) => item.kind === "fn"),
  };
  if (damage && !model) throw new InputError(damage.faults);
  return { syntax, damage };
}

export function modelOf({ model, file }: FileSyntax): Block {
  if (model) return model;
  throw new InputError({ code: "syntax", message: `there is no model in ${file}`, hint: FRAME });
}

/** A method with its settings, as it would follow `infer`. `origin` stands for the file in messages. */
export function parseApplication(text: string, origin: string): Application {
  const reader = new Reader(text.replace(/[\r\n]/g, " "), origin);
  const [line, extra] = reader.lines;
  if (!line || extra) reader.complain(extra?.tokens[0], "expected a name, with any settings in brackets after it");
  const application = line && reader.read(line, PARSER.application);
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
