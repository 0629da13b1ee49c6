// The settings of methods and optimisers.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import type { MethodCall, NestedNumbers, Setting } from "../model/index.js";
import { callableNamed } from "./calls.js";
import { evaluate } from "./evaluate.js";
import { constantContext, frameIn } from "./frame.js";
import { fail, type Scope } from "./scope.js";
import type { Application, Expression } from "./syntax/tree.js";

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
export function settingOf(expression: Expression, scope: Scope): Setting {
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
