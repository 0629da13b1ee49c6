// What kind of word belongs at a place in a statement, judged from the tokens before it, which need not parse.
import type { IToken } from "chevrotain";
import { BLOCKS } from "../syntax/tree.js";
import { NumberToken, TextToken } from "../syntax/tokens.js";
import { DECLARING, isName } from "./outline.js";

export type Role =
  | { readonly kind: "statement" | "declaration" | "column" | "operator" | "value" | "component" | "infer" | "learn" }
  | { readonly kind: "distribution"; readonly isStart: boolean }
  | { readonly kind: "type"; readonly isParameter: boolean }
  /** `callee` is the index of the token that is given the arguments. */
  | { readonly kind: "argument"; readonly callee: number; readonly labels: string[]; readonly unnamed: number }
  | { readonly kind: "labelled"; readonly callee: number; readonly label: string };

const TYPED = ["param", "state", "observe", "input"];
const NAMING: readonly string[] = [...DECLARING, ...BLOCKS];

/** The indices of the brackets that are open at `end`, outermost first. */
export function openBrackets(tokens: readonly IToken[], end: number): number[] {
  const open: number[] = [];
  for (let i = 0; i < end; i++) {
    const { image } = tokens[i];
    if (image === "(" || image === "[") open.push(i);
    else if (image === ")" || image === "]") open.pop();
  }
  return open;
}

export function roleAt(tokens: readonly IToken[], at: number): Role {
  if (at === 0) return { kind: "statement" };
  const [keyword, previous] = [tokens[0].image, tokens[at - 1]];
  if (previous.image === "for" || (at === 1 && NAMING.includes(keyword))) return { kind: "declaration" };
  const open = openBrackets(tokens, at).at(-1);
  const isClock = keyword === "time" && tokens[1].image !== "[";
  const role = open !== undefined ? roleInside(tokens, open, at) : roleOutside(tokens, at);
  if (role) return role;
  return (
    (isClock && open === undefined && argumentAt(tokens, 0, 1, at)) || {
      kind: endsValue(previous) ? "operator" : "value",
    }
  );
}

function endsValue(token: IToken): boolean {
  const { tokenType, image } = token;
  return isName(token) || tokenType === NumberToken || tokenType === TextToken || [")", "]", "'", "t"].includes(image);
}

function roleOutside(tokens: readonly IToken[], at: number): Role | undefined {
  const before = tokens.slice(0, at).map(({ image }) => image);
  const [keyword, previous] = [before[0], before[at - 1]];
  if (previous === "infer" || previous === "learn") return { kind: previous };
  if (previous === "~") return { kind: "distribution", isStart: keyword !== "param" && !before.includes("t") };
  if (previous === "=" && keyword === "use") return { kind: "component" };
  if (!TYPED.includes(keyword)) return undefined;
  if (before.includes("from")) return { kind: "column" };
  if (previous === ":") return { kind: "type", isParameter: keyword === "param" };
  return previous === "," ? { kind: "declaration" } : undefined;
}

function roleInside(tokens: readonly IToken[], open: number, at: number): Role | undefined {
  if (open === 2 && ["fn", "component", "distribution"].includes(tokens[0].image)) return { kind: "declaration" };
  const callee = open - 1;
  if (!isName(tokens[callee])) return undefined;
  // Square brackets hold arguments only after a type, and otherwise an index.
  const isType = tokens[callee - 1]?.image === ":" && openBrackets(tokens, callee).length === 0;
  return tokens[open].image === "(" || isType ? argumentAt(tokens, callee, open + 1, at) : undefined;
}

/** The role at the beginning of an argument or of its value, in a list that begins at `first`. */
function argumentAt(tokens: readonly IToken[], callee: number, first: number, at: number): Role | undefined {
  const starts = [first];
  for (let i = first, depth = 0; i < at; i++) {
    const { image } = tokens[i];
    if (image === "(" || image === "[") depth++;
    else if (image === ")" || image === "]") depth--;
    else if (image === "," && depth === 0) starts.push(i + 1);
  }
  const isLabel = (i: number) => isName(tokens[i]) && tokens[i + 1]?.image === ":";
  const start = starts.pop() ?? first;
  if (at === start + 2 && isLabel(start)) return { kind: "labelled", callee, label: tokens[start].image };
  if (at !== start) return undefined;
  const labels = starts.filter(isLabel).map((i) => tokens[i].image);
  return { kind: "argument", callee, labels, unnamed: starts.length - labels.length };
}
