// Checks a `param` statement: its bounds, its start value and its prior.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import type { Diagnostic } from "../diagnostics/index.js";
import type { Law } from "../distributions/index.js";
import { stretched } from "../distributions/index.js";
import {
  type Context,
  type Formula,
  hasReducedRank,
  type Parameter,
  parametersBehind,
  type Prior,
} from "../model/index.js";
import type { Checker } from "./checker.js";
import { evaluate, located } from "./evaluate.js";
import { frameIn, timeless } from "./frame.js";
import { distributionOf, evaluateLaw, lawArguments } from "./laws.js";
import { fail, type ShapedType, type Scope } from "./scope.js";
import type { Application, Expression, Name, StatementOf } from "./syntax/tree.js";

export interface ParameterDeclaration {
  readonly name: string;
  readonly written: Name;
  readonly statement: StatementOf<"param">;
  readonly scope: Scope;
  readonly type: () => ShapedType;
}

export function checkParameter(declaration: ParameterDeclaration, checker: Checker): Parameter {
  const { name, written, statement, scope } = declaration;
  const { type, shape } = declaration.type();
  const { perSeries } = statement;
  const formula = (expression: Expression | undefined, what: string): Formula | undefined =>
    expression &&
    ((context) => {
      const value = evaluate(expression, frameIn(scope, timeless(context, what)));
      if (type.fromNumber && value.shape.length === 0) return type.fromNumber(value);
      return located(expression.span, () => stretched(value, shape, what));
    });

  const bound = statement.lower ?? statement.upper;
  if (bound && type.joint) fail({ code: "bound", message: type.joint, span: bound.span });
  if (statement.prior && hasReducedRank({ type, shape })) {
    fail({
      code: "prior",
      message: `'${name}' may be singular, and '${statement.prior.name.text}' gives no singular covariances`,
      span: statement.prior.span,
      hint: "remove the prior, since a covariance of reduced rank has its own; or remove the rank",
    });
  }
  if (statement.perSeries && !statement.prior) {
    fail({
      code: "per-series",
      message: `'${name}' is per series, so it needs a prior to tie the series together`,
      span: written.span,
      hint: `write 'param ${written.text} ~ normal(centre, spread) per series', and declare those two with 'param'`,
    });
  }
  const prior = statement.prior && checkPrior(statement.prior, declaration, checker);
  const support = prior && !type.joint ? checker.probe(prior.law).result.support : undefined;
  const supportEnd = (side: "lower" | "upper"): Formula | undefined =>
    support?.[side] && ((context) => prior?.law(context).support?.[side] as Value);
  const lower = narrowest(ad.max, formula(statement.lower, `the bound of '${name}'`), supportEnd("lower"));
  const upper = narrowest(ad.min, formula(statement.upper, `the bound of '${name}'`), supportEnd("upper"));
  const start = formula(statement.start, `the start value of '${name}'`);

  const after = new Set<string>();
  const [low, high, first] = [lower, upper, start].map((part) => {
    if (!part) return undefined;
    const probed = checker.probe(part, (value) => [value]);
    for (const read of parametersBehind(probed)) after.add(read);
    return probed.result.data;
  });
  if (low && high && low.some((value, i) => value >= high[i])) {
    const reason = support
      ? "its bounds and the range of its prior leave no room"
      : "its lower bound is not below its upper";
    fail({ code: "bound", message: `'${name}' can take no value: ${reason}`, span: written.span });
  }
  if (
    first?.some((value, i) => !Number.isFinite(value) || value < (low?.[i] ?? value) || value > (high?.[i] ?? value))
  ) {
    fail({ code: "bound", message: `the start value of '${name}' is outside its range`, span: statement.start?.span });
  }
  const isSized = statement.start?.kind === "call" && statement.start.name.text === "sized";
  if (isSized && (lower || upper || type.joint)) {
    const hint = "give a plain start value, or none";
    fail({
      code: "bound",
      message: `'sized' could take '${name}' out of its range`,
      span: statement.start?.span,
      hint,
    });
  }
  return { name, span: written.span, type, shape, lower, upper, start, isSized, prior, after, perSeries };
}

/** A shared parameter has one value for all the series, so it cannot depend on one series' own. */
export function sharingFaults(parameters: readonly Parameter[]): Diagnostic[] {
  const own = parameters.filter(({ perSeries }) => perSeries);
  return parameters.flatMap(({ name, span, perSeries, after, prior }) => {
    const read = !perSeries && own.find((one) => after.has(one.name) || prior?.needs.parameters.has(one.name));
    if (!read) return [];
    const message = `'${name}' is shared by all the series, but depends on '${read.name}', which each has for itself`;
    return [{ code: "per-series", message, span, hint: `add 'per series' to '${name}' too` }];
  });
}

function narrowest(pick: (a: Value, b: Value) => Value, a?: Formula, b?: Formula): Formula | undefined {
  return a && b ? (context) => pick(a(context), b(context)) : (a ?? b);
}

/** A density that repeats has a mass of 1 only over a single turn. */
function onOneTurn(law: Law): Law {
  const { mean } = law.moments();
  return { ...law, support: law.support ?? { lower: ad.sub(mean, Math.PI), upper: ad.add(mean, Math.PI) } };
}

function checkPrior(
  application: Application,
  { name, statement, scope, type }: ParameterDeclaration,
  checker: Checker,
): Prior {
  const { span } = application;
  const frame = (context: Context) => frameIn(scope, timeless(context, `the prior of '${name}'`));
  const facts = checker.probe((context) => distributionOf(application, type(), frame(context))).result;
  const { discrete, atoms, circular } = facts;
  if (discrete || atoms) {
    fail({
      code: "prior",
      message: `'${application.name.text}' gives ${discrete ? "whole numbers" : "some values a probability of their own"}, but a parameter is continuous`,
      span,
    });
  }
  const written = (context: Context) => evaluateLaw(application, type(), frame(context));
  const law = circular ? (context: Context) => onOneTurn(written(context)) : written;
  const { needs, result } = checker.probe(law);
  if (needs.parameters.has(name))
    fail({ code: "cycle", message: `the prior of '${name}' depends on '${name}' itself`, span });
  // A law with no formula for its tails can still take a bound that cuts nothing off, such as `> 0` on positive numbers.
  const cuts = (side: "lower" | "upper") => {
    const [bound, end] = [statement[side], result.element?.support?.[side]];
    if (!bound || result.logMass || typeof end !== "number") return bound !== undefined;
    const { data } = checker.probe((context) => evaluate(bound, frame(context))).result;
    return !data?.every((value) => (side === "lower" ? value <= end : value >= end));
  };
  const truncated = cuts("lower") || cuts("upper");
  if (truncated && !result.logMass) {
    const hint = circular
      ? "remove the bound: the parameter stays within half a turn of the mean"
      : (facts.undrawable?.hint ?? "remove the bound, or use a prior whose elements are independent");
    fail({ code: "prior", message: `a '${application.name.text}' prior cannot be truncated to a bound`, span, hint });
  }
  const args = (context: Context) => lawArguments(application, frame(context));
  return { distribution: application.name.text, facts, law, args, truncated, needs, span };
}
