// The syntax tree of a model.
import type { Span } from "../../diagnostics/index.js";

export interface Name {
  readonly text: string;
  readonly span: Span;
}

export type Arithmetic = "+" | "-" | "*" | "/" | "^" | ".*" | "./" | ".^";
export type Comparison = "<" | "<=" | ">" | ">=" | "==" | "!=";
export type BinaryOperator = Arithmetic | Comparison | "and" | "or";

export interface Argument {
  readonly label?: Name;
  readonly value: Expression;
}

/** A position, a range that includes both ends, or with neither end the whole axis. */
export interface Index {
  readonly from?: Expression;
  readonly to?: Expression;
  readonly span: Span;
}

/** A name with the arguments that follow it, if any do: a call, a type, a distribution or a method. */
export interface Application {
  readonly name: Name;
  readonly args?: readonly Argument[];
  readonly span: Span;
}

/** `bracketed` and a number's `text` say how it was written, so that formatting keeps that. */
export type Expression = { readonly span: Span; readonly bracketed?: boolean } & (
  | { readonly kind: "number"; readonly value: number; readonly text?: string }
  | { readonly kind: "text"; readonly value: string }
  | { readonly kind: "row" }
  | { readonly kind: "name"; readonly name: Name }
  | { readonly kind: "call"; readonly name: Name; readonly args: readonly Argument[] }
  | { readonly kind: "unary"; readonly operator: "-" | "+" | "not" | "'"; readonly operand: Expression }
  | {
      readonly kind: "binary";
      readonly operator: BinaryOperator;
      readonly left: Expression;
      readonly right: Expression;
    }
  | { readonly kind: "index"; readonly target: Expression; readonly indices: readonly Index[] }
  | { readonly kind: "array"; readonly items: readonly Expression[] }
  | {
      readonly kind: "comprehension";
      readonly item: Expression;
      readonly variable: Name;
      readonly from: Expression;
      readonly to: Expression;
    }
  | { readonly kind: "if"; readonly condition: Expression; readonly onTrue: Expression; readonly onFalse: Expression }
);

export type ExpressionOf<Kind> = Extract<Expression, { kind: Kind }>;

export interface Target {
  readonly name: Name;
  readonly index: Expression;
  readonly span: Span;
}

export interface Bounds {
  readonly lower?: Expression;
  readonly upper?: Expression;
}

export type Statement = { readonly span: Span } & (
  | { readonly kind: "const"; readonly name: Name; readonly value: Expression }
  | ({
      readonly kind: "param";
      readonly names: readonly Name[];
      readonly type?: Application;
      readonly start?: Expression;
      readonly prior?: Application;
      readonly perSeries?: boolean;
    } & Bounds)
  | {
      readonly kind: "series";
      readonly keyword: "state" | "observe" | "input";
      readonly names: readonly Name[];
      readonly type?: Application;
      readonly columns?: readonly Name[];
    }
  | { readonly kind: "let"; readonly name: Name; readonly isSeries: boolean; readonly value: Expression }
  | {
      readonly kind: "fn";
      readonly name: Name;
      readonly parameters: readonly Name[];
      readonly body: Expression;
      /** Written without `fn`, as a distribution's formulas are. */
      readonly isBare?: boolean;
    }
  | {
      readonly kind: "draw";
      readonly targets: readonly Target[];
      /** Makes it a guess at states from these recorded series, in place of an equation. */
      readonly given?: readonly Target[];
      readonly law: Application;
    }
  | { readonly kind: "exact"; readonly targets: readonly Target[]; readonly value: Expression }
  | {
      readonly kind: "constrain";
      /** Two or three, with a comparison between each and the next. */
      readonly terms: readonly Expression[];
      readonly comparisons: readonly Comparison[];
      readonly when?: Expression;
      readonly conditioned: boolean;
    }
  | { readonly kind: "require"; readonly condition: Expression; readonly message: string }
  | { readonly kind: "time"; readonly args: readonly Argument[] }
  | { readonly kind: "use"; readonly name: Name; readonly component: Application }
  | { readonly kind: "infer" | "learn"; readonly method: Application }
);

export type StatementOf<Kind> = Statement & { readonly kind: Kind };

export interface BlockHeading {
  readonly name: Name;
  readonly parameters: readonly Name[];
}

/** What stands only outside blocks. */
export type Heading =
  | ({ readonly kind: "model" } & BlockHeading)
  | ({ readonly kind: "component" } & BlockHeading)
  | ({ readonly kind: "distribution" } & BlockHeading)
  | { readonly kind: "import"; readonly path: Name };

export const BLOCKS = ["model", "component", "distribution"] as const;

export function opensBlock<Item extends { readonly kind: string }>(item: Item): item is Item & { kind: Block["kind"] } {
  return BLOCKS.some((kind) => kind === item.kind);
}

export interface Block extends BlockHeading {
  readonly kind: (typeof BLOCKS)[number];
  readonly statements: readonly Statement[];
}

export interface FileSyntax {
  readonly file: string;
  readonly imports: readonly Name[];
  readonly functions: readonly StatementOf<"fn">[];
  readonly components: readonly Block[];
  readonly distributions: readonly Block[];
  readonly model?: Block;
}

/** The names that a statement declares. */
export function namesIn(statement: Statement): readonly Name[] {
  if ("names" in statement) return statement.names;
  return "name" in statement ? [statement.name] : [];
}

export function partsOf(expression: Expression): readonly (Expression | undefined)[] {
  switch (expression.kind) {
    case "call":
      return expression.args.map(({ value }) => value);
    case "unary":
      return [expression.operand];
    case "binary":
      return [expression.left, expression.right];
    case "index":
      return [expression.target, ...expression.indices.flatMap(({ from, to }) => [from, to])];
    case "array":
      return expression.items;
    case "comprehension":
      return [expression.item, expression.from, expression.to];
    case "if":
      return [expression.condition, expression.onTrue, expression.onFalse];
    default:
      return [];
  }
}

export function mentionsTime(expression: Expression): boolean {
  if (expression.kind === "row" || (expression.kind === "call" && expression.name.text === "lags")) return true;
  return partsOf(expression).some((part) => part && mentionsTime(part));
}

/** From the start of `first` to the end of `last`, or to the end of the line if `last` is on a later one. */
export function spanning(first: Span, last: Span): Span {
  const end = first.line === last.line ? last.column + last.length : first.lineText.trimEnd().length + 1;
  return { ...first, length: end - first.column };
}
