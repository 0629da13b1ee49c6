// A word as the editor shows it, in a hover or in a list of completions.
import { type CompletionItem, CompletionItemKind as Icon, type MarkupContent, type Range } from "vscode-languageserver";
import type { Word } from "../api/editing/index.js";

const KINDS: Record<Word["kind"], readonly [title: string, icon: Icon]> = {
  const: ["constant", Icon.Constant],
  param: ["parameter", Icon.Variable],
  state: ["state", Icon.Field],
  observe: ["observed series", Icon.Field],
  input: ["input series", Icon.Field],
  let: ["definition", Icon.Variable],
  fn: ["function", Icon.Function],
  use: ["use of a component", Icon.Module],
  model: ["model", Icon.Class],
  component: ["component", Icon.Class],
  keyword: ["keyword", Icon.Keyword],
  builtin: ["built-in", Icon.Function],
  distribution: ["distribution", Icon.Constructor],
  type: ["type", Icon.TypeParameter],
  method: ["inference method", Icon.Method],
  optimiser: ["optimiser", Icon.Method],
  local: ["local name", Icon.Variable],
  label: ["argument", Icon.Property],
  choice: ["choice", Icon.EnumMember],
  file: ["file", Icon.File],
};

/** A modeller's words stay text: they cannot bring in a link, an image or HTML. */
function escaped(text: string): string {
  return text.replaceAll(/[\\`*_[\]<>&#|~]/g, "\\$&");
}

const MOST_LINES = 8;

/** Code that holds a fence cannot close this one, which is longer. */
function fenced(code: string): string {
  const lines = code.split(/\r\n?|\n/);
  const shown = (lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES), "…"] : lines).join("\n");
  let fence = "```";
  while (shown.includes(fence)) fence += "`";
  return `${fence}ssm\n${shown}\n${fence}`;
}

export function describe(word: Word, shape?: string): MarkupContent {
  const { name, kind, labels = [] } = word;
  const hasSettings = (kind === "method" || kind === "optimiser") && labels.length > 0;
  const paragraphs = [
    fenced(word.code ?? name),
    `**${KINDS[kind][0]}**${shape ? `: ${escaped(shape)}` : ""}`,
    word.comment && escaped(word.comment),
    word.summary,
    hasSettings && `Settings: ${labels.map((label) => `\`${label.name}\``).join(", ")}`,
  ];
  return { kind: "markdown", value: paragraphs.filter(Boolean).join("\n\n") };
}

/** `rank` keeps the order in which the words came: the modeller's own before the language's. */
export function completionOf(word: Word, rank: number, range: Range): CompletionItem {
  const [detail, kind] = KINDS[word.kind];
  const isLabel = word.kind === "label";
  return {
    label: isLabel ? `${word.name}:` : word.name,
    kind,
    detail,
    documentation: describe(word),
    sortText: String(rank).padStart(5, "0"),
    textEdit: { range, newText: isLabel ? `${word.name}: ` : word.name },
  };
}
