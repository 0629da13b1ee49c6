// Expressions as text, with the brackets that their structure needs and those that their author wrote.
import type { Application, Argument, BinaryOperator, Expression, Index } from "./tree.js";

/** From the loosest to the tightest. */
export const LEVELS = {
  if: 0,
  or: 1,
  and: 2,
  not: 3,
  comparison: 4,
  sum: 5,
  product: 6,
  sign: 7,
  power: 8,
  postfix: 9,
};

function levelOfOperator(operator: BinaryOperator): number {
  if (operator === "or" || operator === "and") return LEVELS[operator];
  if (operator === "+" || operator === "-") return LEVELS.sum;
  if (operator === "^" || operator === ".^") return LEVELS.power;
  return ["*", "/", ".*", "./"].includes(operator) ? LEVELS.product : LEVELS.comparison;
}

function levelOf(expression: Expression): number {
  if (expression.kind === "if") return LEVELS.if;
  if (expression.kind === "binary") return levelOfOperator(expression.operator);
  if (expression.kind !== "unary" || expression.operator === "'") return LEVELS.postfix;
  return expression.operator === "not" ? LEVELS.not : LEVELS.sign;
}

export function quote(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

/** `least` is the loosest level that can stand here without brackets. */
export function printExpression(expression: Expression, least = LEVELS.if): string {
  const text = printBare(expression);
  return expression.bracketed || levelOf(expression) < least ? `(${text})` : text;
}

function printBare(expression: Expression): string {
  const print = (part: Expression) => printExpression(part);
  switch (expression.kind) {
    case "number":
      return expression.text ?? String(expression.value);
    case "text":
      return quote(expression.value);
    case "row":
      return "t";
    case "name":
      return expression.name.text;
    case "call":
      return printApplication(expression);
    case "unary": {
      const { operator, operand } = expression;
      const inner = printExpression(operand, levelOf(expression));
      return operator === "'" ? `${inner}'` : `${operator}${operator === "not" ? " " : ""}${inner}`;
    }
    case "binary": {
      const { operator, left, right } = expression;
      const level = levelOf(expression);
      const isPower = level === LEVELS.power;
      const before = printExpression(left, isPower || level === LEVELS.comparison ? level + 1 : level);
      const after = printExpression(right, isPower ? LEVELS.sign : level + 1);
      return operator === "^" ? `${before}^${after}` : `${before} ${operator} ${after}`;
    }
    case "index":
      return `${printExpression(expression.target, LEVELS.postfix)}[${expression.indices.map(printIndex).join(", ")}]`;
    case "array":
      return `[${expression.items.map(print).join(", ")}]`;
    case "comprehension":
      return `[${print(expression.item)} for ${expression.variable.text} in ${printRange(expression.from, expression.to)}]`;
    case "if":
      return `if ${print(expression.condition)} then ${print(expression.onTrue)} else ${print(expression.onFalse)}`;
  }
}

/** A plain lag is written closely, as `t-1`. */
export function printPosition(position: Expression): string {
  if (position.kind !== "binary" || position.bracketed) return printExpression(position);
  const { left, operator, right } = position;
  const isLag = left.kind === "row" && operator === "-" && (right.kind === "number" || right.kind === "name");
  return isLag ? `${printExpression(left)}-${printExpression(right)}` : printExpression(position);
}

function printRange(from: Expression, to: Expression): string {
  const isPlain = from.kind !== "binary" && to.kind !== "binary";
  return `${printPosition(from)}${isPlain ? ":" : " : "}${printPosition(to)}`;
}

function printIndex({ from, to }: Index): string {
  if (!from) return ":";
  return to ? printRange(from, to) : printPosition(from);
}

export function printArguments(args: readonly Argument[]): string {
  return args.map(({ label, value }) => `${label ? `${label.text}: ` : ""}${printExpression(value)}`).join(", ");
}

export function printApplication({ name, args }: Application): string {
  return args ? `${name.text}(${printArguments(args)})` : name.text;
}
