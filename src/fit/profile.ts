// The profile likelihood of one number, which may be any function of the parameters. A spring pulls that number towards
// a target, and wherever the fit then settles it is the best one with that value, so it is a point of the profile.
import { at, flatten, range, sizeOf } from "../autodiff/index.js";
import { didYouMean, InferenceError, InputError } from "../diagnostics/index.js";
import { type Distribution, DISTRIBUTIONS, standardNormalQuantile } from "../distributions/index.js";
import { type Asked, derivedValuesOf, type ParameterValues, Problem } from "../inference/index.js";
import { ARRAY_TYPE, type Context, elementName, type Formula, type Model, type Parameter } from "../model/index.js";
import { ownParameters } from "../model/index.js";
import type { FitTask, Learner } from "./learner.js";
import { type Fitted, fitReliably } from "./reliable.js";

export interface Profile {
  /** Rising in the value. */
  readonly points: readonly ProfilePoint[];
  readonly best: ProfilePoint;
  /** NaN where the profile does not fall far enough. */
  readonly lower: number;
  readonly upper: number;
  readonly converged: boolean;
  readonly problem: Problem;
  readonly warnings: string[];
}

interface ProfilePoint {
  readonly value: number;
  readonly loglik: number;
  readonly parameters: ParameterValues;
}

interface Quantity {
  readonly name: string;
  readonly formula: Formula;
  readonly reads: ReadonlySet<string>;
  at(values: ParameterValues): number;
}

/** No name in a model has a space. */
const [TARGET, SLACK] = ["profile target", "profile slack"];
/** The spring's deviation, as a share of the step that it is to make. */
const SLACK_SHARE = 0.1;
/** The spacing of the points, and the accuracy of the ends, in the root of twice the fall of the log-likelihood. */
const [SPACING, ACCURACY] = [0.3, 5e-4];
const MOST_STEPS = 40;
/** In first steps, each about a sixth of a standard error. Further out the spring is too weak to be told from a bound. */
const FURTHEST = 1e4;
/** A point that is higher than the maximum by this much shows that the fit had not found it. */
const HIGHER = 0.01;
const MOST_RESTARTS = 3;

export function profile(given: FitTask, learner: Asked<Learner> | undefined, name: string, level: number): Profile {
  const { model } = given.problem;
  const quantity = quantityOf(model, name);
  if ([...quantity.reads].every((read) => given.fixed.has(read))) {
    throw new InputError({ code: "bad-option", message: `'${name}' is held fixed, so it has no profile` });
  }
  const own = ownParameters(model, given.fixed).find((one) => quantity.reads.has(one.name));
  if (own) {
    const message = `'${name}' has a value for each series, so it has no one profile`;
    throw new InputError({ code: "bad-option", message, span: own.span, hint: "profile a parameter of its law" });
  }
  const plain = withParameters(model, []);
  const sprung = withParameters(model, springOn(model, quantity));
  const named = (values: ParameterValues) => new Map(model.parameters.map((one, i) => [one.name, values[i]]));
  const reach = standardNormalQuantile((1 + level) / 2);
  const warnings = model.parameters.some(({ prior, perSeries }) => prior && !perSeries)
    ? ["a profile is of the likelihood alone, so the priors are left out"]
    : [];

  let { start } = given;
  for (let restarts = 0; restarts <= MOST_RESTARTS; restarts++) {
    const top = fitReliably({ ...given, problem: posedFor(plain, given.problem), start }, learner);
    refuseNoisy(top.problem);
    refuseThreshold(quantity, top);
    const pointOf = (
      { learned, assessment }: Fitted<unknown>,
      pull: (value: number) => number = () => 0,
    ): ProfilePoint => {
      const parameters = learned.values.slice(0, model.parameters.length);
      const value = quantity.at(parameters);
      // The fit maximised the marginal likelihood where that differs, so that is the one whose profile this is.
      const marginal = model.structure.diffuseEffectVaries ? learned.ending?.point.value : undefined;
      return { value, parameters, loglik: marginal === undefined ? assessment.loglik : marginal - pull(value) };
    };
    const best = pointOf(top);
    if (!Number.isFinite(best.value))
      throw new InferenceError({ code: "no-profile", message: `'${name}' is undefined at the estimate` });

    const problem = posedFor(sprung, top.problem);
    let { converged } = top.learned;
    function pulled(from: ProfilePoint, step: number): ProfilePoint {
      const [target, slack] = [from.value + step, SLACK_SHARE * Math.abs(step)];
      const fixed = new Map([...given.fixed, [TARGET, Float64Array.of(target)], [SLACK, Float64Array.of(slack)]]);
      const task = { problem, fixed, start: named(from.parameters), isNear: true, withoutErrors: true };
      const near = fitReliably(task, learner);
      const fitted = near.learned.converged
        ? near
        : fitReliably({ ...task, start: named(near.learned.values), isNear: false }, learner);
      converged &&= fitted.learned.converged;
      return pointOf(
        fitted,
        (value) => -0.5 * ((value - target) / slack) ** 2 - Math.log(slack * Math.sqrt(2 * Math.PI)),
      );
    }
    const shifts = (top.assessment.errorPoints?.moved ?? []).map((values) =>
      Math.abs(quantity.at(values) - best.value),
    );
    const first = 0.1 * (Math.max(0, ...shifts.filter(Number.isFinite)) || Math.abs(best.value) || 1);
    const [below, above] = [-first, first].map((step) => descend(best, step, reach, pulled));
    const points = [...below.points, best, ...above.points].sort((a, b) => a.value - b.value);
    const highest = points.reduce((a, b) => (b.loglik > a.loglik ? b : a));
    start = named(highest.parameters);
    if (highest.loglik > best.loglik + HIGHER) continue;
    for (const [side, { end }] of Object.entries({ lower: below, upper: above })) {
      const furthest = points[side === "lower" ? 0 : points.length - 1].value;
      if (Number.isNaN(end))
        warnings.push(
          `no ${side} limit to '${name}' was found: as far as ${furthest.toPrecision(3)}, the profile does not fall far enough`,
        );
    }
    if (!converged)
      warnings.push("some of the fits along the profile did not converge, so the interval may be too narrow");
    return { points, best, lower: below.end, upper: above.end, converged, problem: top.problem, warnings };
  }
  throw new InferenceError({
    code: "no-profile",
    message: `the likelihood has no clear maximum: it keeps rising along the profile of '${name}'`,
    hint: "bound the parameters, or hold some fixed",
  });
}

/** Walks down one side, until the root of twice the fall is `reach` or the quantity is at the end of its range. */
function descend(
  best: ProfilePoint,
  first: number,
  reach: number,
  pulled: (from: ProfilePoint, step: number) => ProfilePoint,
) {
  const depth = ({ loglik }: ProfilePoint) => Math.sqrt(2 * Math.max(0, best.loglik - loglik));
  const points: ProfilePoint[] = [];
  let [inner, step] = [best, first];
  let outer: ProfilePoint | undefined;
  for (let steps = 0; steps < MOST_STEPS && Math.abs(step) < FURTHEST * Math.abs(first); steps++) {
    const next = pulled(inner, step);
    // The spring is stiff, so only a bound keeps the quantity from following it.
    if (!outer && depth(next) < reach && (next.value - inner.value) / step < 1e-6) return { points, end: inner.value };
    points.push(next);
    if (next.loglik > best.loglik + HIGHER) break;
    if (Math.abs(depth(next) - reach) < ACCURACY) return { points, end: next.value };
    const rise = depth(next) - depth(inner);
    if (depth(next) > reach) outer = next;
    else inner = next;
    if (!outer) {
      step *= Math.min(3, SPACING / Math.max(rise, 1e-9));
      continue;
    }
    const width = outer.value - inner.value;
    step = (width * (reach - depth(inner))) / (depth(outer) - depth(inner));
    if (depth(outer) - depth(inner) < SPACING / 10 || Math.abs(width) < 1e-6 * Math.abs(first))
      return { points, end: inner.value + step };
    // Stepping from one side alone would close in slowly where the profile bends.
    if (steps % 2 === 1) step = (step + width / 2) / 2;
  }
  return { points, end: Number.NaN };
}

function quantityOf(model: Model, given: string): Quantity {
  const computed = derivedValuesOf(model);
  const wholes = [
    ...model.parameters.map(({ name, shape, span }, p) => {
      const whole: Formula = (context) => context.parameter(name, span);
      return { name, shape, whole, reads: new Set([name]), flat: (values: ParameterValues) => values[p] };
    }),
    ...model.derivedValues.flatMap(({ name, shape, value, needs }) =>
      computed
        .filter((one) => one.name === name)
        .map((one) => ({
          name,
          shape,
          whole: value,
          reads: needs.parameters,
          flat: (values: ParameterValues) => one.at(values),
        })),
    ),
  ];
  const all = wholes.flatMap((one) =>
    range(sizeOf(one.shape)).map((element): Quantity => ({
      name: elementName(one, element).replaceAll(" ", ""),
      formula: (context) => at(flatten(one.whole(context)), element),
      reads: one.reads,
      at: (values) => one.flat(values)[element],
    })),
  );
  const found = all.find(({ name }) => name === given.replaceAll(" ", ""));
  if (found) return found;
  const names = all.map(({ name }) => name);
  const element = names.find((name) => name.startsWith(`${given}[`));
  throw new InputError({
    code: "unknown-parameter",
    message: element
      ? `a profile is of one number, but '${given}' is an array`
      : `the model has no parameter or derived value '${given}'`,
    hint: element ? `name an element, such as '${element}'` : didYouMean(given, names),
  });
}

/** The spring is the prior of a held parameter, so that every learner takes it as it takes any prior. */
function springOn({ span }: Model, { formula, reads }: Quantity): Parameter[] {
  const args = (context: Context) => [formula(context), context.parameter(SLACK, span)];
  const law = (context: Context) => (DISTRIBUTIONS.get("normal") as Distribution).bind(args(context), []);
  const needs = { reads: [], parameters: new Set([...reads, SLACK]) };
  const scalar = { shape: [], span, type: ARRAY_TYPE, after: new Set<string>() };
  return [
    { ...scalar, name: SLACK },
    { ...scalar, name: TARGET, prior: { distribution: "normal", law, args, truncated: false, needs, span } },
  ];
}

/** The model without its own priors, and with further parameters. */
function withParameters(model: Model, more: readonly Parameter[]): Model {
  const bare = new Map(model.parameters.map((one) => [one, one.perSeries ? one : { ...one, prior: undefined }]));
  const listed = (all: readonly Parameter[]) => [...all.map((one) => bare.get(one) as Parameter), ...more];
  return { ...model, parameters: listed(model.parameters), parameterOrder: listed(model.parameterOrder) };
}

function posedFor(model: Model, { parts, choice, seed }: Problem): Problem {
  return new Problem(
    parts.map(({ label, problem }) => ({ label, data: { ...problem.data, model } })),
    choice,
    seed,
  );
}

function refuseNoisy({ choice }: Problem): void {
  if (!choice.plan.random) return;
  throw new InputError({
    code: "no-profile",
    message: `a profile needs a likelihood that is free of random error, which '${choice.entry.name}' does not give`,
    hint: "use 'sample' for an interval",
  });
}

/** The spring could not pull it over a jump, and so would give limits that are too near. */
function refuseThreshold({ name, reads }: Quantity, { assessment: { ending, directions } }: Fitted<unknown>): void {
  const isRead = (step: Float64Array) =>
    ending?.objective.space.axes.some(({ parameter }, axis) => step[axis] !== 0 && reads.has(parameter.name));
  if (!directions?.some(({ isThreshold, step }) => isThreshold && isRead(step))) return;
  throw new InputError({
    code: "no-profile",
    message: `the likelihood jumps as '${name}' moves, so its profile cannot be followed`,
    hint: "use its standard error from 'fit', which is the spread of its likelihood, or compare fits that hold it with --set",
  });
}
