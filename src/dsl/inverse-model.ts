// Checks `z[t] given x[t] ~ …`, the statement that guesses states from a row of data.
import type { InverseModel, Series } from "../model/index.js";
import type { Checker } from "./checker.js";
import { ruleOf, startLag, targetSeries } from "./equations.js";
import { frameIn } from "./frame.js";
import { fail, type Scope } from "./scope.js";
import type { StatementOf, Target } from "./syntax/tree.js";

const code = "guess";
const EXAMPLE = "write it as in 'z[t] given x[t] ~ mvnormal(f(x[t]), Q)'";

export function checkInverseModel(
  statement: StatementOf<"draw">,
  given: readonly Target[],
  scope: Scope,
  checker: Checker,
): InverseModel {
  const early = [...statement.targets, ...given].find((target) => startLag(target, scope) !== undefined);
  if (early)
    fail({ code, message: "both sides of 'given' must be at time 't'", span: early.index.span, hint: EXAMPLE });
  const states = statement.targets.map((target) => guessedState(target, scope));
  const recorded = given.map((target) => recordedSeries(target, scope));
  const { name, span } = statement.law;
  if (name.text !== "normal" && name.text !== "mvnormal") {
    fail({ code, message: `a guess must be 'normal' or 'mvnormal', not '${name.text}'`, span });
  }
  const rule = ruleOf(statement, states, (context) => frameIn(scope, context), checker);
  for (const read of rule.needs.reads) {
    const { series } = read;
    if (series.role === "state") {
      const message = `a guess can read only recorded series, but '${series.name}' is a state`;
      fail({ code, message, span: read.span, hint: "the states' own equations carry their past" });
    }
    if (series.role === "observed" && !recorded.includes(series)) {
      const message = `the guess reads '${series.name}', which would then count twice`;
      fail({ code, message, span: read.span, hint: `list '${series.name}[t]' after 'given'` });
    }
  }
  return { ...rule, given: recorded };
}

function guessedState(target: Target, scope: Scope): Series {
  const series = targetSeries(target, scope);
  if (series.role === "state" && series.kind === "real") return series;
  const message = `only a real-valued state can stand before 'given', and '${series.name}' is not one`;
  return fail({ code, message, span: target.span, hint: EXAMPLE });
}

function recordedSeries({ name }: Target, scope: Scope): Series {
  const declared = scope.find(name.text);
  const series = declared?.kind === "series" ? declared.series() : undefined;
  if (series && series.role !== "state") return series;
  const message = `only an input or an observed series can follow 'given', and '${name.text}' is neither`;
  return fail({ code, message, span: name.span, hint: declared ? EXAMPLE : `add 'input ${name.text}'` });
}
