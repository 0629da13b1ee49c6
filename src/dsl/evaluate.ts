// Expressions to graphs. The same evaluation checks a model, on unknown values, and builds its programs.
import * as ad from "../autodiff/index.js";
import { ShapeError, Value } from "../autodiff/index.js";
import { didYouMean, grouped, InferenceError, type Span } from "../diagnostics/index.js";
import { describeShape, DISTRIBUTION_NAMES } from "../distributions/index.js";
import { callableNamed, evaluateCall, FUNCTION_NAMES } from "./calls.js";
import { type Frame, type Thing, timeless } from "./frame.js";
import { evaluateIndex, seriesReader } from "./indexing.js";
import { START_WORDS } from "./laws.js";
import { applyBinary, arrayOf, Misfit, transposed, wholeNumber } from "./operators.js";
import { type Declared, fail } from "./scope.js";
import type { Expression, ExpressionOf, Name } from "./syntax/tree.js";

const MOST_STEPS = 2_000_000;
const MOST_NUMBERS = 200_000_000;
const LONGEST_RANGE = 100_000;
const DEEPEST = 600;

export function evaluate(expression: Expression, frame: Frame): Value {
  const { span } = expression;
  const { work } = frame;
  if (++work.steps > MOST_STEPS) {
    const hint = "use vector and matrix operations in place of long comprehensions";
    fail({
      code: "too-large",
      message: `this takes over ${grouped(MOST_STEPS)} operations to write out`,
      span,
      hint,
    });
  }
  const { world } = frame.scope;
  const { depth = 0 } = world;
  if (depth >= DEEPEST) {
    const hint =
      "a function that calls itself needs an 'if' on constants to end it; write a long sum with 'sum'; declare a constant before those that use it";
    fail({ code: "too-deep", message: `expressions are nested more than ${DEEPEST} deep here`, span, hint });
  }
  let value: Value;
  try {
    world.depth = depth + 1;
    value = located(span, () => evaluateKind(expression, frame));
  } finally {
    world.depth = depth;
  }
  if (expression.kind !== "name" && (work.numbers += value.data?.length ?? 0) > MOST_NUMBERS) {
    const message = `this works out over ${grouped(MOST_NUMBERS)} numbers from constants`;
    fail({ code: "too-large", message, span, hint: "use smaller arrays, or give a repeated part a name with 'const'" });
  }
  return ad.attribute(value, span);
}

/** Turns the complaints of graph operations into errors at `span`. */
export function located<T>(span: Span, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof InferenceError) fail({ ...error.diagnostics[0], span });
    if (!(error instanceof ShapeError)) throw error;
    return fail({
      code: "shape",
      message: error.message,
      span,
      hint: error instanceof Misfit ? error.hint : undefined,
    });
  }
}

function evaluateKind(expression: Expression, frame: Frame): Value {
  switch (expression.kind) {
    case "number":
      if (!Number.isFinite(expression.value)) throw new Misfit("this number is too large to hold");
      return ad.lift(expression.value);
    case "text":
      throw new Misfit("a text is not a value", "quotes are for the names of columns and for settings");
    case "row":
      return ad.sub(frame.context.row(expression.span), frame.shift);
    case "name":
      return evaluateName(expression.name, frame);
    case "call":
      return evaluateCall(expression, frame);
    case "unary":
      return { "-": ad.neg, "+": ad.lift, not: ad.not, "'": transposed }[expression.operator](
        evaluate(expression.operand, frame),
      );
    case "binary":
      return evaluateBinary(expression, frame);
    case "index":
      return evaluateIndex(expression, frame);
    case "array":
      return arrayOf(expression.items.map((item) => evaluate(item, frame)));
    case "comprehension":
      return evaluateComprehension(expression, frame);
    case "if":
      return evaluateChoice(expression, frame);
  }
}

/** As `evaluate`, but the name of a function gives that function. */
export function evaluateThing(expression: Expression, frame: Frame): Thing {
  return (expression.kind === "name" && callableNamed(expression.name, frame)) || evaluate(expression, frame);
}

export function evaluateWhole(expression: Expression, frame: Frame, what: string, least?: number): number {
  return located(expression.span, () => wholeNumber(evaluate(expression, frame), what, least));
}

function evaluateName(name: Name, frame: Frame): Value {
  const { text, span } = name;
  const local = frame.locals.get(text);
  if (local instanceof Value) return local;
  const declared = local ? undefined : frame.scope.find(text);
  if (declared?.kind === "constant") return declared.value();
  if (declared?.kind === "parameter") {
    // Resolving the type first makes a faulty declaration the error, rather than what follows from it.
    refuseEmpty(name, declared.type().shape);
    return frame.context.parameter(declared.name, span);
  }
  const isArgument = declared?.kind === "definition" && declared.isArgument;
  if (!isArgument && seriesReader(name, frame)) {
    const hint = `write '${text}[t]' for its present value, or '${text}[t-1]' for the one before`;
    fail({ code: "needs-time", message: `'${text}' is a series, so it needs a time index`, span, hint });
  }
  if (declared?.kind === "definition") return evaluateDefinition(declared, frame, 0, span);
  if (!local && !declared && text === "pi") return ad.lift(Math.PI);
  if (!callableNamed(name, frame)) unknownName(name, frame);
  return fail({ code: "needs-call", message: `'${text}' is a function`, span, hint: `call it, as in '${text}(x)'` });
}

/** A component may declare a vector of no elements, which is then left out. */
export function refuseEmpty({ text, span }: Name, shape: ad.Shape): void {
  if (ad.sizeOf(shape) > 0) return;
  fail({ code: "shape", message: `'${text}' has no elements`, span, hint: "use it only inside an 'if' on its size" });
}

/** What other languages call our built-ins. */
const OTHER_SPELLINGS = new Map(
  Object.entries({
    ln: "log",
    inv_logit: "logistic",
    invlogit: "logistic",
    expit: "logistic",
    sigmoid: "logistic",
    plogis: "logistic",
    pnorm: "normal_cdf",
    qnorm: "normal_quantile",
    identity: "eye",
    inverse: "inv",
    chol: "cholesky",
    arctan: "atan",
    arctan2: "atan2",
    c: "concat",
    π: "pi",
  }),
);

export function unknownName({ text, span }: Name, frame: Frame, called = false): never {
  const laws = [...DISTRIBUTION_NAMES, ...(frame.scope.laws?.names ?? [])];
  if (called ? laws.includes(text) : START_WORDS.some((word) => word === text)) {
    const hint = called
      ? `a distribution stands alone after '~', as in 'x[t] ~ ${text}(…)'; put the other terms inside it`
      : `write '~' in place of '=', as in 'x[1] ~ ${text}'`;
    const message = `'${text}' is a distribution, not a ${called ? "function" : "value"}`;
    fail({ code: "misplaced-distribution", message, span, hint });
  }
  const declared = [...frame.locals.keys(), ...frame.scope.names()];
  const builtIn = called ? FUNCTION_NAMES : ["pi", "time", "elapsed"];
  const meant = builtIn.find((name) => name === (OTHER_SPELLINGS.get(text) ?? text.split(".").at(-1))) ?? text;
  const declare = called
    ? `define it with 'fn ${text}(x) = …'`
    : "declare it with 'param', 'state', 'input', 'const' or 'let'";
  const hint = typesetName(text, declared) ?? didYouMean(meant, [...declared, ...builtIn]) ?? declare;
  return fail({ code: "unknown-name", message: `'${text}' is not declared`, span, hint });
}

/** A hint for a declared name with a subscript or a power, written as it is in print. */
function typesetName(text: string, declared: readonly string[]): string | undefined {
  const [, base, mark] = /^(.+)(_t|ₜ|²)$/u.exec(text) ?? [];
  return declared.includes(base) ? `did you mean '${base}${mark === "²" ? "^2" : "[t]"}'?` : undefined;
}

/** The value of a `let`, `lag` rows before the frame's `t`. */
export function evaluateDefinition(
  declared: Declared & { kind: "definition" },
  frame: Frame,
  lag: number,
  span: Span,
): Value {
  const { name, value: expression, isSeries } = declared.statement;
  if (frame.within.includes(declared)) {
    const hint = isSeries ? `a series that reads its own past is a state: declare 'state ${name.text}'` : undefined;
    fail({ code: "cycle", message: `'${name.text}' is defined in terms of itself`, span, hint });
  }
  const shift = isSeries ? frame.shift + lag : 0;
  const known = frame.work.definitions.get(declared) ?? new Map<number, Value>();
  frame.work.definitions.set(declared, known);
  const earlier = known.get(shift);
  // A value made inside a side of an `if` is gone once that side ends.
  if (earlier && (!earlier.scope || earlier.scope.shared)) return earlier;

  const hint = `to make it a series, write 'let ${name.text}[t] = …'`;
  const context = isSeries ? frame.context : timeless(frame.context, `'${name.text}'`, hint);
  const within = [...frame.within, declared];
  const inner = { ...frame, scope: declared.scope, locals: new Map(), context, shift, atStart: false, within };
  const value = evaluate(expression, inner);
  known.set(shift, value);
  return value;
}

function evaluateBinary({ operator, left, right }: ExpressionOf<"binary">, frame: Frame): Value {
  const a = evaluate(left, frame);
  // As with `if`, a settled condition leaves the rest unread, so `t > 1 and y[t-1] > 0` needs no earlier row.
  if (a.shape.length === 0 && a.fill !== undefined && operator === (a.fill === 0 ? "and" : "or")) {
    return ad.lift(Number(a.fill !== 0));
  }
  const result = applyBinary(operator, a, evaluate(right, frame));
  const isInnerProduct =
    operator === "*" && ad.sameShape(result.shape, [1]) && a.shape.length === 2 && hasTranspose(left);
  return isInnerProduct ? ad.reshape(result, []) : result;
}

/** `v' * w` and `v' * A * w` are numbers, whereas a matrix of one row times a vector is a vector. */
function hasTranspose(factor: Expression): boolean {
  if (factor.kind === "unary") return factor.operator === "'" || hasTranspose(factor.operand);
  return factor.kind === "binary" && (hasTranspose(factor.left) || hasTranspose(factor.right));
}

function evaluateComprehension({ item, variable, from, to }: ExpressionOf<"comprehension">, frame: Frame): Value {
  const first = evaluateWhole(from, frame, "the start of a range");
  const last = evaluateWhole(to, frame, "the end of a range");
  if (last < first) throw new Misfit(`the range ${first}:${last} is empty`, "an array needs at least one element");
  if (last - first >= LONGEST_RANGE) {
    const message = `the range ${first}:${last} has more than ${grouped(LONGEST_RANGE)} items`;
    throw new Misfit(message, "use vector and matrix operations in place of long comprehensions");
  }
  const items: Value[] = [];
  // Counted from 0, since adding 1 to a very large number leaves it as it was.
  for (let i = 0; i <= last - first; i++) {
    items.push(evaluate(item, { ...frame, locals: new Map(frame.locals).set(variable.text, ad.lift(first + i)) }));
  }
  return arrayOf(items);
}

function evaluateChoice({ condition, onTrue, onFalse }: ExpressionOf<"if">, frame: Frame): Value {
  const holds = evaluate(condition, frame);
  if (holds.shape.length > 0) {
    const message = `the condition of 'if' must be one number, but is ${describeShape(holds.shape)}`;
    const hint = "choose element by element with [if c[i] then a[i] else b[i] for i in 1:n]";
    fail({ code: "shape", message, span: condition.span, hint });
  }
  let shape: ad.Shape | undefined;
  return ad.condFlat(holds, (side) => {
    const value = evaluate(side === 0 ? onTrue : onFalse, frame);
    shape ??= value.shape;
    if (ad.sameShape(shape, value.shape)) return [value];
    throw new Misfit(
      `the two sides of 'if' must have one shape, but are ${describeShape(shape)} and ${describeShape(value.shape)}`,
    );
  })[0];
}
