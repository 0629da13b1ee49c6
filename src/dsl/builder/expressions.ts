// Expressions as TypeScript values. Each holds a piece of the syntax tree that the parser would make.
import { InputError, type Span } from "../../diagnostics/index.js";
import type {
  Application,
  Argument,
  BinaryOperator,
  Expression,
  Index,
  Name,
  Statement,
  Target,
} from "../syntax/tree.js";
import { isPlainName } from "../syntax/tokens.js";

/** A built model is checked from its printed text, where its parts get real places. */
export const span: Span = { file: "", line: 1, column: 1, length: 0, lineText: "" };

/** Arrays make vectors, and arrays of them the rows of a matrix. */
export type Operand = Expr | number | readonly Operand[];

/** Arguments by name. A text is a word such as `unknown`, or a quoted text; a `Call` is a nested setting. */
export type Labelled = Readonly<Record<string, Operand | string | boolean | Call | undefined>>;

/** Arguments in order, and then any by name. */
export type Arguments = readonly (Operand | Call)[] | readonly [...(Operand | Call)[], Labelled];

function refuse(message: string): never {
  throw new InputError({ code: "builder", message });
}

export function nameOf(text: string): Name {
  return typeof text === "string" && isPlainName(text)
    ? { text, span }
    : refuse(`${JSON.stringify(text)} cannot be a name`);
}

export function textOf(text: string): string {
  return /[\r\n]/.test(text) ? refuse(`the text ${JSON.stringify(text)} must fit on one line`) : text;
}

export function treeOf(operand: Operand): Expression {
  if (operand instanceof Expr) return operand.tree;
  if (Array.isArray(operand) && operand.length > 0) return { kind: "array", items: operand.map(treeOf), span };
  if (typeof operand !== "number" || !Number.isFinite(operand)) {
    return refuse(
      `expected a finite number, an expression or an array of them, but found ${typeof operand === "number" ? operand : JSON.stringify(operand)}`,
    );
  }
  return operand < 0
    ? { kind: "unary", operator: "-", operand: treeOf(-operand), span }
    : { kind: "number", value: operand, span };
}

export function argumentsOf(args: Arguments): Argument[] {
  return args.flatMap((argument): Argument[] => {
    if (argument instanceof Call) return [{ value: settingOf(argument) }];
    const isLabelled = typeof argument === "object" && !(argument instanceof Expr) && !Array.isArray(argument);
    if (!isLabelled) return [{ value: treeOf(argument as Operand) }];
    return Object.entries(argument as Labelled).flatMap(([label, value]) =>
      value === undefined ? [] : [{ label: nameOf(label), value: settingOf(value) }],
    );
  });
}

function settingOf(value: Operand | string | boolean | Call): Expression {
  if (value instanceof Call) return { kind: "call", args: [], ...value.tree };
  if (typeof value !== "string" && typeof value !== "boolean") return treeOf(value);
  const text = String(value);
  return isPlainName(text) ? { kind: "name", name: nameOf(text), span } : { kind: "text", value: textOf(text), span };
}

export type Rank = "scalars" | "vectors" | "matrices";

/** A distribution, a type or a method, with its arguments. */
export class Call<Of extends Rank = Rank> {
  /** Only for the type checker: what a type declares. */
  declare readonly rank?: Of;
  readonly tree: Application;

  constructor(name: string, args?: Arguments) {
    this.tree = { name: nameOf(name), span, ...(args && { args: argumentsOf(args) }) };
  }
}

/** A position, `[from, to]` with both ends included, or `":"` for the whole axis. */
export type Position = Expr | number | readonly [Operand, Operand] | ":";

function indexOf(position: Position): Index {
  if (position === ":") return { span };
  const [from, to] = typeof position === "number" || position instanceof Expr ? [position] : position;
  return { from: treeOf(from), to: to === undefined ? undefined : treeOf(to), span };
}

/** An expression of the language. Its methods are the operators. */
export class Expr {
  readonly tree: Expression;

  constructor(tree: Expression) {
    this.tree = tree;
  }

  private binary(operator: BinaryOperator): (other: Operand) => Expr {
    return (other) => new Expr({ kind: "binary", operator, left: this.tree, right: treeOf(other), span });
  }

  private unary(operator: "-" | "not" | "'"): () => Expr {
    return () => new Expr({ kind: "unary", operator, operand: this.tree, span });
  }

  readonly plus = this.binary("+");
  readonly minus = this.binary("-");
  /** The matrix product, or scaling. */
  readonly times = this.binary("*");
  readonly over = this.binary("/");
  readonly pow = this.binary("^");
  readonly timesEach = this.binary(".*");
  readonly overEach = this.binary("./");
  readonly powEach = this.binary(".^");
  readonly lt = this.binary("<");
  readonly le = this.binary("<=");
  readonly gt = this.binary(">");
  readonly ge = this.binary(">=");
  readonly eq = this.binary("==");
  readonly ne = this.binary("!=");
  readonly and = this.binary("and");
  readonly or = this.binary("or");
  readonly not = this.unary("not");
  readonly negated = this.unary("-");
  readonly transposed = this.unary("'");

  /** Elements or slices, counted from 1. */
  at(...positions: Position[]): Expr {
    return new Expr({ kind: "index", target: this.tree, indices: positions.map(indexOf), span });
  }
}

/** A declared name. It can be called if it is a function. */
export class Named extends Expr {
  readonly name: Name;

  constructor(text: string) {
    super({ kind: "name", name: nameOf(text), span });
    this.name = nameOf(text);
  }

  call(...args: Arguments): Expr {
    return new Expr({ kind: "call", name: this.name, args: argumentsOf(args), span });
  }
}

/** The row number. */
export const t = new Expr({ kind: "row", span });

/** The left side of an equation or of a start. */
export interface Assignable {
  follows(distribution: Call): Statement;
  equals(value: Operand): Statement;
  /** `x[t] given y[t] ~ …`. */
  given(...recorded: Moment[]): Pick<Assignable, "follows">;
}

function assignable(targets: readonly Target[]): Assignable {
  return {
    follows: (distribution) => ({ kind: "draw", targets, law: distribution.tree, span }),
    equals: (value) => ({ kind: "exact", targets, value: treeOf(value), span }),
    given: (...recorded) => ({
      follows: ({ tree }) => ({ kind: "draw", targets, given: recorded.map(({ target }) => target), law: tree, span }),
    }),
  };
}

/** A series at one time. */
export class Moment extends Expr implements Assignable {
  readonly target: Target;
  readonly follows: Assignable["follows"];
  readonly equals: Assignable["equals"];
  readonly given: Assignable["given"];

  constructor(series: Named, index: Expression) {
    super({ kind: "index", target: series.tree, indices: [{ from: index, span }], span });
    this.target = { name: series.name, index, span };
    ({ follows: this.follows, equals: this.equals, given: this.given } = assignable([this.target]));
  }
}

export class Series extends Named {
  /** `x[t]`. */
  get now(): Moment {
    return new Moment(this, t.tree);
  }

  /** `x[t-steps]`. */
  lag(steps: Operand = 1): Expr {
    return this.at(t.minus(steps));
  }

  /** `x[index]`, for a start. */
  start(index: Operand): Moment {
    return new Moment(this, treeOf(index));
  }

  /** A name inside a component, such as its `slope`. */
  part(name: string): Series {
    return new Series(`${this.name.text}.${name}`);
  }
}

/** Several series drawn together. */
export function together(...moments: Moment[]): Assignable {
  return assignable(moments.map(({ target }) => target));
}

/** A number or an array as an expression, so that its methods can be used. */
export function value(operand: Operand): Expr {
  return new Expr(treeOf(operand));
}

/** `if condition then onTrue else onFalse`. */
export function choose(condition: Operand, onTrue: Operand, onFalse: Operand): Expr {
  return new Expr({ kind: "if", condition: treeOf(condition), onTrue: treeOf(onTrue), onFalse: treeOf(onFalse), span });
}

/** `[item for variable in from:to]`. */
export function each(variable: string, from: Operand, to: Operand, item: (index: Expr) => Operand): Expr {
  const index = new Named(variable);
  return new Expr({
    kind: "comprehension",
    item: treeOf(item(index)),
    variable: index.name,
    from: treeOf(from),
    to: treeOf(to),
    span,
  });
}

/** `constrain above <= bounded <= below when …`. */
export function constrain(
  bounded: Operand,
  {
    above,
    below,
    when,
    conditioned = false,
  }: { above?: Operand; below?: Operand; when?: Operand; conditioned?: boolean },
): Statement {
  const terms = [above, bounded, below].filter((term) => term !== undefined).map(treeOf);
  if (terms.length < 2) refuse("a constraint needs 'above', 'below' or both");
  return {
    kind: "constrain",
    terms,
    comparisons: terms.slice(1).map(() => "<="),
    when: when === undefined ? undefined : treeOf(when),
    conditioned,
    span,
  };
}
