// Checks the `time` statement: its unit, its origin and its step.
import { didYouMean, listed } from "../diagnostics/index.js";
import type { Clock } from "../model/index.js";
import { TIME_UNITS, type TimeUnit } from "../plain/dates.js";
import { matchArguments } from "./arguments.js";
import { fail, type Scope } from "./scope.js";
import { evaluateConstant, numbersOf, settingOf } from "./settings.js";
import type { Expression, StatementOf } from "./syntax/tree.js";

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
