// Checks the statements that give series their values: equations and starts.
import { sizeOf } from "../autodiff/index.js";
import { didYouMean, type Span } from "../diagnostics/index.js";
import { exact, type Law, stretched } from "../distributions/index.js";
import type { Context, Rule, Series, Start } from "../model/index.js";
import type { Checker } from "./checker.js";
import type { Unit } from "./declarations.js";
import { evaluate, located } from "./evaluate.js";
import { constantContext, type Frame, frameIn } from "./frame.js";
import { LONGEST_LAG, timeIndexOf } from "./indexing.js";
import { distributionOf, evaluateLaw, lawArguments, lawWritten, START_WORDS } from "./laws.js";
import { fail, type Scope } from "./scope.js";
import type { StatementOf, Target } from "./syntax/tree.js";

type Equation = StatementOf<"draw" | "exact">;

export function checkEquation(statement: Equation, unit: Unit, checker: Checker): void {
  const { scope } = unit;
  const targets = statement.targets.map((target) => targetSeries(target, scope));
  if (targets.every(({ shape }) => sizeOf(shape) === 0)) return;
  const lags = statement.targets.map((target) => startLag(target, scope));
  if (lags.every((lag) => lag !== undefined)) {
    if (targets.some((target) => (checker.starters.get(target) ?? unit) !== unit)) return;
    const shift = startShift(unit, checker);
    const moved = lags.map((lag) => lag + shift);
    statement.targets.forEach((target, i) => checker.claim(targets[i], moved[i], target.span));
    for (const target of targets) checker.starters.set(target, unit);
    const start = startOf(statement, targets, moved, { scope, shift }, checker);
    checker.starts.push(start.kind === "diffuse" ? { ...start, span: shownAt(start.span, unit) } : start);
    return;
  }
  statement.targets.forEach((target, i) => checker.claim(targets[i], lags[i], target.span));
  if (lags.some((lag) => lag !== undefined)) {
    fail({
      code: "time-index",
      message: "a start and an equation for row 't' cannot be drawn together",
      span: statement.span,
    });
  }
  const rule = ruleOf(statement, targets, (context) => frameIn(scope, context), checker);
  const mixesRoles = targets.some(({ role }) => role !== targets[0].role);
  checker.equations.push(...(mixesRoles ? throughHiddenStates(rule, checker) : [rule]));
}

/** The modeller cannot edit a built-in component, so a place inside one is shown as its use. */
function shownAt(span: Span, { use }: Unit): Span {
  return use?.isBuiltIn ? shownAt(use.span, use.user) : span;
}

/** Where the model's own starts are at index 0, a component's starts at index 1 move back to join them. */
function startShift(unit: Unit, { starts, starters }: Checker): number {
  const own = starts.filter(({ targets }) => !starters.get(targets[0])?.use);
  if (!unit.use || own.length === 0 || own.some(({ lags }) => lags.includes(0))) return 0;
  const isAtOne = ({ index }: Target) => index.kind === "number" && index.value === 1;
  return Number(unit.statements.some((statement) => "targets" in statement && statement.targets.some(isAtOne)));
}

export function targetSeries({ name }: Target, scope: Scope): Series {
  const { text, span } = name;
  // A private state's start can be replaced, or no method but 'kalman' could take a component that starts one as diffuse.
  const declared = scope.find(text, true);
  if (!declared) {
    const hint =
      didYouMean(text, scope.names()) ??
      `add 'state ${text}' if it is hidden, or 'observe ${text}' if it is in the data`;
    return fail({ code: "unknown-name", message: `'${text}' is not declared`, span, hint });
  }
  const series = declared.kind === "series" ? declared.series() : undefined;
  if (series && series.role !== "input") return series;
  return fail({
    code: "not-a-series",
    message: series
      ? `'${text}' is an input, so its values come from the data`
      : `'${text}' is not a state or an observed series`,
    span,
    related: [{ span: declared.span, message: "it is declared here" }],
    hint: "only what is declared with 'state' or 'observe' has an equation",
  });
}

/** How many rows before the first a start lies. Absent for an equation of row `t`. */
export function startLag({ name, index }: Target, scope: Scope): number | undefined {
  const { relative, offset } = timeIndexOf(index, frameIn(scope, constantContext("a time index")));
  const { span } = index;
  if (relative && offset !== 0) {
    const hint = `shift the equation, as in '${name.text}[t] ~ normal(${name.text}[t-1], sd)'`;
    fail({ code: "time-index", message: "the left side of an equation must be at time 't'", span, hint });
  }
  if (!relative && (offset > 1 || offset < -LONGEST_LAG)) {
    const hint = `'${name.text}[1]' is the first row, and '${name.text}[0]' one step before it`;
    fail({ code: "time-index", message: `a start cannot have the index ${offset}`, span, hint });
  }
  return relative ? undefined : 1 - offset;
}

function startOf(
  statement: Equation,
  targets: Series[],
  lags: number[],
  place: Pick<Frame, "scope" | "shift">,
  checker: Checker,
): Start {
  const observed = targets.findIndex(({ role }) => role === "observed");
  if (observed >= 0) {
    const hint =
      "lags of an observed series come from the data; to give them a start, make it a state and observe that";
    const message = `'${targets[observed].name}' is observed, so it has no start`;
    fail({ code: "observed-start", message, span: statement.targets[observed].span, hint });
  }
  const frameOf = (context: Context) => ({ ...frameIn(place.scope, context, true), ...place });
  const kind = START_WORDS.find((word) => statement.kind === "draw" && statement.law.name.text === word);
  if (!kind || statement.kind !== "draw") return { kind: "law", lags, ...ruleOf(statement, targets, frameOf, checker) };
  const { args, span } = statement.law;
  if (args?.length) fail({ code: "arguments", message: `'${kind}' takes no arguments`, span });
  return { kind, targets, lags, span };
}

export function ruleOf(
  statement: Equation,
  targets: Series[],
  frameOf: (context: Context) => Frame,
  checker: Checker,
): Rule {
  const [first] = targets;
  const shape =
    targets.length === 1 ? first.shape : [targets.reduce((total, target) => total + sizeOf(target.shape), 0)];
  const { span } = statement.kind === "draw" ? statement.law : statement.value;
  const subject = { shape, isCount: targets.every(({ kind }) => kind === "int") };
  function law(context: Context): Law {
    const frame = frameOf(context);
    if (statement.kind === "draw") return evaluateLaw(statement.law, subject, frame);
    const value = evaluate(statement.value, frame);
    return exact(located(span, () => stretched(value, shape, "the right side")));
  }
  const { needs, result } = checker.probe(law);
  const offered = result.probabilities?.shape[0];
  if (first.categories && statement.kind === "draw" && offered !== first.categories) {
    const message = `'${first.name}' has ${first.categories} categories, so it is drawn from 'categorical' with as many probabilities`;
    fail({ code: "type", message, span, related: [{ span: first.span, message: "it is declared here" }] });
  }
  if (statement.kind === "exact") return { targets, law, needs, span };

  const distribution = statement.law.name.text;
  const whole = targets.find(({ kind, role }) => kind === "int" && role === "state");
  const { facts, limits } = checker.probe((context) => {
    const frame = frameOf(context);
    return {
      facts: distributionOf(statement.law, subject, frame),
      limits: lawWritten(statement.law, frame.scope).limits,
    };
  }).result;
  const state = targets.find(({ role }) => role === "state");
  if (state && facts.undrawable) {
    const message = `'${state.name}' is a state, so it is drawn, but its distribution has no quantile`;
    fail({ ...facts.undrawable, message, related: [{ span, message: "it is used here" }] });
  }
  if (whole && !facts.discrete) {
    const message = `'${whole.name}' is an 'int', but '${distribution}' does not give whole numbers`;
    fail({ code: "type", message, span, related: [{ span: whole.span, message: "it is declared here" }] });
  }
  if (facts.circular && targets.some(({ kind }) => kind !== "angle")) {
    const message = `'${distribution}' gives an angle, but '${first.name}' is not declared as one`;
    fail({ code: "type", message, span, hint: "add the type ': angle' to its declaration" });
  }
  const limitReads = checker.probe((context) => limits.map((limit) => evaluate(limit, frameOf(context)))).needs.reads;
  const edges = facts.edges || limitReads.some(({ series }) => series.role === "state");
  const args = (context: Context) => lawArguments(statement.law, frameOf(context));
  return { targets, distribution, facts: { ...facts, edges }, law, args, needs, span };
}

/** Where states and observations are drawn together, the draw of each observation becomes a state that it equals. */
function throughHiddenStates(rule: Rule, checker: Checker): Rule[] {
  const { span } = rule;
  const copies: Rule[] = [];
  const targets = rule.targets.map((target) => {
    if (target.role === "state") return target;
    const series: Series = {
      ...target,
      name: `the draw of ${target.name}`,
      role: "state",
      hidden: true,
      isJointDraw: true,
      span,
    };
    const reading = { series, oldest: 0, newest: 0, stacked: false, span };
    const law = (context: Context) => exact(context.read(reading));
    checker.series.push(series);
    copies.push({ targets: [target], law, needs: { reads: [reading], parameters: new Set() }, span });
    return series;
  });
  return [{ ...rule, targets }, ...copies];
}
