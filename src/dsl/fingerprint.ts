// What decides the meaning of a model's parameters and states, so that saved values can be matched to their model.
// Saved files hold these keys, so a statement's key must be the same in every release.
import fnv1a from "@sindresorhus/fnv1a";
import type { Span } from "../diagnostics/index.js";
import { parseFile } from "./syntax/parse.js";
import { printStatement } from "./syntax/print.js";
import type { Heading, Statement } from "./syntax/tree.js";

/** Saved values bring their own constants and method, and a requirement changes no number. */
const WITHOUT_BEARING = ["const", "infer", "learn", "require"];

/** Places, spellings, spare brackets, start values and the names of columns. */
const DECORATION = ["span", "bracketed", "start", "columns", "isBare"];

interface Part {
  readonly item: Statement | Heading;
  readonly span: Span;
  readonly within?: string;
}

/**
 * A key for each declaration and equation, and for each `let`, function, component and distribution that those reach, in any order.
 * The first source holds the model, and the others are what it imports.
 */
export function statementKeys(sources: readonly { text: string; file: string }[]): { key: string; span: Span }[] {
  const files = sources.map(({ text, file }) => parseFile(text, file));
  const reached = new Set<Part>();
  const definitions = new Map<string, Part[]>();
  const define = (name: string, parts: Part[]) => definitions.set(name, [...(definitions.get(name) ?? []), ...parts]);

  for (const statement of [...(files[0].model?.statements ?? []), ...files.flatMap(({ functions }) => functions)]) {
    if (statement.kind === "let" || statement.kind === "fn") define(statement.name.text, partsOf(statement));
    else if (!WITHOUT_BEARING.includes(statement.kind)) for (const part of partsOf(statement)) reached.add(part);
  }
  const blocks = files.flatMap(({ components, distributions }) => [...components, ...distributions]);
  for (const { kind, name, parameters, statements } of blocks) {
    const heading: Part = { item: { kind, name, parameters }, span: name.span };
    const body = statements.flatMap((one) => (one.kind === "require" ? [] : partsOf(one, name.text)));
    define(name.text, [heading, ...body]);
  }

  const keys = [];
  // A set visits what is added to it during the loop.
  for (const { item, span, within = "" } of reached) {
    const bare = JSON.stringify(item, function (this: { kind?: string }, field, value: unknown) {
      if (DECORATION.includes(field) || (field === "text" && this.kind === "number")) return undefined;
      if (field === "text") for (const part of definitions.get(value as string) ?? []) reached.add(part);
      return value;
    });
    const text = `${within}:${printStatement(JSON.parse(bare) as Statement).replace(/\s/g, "")}`;
    keys.push({ key: fnv1a(text).toString(36), span });
  }
  return keys;
}

/** Names that are declared together could as well be declared apart. */
function partsOf(statement: Statement, within?: string): Part[] {
  if (!("names" in statement)) return [{ item: statement, span: statement.span, within }];
  return statement.names.map((name) => ({ item: { ...statement, names: [name] }, span: name.span, within }));
}
