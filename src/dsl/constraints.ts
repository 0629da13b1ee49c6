// Checks a `constrain` statement.
import type { Value } from "../autodiff/index.js";
import { describeShape, stretched } from "../distributions/index.js";
import type { Constraint, Context, Formula, Needs } from "../model/index.js";
import type { Checker } from "./checker.js";
import { evaluate, located } from "./evaluate.js";
import { frameIn } from "./frame.js";
import { fail, type Scope } from "./scope.js";
import type { Expression, StatementOf } from "./syntax/tree.js";

function readsPresentState({ reads }: Needs): boolean {
  return reads.some(({ series, newest }) => series.role === "state" && newest === 0);
}

export function checkConstraint(statement: StatementOf<"constrain">, scope: Scope, checker: Checker): Constraint {
  const { comparisons, conditioned, span } = statement;
  const formula =
    (expression: Expression): Formula =>
    (context) =>
      evaluate(expression, frameIn(scope, context));
  const rises = comparisons.map((comparison) => comparison.startsWith("<"));
  if (rises.length === 2 && rises[0] !== rises[1]) {
    fail({
      code: "constraint",
      message: "the two comparisons must point the same way",
      span,
      hint: "write 'a <= x[t] <= b'",
    });
  }
  const ascending = rises[0] ? statement.terms : statement.terms.toReversed();
  const constrains = ascending.map((term) => readsPresentState(checker.probe(formula(term)).needs));
  const middle = ascending.length === 3 || !constrains[0] ? 1 : 0;
  if (!constrains[middle]) {
    const hint =
      "constrain a state at time 't', as in 'constrain x[t] >= 0'; a parameter takes a bound where it is declared";
    fail({ code: "constraint", message: "this constrains no present state", span: ascending[middle].span, hint });
  }

  const value = formula(ascending[middle]);
  const { shape } = checker.probe(value).result;
  const [lower, upper] = [ascending[middle - 1], ascending[middle + 1]].map(
    (bound: Expression | undefined) =>
      bound &&
      ((context: Context) => located(bound.span, () => stretched(formula(bound)(context), shape, "the bound"))),
  );
  const when = statement.when && checkCondition(statement.when, formula(statement.when), checker);
  const all = (context: Context): (Value | undefined)[] => [value, lower, upper, when].map((part) => part?.(context));
  return { value, lower, upper, when, conditioned, needs: checker.probe(all).needs, span };
}

function checkCondition({ span }: Expression, when: Formula, checker: Checker): Formula {
  const { needs, result } = checker.probe(when);
  const unknown = needs.reads.find(({ series }) => series.role === "state")?.series.name ?? [...needs.parameters][0];
  if (unknown !== undefined) {
    fail({
      code: "constraint",
      message: `'when' can read only data, constants and 't', but this reads '${unknown}'`,
      span,
    });
  }
  if (result.shape.length > 0) {
    fail({ code: "shape", message: `the condition must be one number, but is ${describeShape(result.shape)}`, span });
  }
  return when;
}
