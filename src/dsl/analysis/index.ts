// What is at a place in a file, and what could be written there. The file need not parse.
import type { IToken } from "chevrotain";
import type { Span } from "../../diagnostics/index.js";
import { MODIFIERS } from "../../distributions/index.js";
import type { Resolver } from "../modules.js";
import { NumberToken, Source } from "../syntax/tokens.js";
import { declaredWord, headingWord, Imports, localsAt, wordsIn } from "./names.js";
import { type Entry, isName, Outline } from "./outline.js";
import { roleAt } from "./role.js";
import { shapeIn } from "./trial.js";
import * as language from "./words.js";
import { type Methods, type Word, wordsOf } from "./words.js";

export { faultsOfComponents } from "./trial.js";
export { Imports, type Methods, Outline, type Word };

export interface Document {
  readonly file: string;
  readonly text: string;
  readonly resolve: Resolver;
}

/** Counted from 1 in the normalised text, as in a span. */
export type Place = Pick<Span, "line" | "column">;

const SERIES: readonly Word["kind"][] = ["state", "observe", "use"];

/** One statement, and the words that can stand at each of its tokens. */
class Reading {
  readonly outline: Outline;
  readonly imports: Imports;
  readonly entry: Entry;
  private readonly methods: Methods;

  constructor(outline: Outline, entry: Entry, resolve: Resolver, methods: Methods) {
    this.outline = outline;
    this.imports = new Imports(resolve);
    this.entry = entry;
    this.methods = methods;
  }

  /** An earlier word hides a later one of the same name. `path` is what comes before the last dot. */
  candidates(at: number, path: readonly string[]): readonly Word[] {
    const { outline, entry } = this;
    const { section, tokens } = entry;
    if (path.length > 0) return section ? this.imports.members(path, { outline, section }) : [];
    const role = roleAt(tokens, at);
    switch (role.kind) {
      case "statement":
        if (!section) return language.OUTER_WORDS;
        if (section.block.kind === "distribution") return language.DISTRIBUTION_STATEMENTS;
        return [...this.declared(at).filter(({ kind }) => SERIES.includes(kind)), ...language.STATEMENT_WORDS];
      case "declaration":
        return at === 1 && section?.heading.tokens === tokens ? [headingWord({ outline, section })] : this.declared(at);
      case "column":
        return [];
      case "operator":
        return [
          ...language.JOINING_WORDS,
          ...wordsOf("keyword", tokens[0].image === "constrain" ? ["by conditioning"] : []),
          ...wordsOf("keyword", tokens[0].image === "param" ? ["per series"] : []),
        ];
      case "distribution":
        return this.laws(role.isStart);
      case "type":
        return language.typeWords(role.isParameter);
      case "component":
        return this.imports.blocks("component", outline).map(headingWord);
      case "infer":
      case "learn":
        return this.methods[role.kind];
      case "argument": {
        const callee = this.callee(role.callee);
        const labels = (callee?.labels ?? []).slice(role.unnamed).filter(({ name }) => !role.labels.includes(name));
        const needsLabel = role.labels.length > 0 || callee?.kind === "method" || callee?.kind === "optimiser";
        if (role.unnamed === 0 && !needsLabel && callee?.kind === "distribution" && MODIFIERS.has(callee.name))
          return this.laws(false);
        return needsLabel ? labels : [...labels, ...this.values(at)];
      }
      case "labelled": {
        const choices = this.callee(role.callee)?.labels?.find(({ name }) => name === role.label)?.choices;
        return [
          ...wordsOf("choice", choices ?? []),
          ...(choices ? this.declared(at).filter(isConstant) : this.values(at)),
        ];
      }
      case "value":
        return this.values(at);
    }
  }

  /** `parts` is the token cut at its dots, or the beginning of that. */
  wordAt(at: number, parts = this.entry.tokens[at].image.split(".")): Word | undefined {
    const { tokens } = this.entry;
    const isLabel = tokens[at + 1]?.image === ":" && roleAt(tokens, at).kind === "argument";
    return this.candidates(at, parts.slice(0, -1)).find(
      ({ name, kind }) => name === parts.at(-1) && (kind === "label") === isLabel,
    );
  }

  /** A call among arguments is looked up as a value, without going through all the calls around it. */
  private callee(at: number): Word | undefined {
    const { tokens } = this.entry;
    const { kind } = roleAt(tokens, at);
    if (kind !== "argument" && kind !== "labelled") return this.wordAt(at);
    return [...this.values(at), ...this.laws(false)].find(({ name }) => name === tokens[at].image);
  }

  private laws(isStart: boolean): Word[] {
    return [
      ...this.imports.blocks("distribution", this.outline).map(headingWord),
      ...language.distributionWords(isStart),
    ];
  }

  private declared(at: number): Word[] {
    const { outline, entry } = this;
    return [
      ...localsAt(entry, at, outline),
      ...(entry.section ? wordsIn({ outline, section: entry.section }) : []),
      ...outline.functions.map((declaration) => declaredWord(declaration, outline)),
    ];
  }

  private values(at: number): Word[] {
    return [...this.declared(at), ...language.VALUE_WORDS];
  }
}

const isConstant = ({ kind }: Word) => kind === "const";

/** The token at a place. One that is not a sign also counts when it ends there. */
function locate({ entries }: Outline, { line, column }: Place): { entry: Entry; at: number } | undefined {
  const touches = ({ startLine, startColumn = 1, image }: IToken) =>
    startLine === line && startColumn <= column && column <= startColumn + image.length && /^[\p{L}_"]/u.test(image);
  const entry = entries.find(({ tokens }) => tokens.some(touches));
  return entry && { entry, at: entry.tokens.findIndex(touches) };
}

/** A dotted name up to the end of the part at a place, and the span of that part. */
function partsTo({ column }: Place, token: IToken, source: Source): { parts: string[]; span: Span } {
  const whole = source.spanOf(token);
  const dot = token.image.indexOf(".", column - whole.column);
  const text = dot < 0 ? token.image : token.image.slice(0, dot);
  const start = text.lastIndexOf(".") + 1;
  return { parts: text.split("."), span: { ...whole, column: whole.column + start, length: text.length - start } };
}

export interface Found {
  readonly word: Word;
  /** Of the word where it was found. */
  readonly span: Span;
  /** Runs the checker, to tell the shape of a declared name. */
  shape(): string | undefined;
}

export function wordAt({ text, file, resolve }: Document, place: Place, methods: Methods): Found | undefined {
  const outline = new Outline(text, file);
  const located = locate(outline, place);
  if (!located) return undefined;
  const { entry, at } = located;
  const reading = new Reading(outline, entry, resolve, methods);
  if (entry.item?.kind === "import" && at === 1) {
    const { path } = entry.item;
    const span = reading.imports.open(path, outline)?.source.span(1, 1, 0);
    return span && { word: { name: path.text, kind: "file", span }, span: path.span, shape: () => undefined };
  }
  const { parts, span } = partsTo(place, entry.tokens[at], outline.source);
  const word = reading.wordAt(at, parts);
  const { section } = entry;
  function shape(): string | undefined {
    if (!section || section.block.kind === "distribution" || !DECLARED_VALUES.includes(word?.kind)) return undefined;
    const found = shapeIn(section.block, parts.join("."), outline.syntax, resolve);
    const hasDefaults = section.heading.parameters.length > 0;
    return found && hasDefaults ? `${found}, with the default arguments` : found;
  }
  return word && { word, span, shape };
}

const DECLARED_VALUES: readonly (Word["kind"] | undefined)[] = ["const", "param", "input", "let", ...SERIES];

/** The words that could be written at a place, and the span of what has been typed of one. */
export function wordsFor(
  { text, file, resolve }: Document,
  place: Place,
  methods: Methods,
): { words: readonly Word[]; typed: Span } | undefined {
  // With this at the cursor there is always a name there, even after a dot or half a keyword.
  const lines = new Source(text, file).text.split(/\r\n?|\n/);
  const line = lines[place.line - 1] ?? "";
  const before = line.slice(0, place.column - 1);
  if (/["#]/.test(before.replaceAll(/"[^"]*"/g, ""))) return undefined;
  lines[place.line - 1] = `${before}_${line.slice(before.length)}`;

  const outline = new Outline(lines.join("\n"), file);
  const located = locate(outline, { ...place, column: place.column + 1 });
  if (!located) return undefined;
  const { entry, at } = located;
  const [previous, token] = [entry.tokens[at - 1], entry.tokens[at]];
  const endsNumber =
    previous?.tokenType === NumberToken && previous.startOffset + previous.image.length === token.startOffset;
  if (!isName(token) || endsNumber || roleAt(entry.tokens, at).kind === "declaration") return undefined;

  const { parts, span } = partsTo(place, token, outline.source);
  const distinct = new Map<string, Word>();
  for (const word of new Reading(outline, entry, resolve, methods).candidates(at, parts.slice(0, -1))) {
    const key = word.kind === "label" ? `${word.name}:` : word.name;
    if (!distinct.has(key)) distinct.set(key, word);
  }
  return { words: [...distinct.values()], typed: { ...span, length: place.column - span.column } };
}
