// What a file declares, and where. It is read from the tokens, so a half-typed statement still declares its names.
import type { IToken } from "chevrotain";
import { type LooseEntry, parseLoosely } from "../syntax/parse.js";
import { type Block, BLOCKS, type FileSyntax, type Name, type Statement, type StatementOf } from "../syntax/tree.js";
import { NameToken, type Source } from "../syntax/tokens.js";

export const DECLARING = ["const", "param", "state", "observe", "input", "let", "fn", "use"] as const;

export interface Declaration {
  readonly keyword: (typeof DECLARING)[number] | Block["kind"];
  readonly name: Name;
  readonly tokens: readonly IToken[];
  /** Of a function, a component or a distribution. */
  readonly parameters: readonly Name[];
}

/** A block. */
export interface Section {
  readonly heading: Declaration;
  readonly declarations: Declaration[];
  /** Only the statements that parse. */
  readonly block: Block & { readonly statements: Statement[] };
}

export interface Entry extends LooseEntry {
  /** The one that it opens or stands in. */
  readonly section?: Section;
}

export function isName(token: IToken | undefined): token is IToken {
  return token?.tokenType === NameToken;
}

export class Outline {
  readonly source: Source;
  readonly entries: Entry[] = [];
  readonly sections: Section[] = [];
  /** Those outside any block. */
  readonly functions: Declaration[] = [];
  /** As much of the file as parses. */
  readonly syntax: FileSyntax;
  private readonly lines: readonly string[];

  constructor(text: string, file: string) {
    const { source, entries } = parseLoosely(text, file);
    this.source = source;
    this.lines = source.text.split(/\r\n?|\n/);
    const imports: Name[] = [];
    const functions: StatementOf<"fn">[] = [];
    let section: Section | undefined;
    for (const { tokens, item } of entries) {
      const keyword = tokens[0].image;
      const kind = BLOCKS.find((word) => word === keyword);
      if (kind && (kind === "model" || isName(tokens[1]))) section = this.open(kind, tokens);
      else if (keyword === "}") section = undefined;
      else if (item?.kind === "import") imports.push(item.path);
      else if (section) {
        section.declarations.push(...this.declarationsIn(tokens));
        if (item && "span" in item) section.block.statements.push(item);
      } else if (keyword === "fn") {
        this.functions.push(...this.declarationsIn(tokens));
        if (item?.kind === "fn") functions.push(item);
      }
      this.entries.push({ tokens, item, section });
    }
    const blocks = this.sections.map(({ block }) => block);
    const [[model], components, distributions] = BLOCKS.map((word) => blocks.filter(({ kind }) => kind === word));
    this.syntax = { file, imports, functions, components, distributions, model };
  }

  nameOf(token: IToken): Name {
    return { text: token.image, span: this.source.spanOf(token) };
  }

  /** The lines that a declaration covers, as they are written. */
  textOf({ tokens }: Declaration): string {
    const [first, last] = [tokens[0], tokens[tokens.length - 1]];
    return this.source.text.slice(first.startOffset, last.startOffset + last.image.length).replace(/\s*\{$/, "");
  }

  /** The comment lines right above a declaration, and the comment at its end. */
  commentOf({ tokens }: Declaration): string | undefined {
    const [{ startLine = 1 }, last] = [tokens[0], tokens[tokens.length - 1]];
    const isComment = (text: string | undefined) => text?.trimStart().startsWith("#");
    let top = startLine - 1;
    while (isComment(this.lines[top - 1])) top--;
    const end = this.source.after(last);
    const comments = [...this.lines.slice(top, startLine - 1), end.lineText.slice(end.column - 1)].filter(isComment);
    return comments.map((text) => text.replace(/^\s*#+/, "").trim()).join("\n") || undefined;
  }

  private open(keyword: Block["kind"], tokens: readonly IToken[]): Section {
    const name = this.nameOf(isName(tokens[1]) ? tokens[1] : tokens[0]);
    const parameters = this.parametersIn(tokens);
    const block = { kind: keyword, name, parameters, statements: [] };
    const section = { heading: { keyword, name, tokens, parameters }, declarations: [], block };
    this.sections.push(section);
    return section;
  }

  private declarationsIn(tokens: readonly IToken[]): Declaration[] {
    const keyword = DECLARING.find((word) => word === tokens[0].image);
    if (!keyword) return [];
    const parameters = keyword === "fn" ? this.parametersIn(tokens) : [];
    return this.listAt(tokens, 1).map((name) => ({ keyword, name, tokens, parameters }));
  }

  /** The names in brackets after a name, which may have a keyword before it. */
  parametersIn(tokens: readonly IToken[]): Name[] {
    const bracket = [1, 2].find((i) => tokens[i]?.image === "(");
    return bracket ? this.listAt(tokens, bracket + 1) : [];
  }

  private listAt(tokens: readonly IToken[], start: number): Name[] {
    const names: Name[] = [];
    for (let i = start; isName(tokens[i]); i += 2) {
      names.push(this.nameOf(tokens[i]));
      if (tokens[i + 1]?.image !== ",") break;
    }
    return names;
  }
}
