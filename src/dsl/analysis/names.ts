// The names that modellers declare, across the files of a model.
import { LIBRARY } from "../library.js";
import type { Resolver } from "../modules.js";
import { isPrivate } from "../scope.js";
import type { Block, Name } from "../syntax/tree.js";
import { type Declaration, type Entry, isName, Outline, type Section } from "./outline.js";
import { openBrackets } from "./role.js";
import type { Word } from "./words.js";

/** A block, with its file. */
export interface Home {
  readonly outline: Outline;
  readonly section: Section;
}

let library: Outline[] | undefined;

function builtInOutlines(): Outline[] {
  return (library ??= [...LIBRARY].map(([name, text]) => new Outline(text, `built-in ${name}`)));
}

function placeOf({ span }: Name, outline: Outline): Pick<Word, "span"> {
  return builtInOutlines().includes(outline) ? {} : { span };
}

export function declaredWord(declaration: Declaration, outline: Outline, section?: Section): Word {
  const { name, keyword, parameters } = declaration;
  const labels = parameters.map((parameter): Word => {
    // A component that declares an argument's name says there what it is when it is not given.
    const fallback = section?.declarations.find((other) => other.name.text === parameter.text);
    const about = fallback && { code: outline.textOf(fallback), comment: outline.commentOf(fallback) };
    return { name: parameter.text, kind: "label", ...about, ...placeOf(parameter, outline) };
  });
  const [code, comment] = [outline.textOf(declaration), outline.commentOf(declaration)];
  return { name: name.text, kind: keyword, code, comment, labels, ...placeOf(name, outline) };
}

export function headingWord({ outline, section }: Home): Word {
  return declaredWord(section.heading, outline, section);
}

function localWord(name: Name, outline: Outline): Word {
  return { name: name.text, kind: "local", ...placeOf(name, outline) };
}

/** A block's own declarations, and then its arguments. */
export function wordsIn({ outline, section }: Home): Word[] {
  return [
    ...section.declarations.map((declaration) => declaredWord(declaration, outline)),
    ...section.heading.parameters.map((name) => localWord(name, outline)),
  ];
}

/** The counters of the comprehensions around a token, innermost first, and the arguments of its function. */
export function localsAt({ tokens, section }: Entry, at: number, outline: Outline): Word[] {
  const around = openBrackets(tokens, at);
  const counters = tokens.flatMap((token, i) => {
    const depth = token.image === "for" ? around.indexOf(openBrackets(tokens, i).at(-1) ?? -1) : -1;
    return depth >= 0 && isName(tokens[i + 1]) ? [{ depth, name: outline.nameOf(tokens[i + 1]) }] : [];
  });
  const isFormula = section?.block.kind === "distribution" && tokens[1]?.image === "(" && tokens[0].image !== "require";
  const parameters = (tokens[0].image === "fn" || isFormula) && at > 1 ? outline.parametersIn(tokens) : [];
  const names = [...counters.sort((a, b) => b.depth - a.depth).map(({ name }) => name), ...parameters];
  return names.map((name) => localWord(name, outline));
}

/** Outlines each imported file once. */
export class Imports {
  private readonly outlines = new Map<string, Outline>();
  private readonly resolve: Resolver;

  constructor(resolve: Resolver) {
    this.resolve = resolve;
  }

  /** Nothing if the file cannot be read, which the diagnostics report. */
  open({ text: path }: Name, from: Outline): Outline | undefined {
    if (!path.endsWith(".ssm")) return undefined;
    let found: ReturnType<Resolver>;
    try {
      found = this.resolve(path, from.source.file);
    } catch {
      return undefined;
    }
    const outline = this.outlines.get(found.file) ?? new Outline(found.text, found.file);
    this.outlines.set(found.file, outline);
    return outline;
  }

  /** The import in `from` that brings in `file`, directly or not. */
  leadingTo(file: string, from: Outline): Name | undefined {
    return from.syntax.imports.find((path) => {
      const reached = new Set([this.open(path, from)]);
      // A set visits what is added to it during the loop.
      for (const outline of reached) {
        if (!outline || outline.source.file === from.source.file) continue;
        if (outline.source.file === file) return true;
        for (const next of outline.syntax.imports) reached.add(this.open(next, outline));
      }
      return false;
    });
  }

  /** Those that a file can use. An earlier one hides a later one of the same name. */
  blocks(kind: Block["kind"], user: Outline): Home[] {
    const imported = user.syntax.imports.flatMap((path) => this.open(path, user) ?? []);
    return [user, ...imported, ...builtInOutlines()].flatMap((outline) =>
      outline.sections.filter(({ block }) => block.kind === kind).map((section) => ({ outline, section })),
    );
  }

  /** The component of the use that a dotted path names. */
  usedAs(path: readonly string[], user: Home): Home | undefined {
    const [head, ...rest] = path;
    const use = user.section.declarations.find(({ keyword, name }) => keyword === "use" && name.text === head);
    const called = use?.tokens[3]?.image;
    const home = this.blocks("component", user.outline).find(({ section }) => section.heading.name.text === called);
    return home && rest.length > 0 ? this.usedAs(rest, home) : home;
  }

  /** What can follow the path and a dot. The output is left out, as the path itself names it. */
  members(path: readonly string[], user: Home): Word[] {
    const home = path.slice(1).some(isPrivate) ? undefined : this.usedAs(path, user);
    if (!home) return [];
    return wordsIn(home).filter(({ name }) => !isPrivate(name) && name !== home.section.heading.name.text);
  }
}
