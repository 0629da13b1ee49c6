// The settings of methods and optimisers, and of the time axis.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { didYouMean, listed } from "../diagnostics/index.js";
import type { Clock, MethodCall, NestedNumbers, Setting } from "../model/index.js";
import { TIME_UNITS, type TimeUnit } from "../plain/dates.js";
import { matchArguments } from "./arguments.js";
import { callableNamed } from "./calls.js";
import { evaluate } from "./evaluate.js";
import { constantContext, frameIn } from "./frame.js";
import { fail, type Scope } from "./scope.js";
import type { Application, Expression, StatementOf } from "./syntax/tree.js";

export function evaluateConstant(expression: Expression, scope: Scope, what: string, hint?: string): Value {
  const value = evaluate(expression, frameIn(scope, constantContext(what, hint)));
  if (value.data?.some(Number.isNaN))
    fail({ code: "not-a-number", message: `${what} is undefined`, span: expression.span });
  return value;
}

export function numbersOf(value: Value): NestedNumbers {
  return ad.nest(ad.tensorOf(value).data, value.shape);
}

export function methodCall({ name, args = [], span }: Application, scope: Scope): MethodCall {
  const settings = new Map<string, Setting>();
  for (const { label, value } of args) {
    if (!label)
      fail({
        code: "arguments",
        message: "a setting needs its name",
        span: value.span,
        hint: "as in 'particles: 500'",
      });
    if (settings.has(label.text))
      fail({ code: "arguments", message: `'${label.text}' is given twice`, span: label.span });
    settings.set(label.text, settingOf(value, scope));
  }
  return { name: name.text, settings: Object.fromEntries(settings), span };
}

/** A bare word that names no constant stands for itself, so that `proposal: optimal` needs no quotes. */
function settingOf(expression: Expression, scope: Scope): Setting {
  if (expression.kind === "text") return expression.value;
  if (expression.kind === "name") {
    const { text } = expression.name;
    const kind = scope.find(text)?.kind;
    if (!kind && (text === "true" || text === "false")) return text === "true";
    if (kind !== "constant" && kind !== "definition" && text !== "pi") return text;
  }
  const frame = frameIn(scope, constantContext("a setting"));
  if (expression.kind === "call" && !callableNamed(expression.name, frame)) return methodCall(expression, scope);
  return numbersOf(evaluateConstant(expression, scope, "a setting"));
}

function clockArguments({ args, span }: StatementOf<"time">) {
  const names = ["unit", "origin", "step"];
  return matchArguments({ name: { text: "time", span }, args, span }, names, names);
}

export function unitOf(statement: StatementOf<"time">, scope: Scope): TimeUnit | undefined {
  const [given] = clockArguments(statement);
  const unit = given?.kind === "name" ? given.name.text : given && settingOf(given, scope);
  const known = TIME_UNITS.find((one) => one === unit);
  if (known || unit === undefined) return known;
  const hint = (typeof unit === "string" && didYouMean(unit, TIME_UNITS)) || `use ${listed(TIME_UNITS, "or")}`;
  return fail({ code: "time-unit", message: "this is not a unit of time", span: given?.span, hint });
}

export function clockOf(statement: StatementOf<"time">, scope: Scope): Clock {
  const [, origin, step] = clockArguments(statement);
  return {
    unit: unitOf(statement, scope),
    origin: origin && originOf(origin, scope),
    step: step && stepOf(step, scope),
    span: statement.span,
  };
}

function originOf(given: Expression, scope: Scope): number | string {
  if (given.kind === "text") return given.value;
  const origin = numbersOf(evaluateConstant(given, scope, "the origin"));
  if (typeof origin === "number") return origin;
  return fail({ code: "time-origin", message: "the origin must be a number or a quoted date", span: given.span });
}

function stepOf(given: Expression, scope: Scope): number {
  const step = numbersOf(evaluateConstant(given, scope, "the step"));
  if (typeof step === "number" && step > 0 && step < Infinity) return step;
  return fail({ code: "time-step", message: "the step must be a number above 0", span: given.span });
}
