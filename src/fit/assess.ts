// What can be said of the parameters that a learner ended on: their standard errors, or why they have none.
import { counted, grouped, quoted, someOf } from "../diagnostics/index.js";
import {
  derivedValuesOf,
  type ErrorPoints,
  type Findings,
  type Outcome,
  type ParameterValues,
} from "../inference/index.js";
import { diffuseSize, elementName, isMirrored, type NamedValues, type Parameter } from "../model/index.js";
import { dot } from "../optim/vector.js";
import { FEW_COORDINATES } from "./ascent/frame.js";
import { curvatureOverCorners, hasCorners } from "./corners.js";
import { type Curvature, curvatureAt, MOST_FOR_ERRORS } from "./curvature.js";
import { errorPointsOf } from "./error-points.js";
import type { Ending, FitTask, Learned } from "./learner.js";
import { Objective, rejected } from "./objective.js";
import { byScores } from "./robust.js";
import { type Axis, ParameterSpace } from "./space.js";

export interface Assessment extends Findings {
  readonly loglik: number;
  /** The number of parameters' elements that were estimated, and of diffuse states. */
  readonly degrees: number;
  /** NaN where there is none. */
  readonly stderr: ParameterValues;
  /** Those of the derived values, by name. */
  readonly derivedErrors?: NamedValues;
  readonly atBound: string[];
  readonly unidentified: string[];
  /** Absent where there are no standard errors. */
  readonly errorPoints?: ErrorPoints;
  /** Where the errors were taken, and the directions that they rest on if there are any errors. */
  readonly ending?: Ending;
  readonly directions?: Curvature["directions"];
  readonly warnings: string[];
}

/** Standard errors describe a maximum. One that is further off than this, in log-likelihood, has none. */
const NEAR_MAXIMUM = 0.1;
/** An element that moves by less than this share of its freedom along flat directions is identified. */
const FLAT_SHARE = 1e-3;

const nameOf = ({ parameter, element }: Axis) => elementName(parameter, element);

/** `outcome` is that of a run at the estimate. */
export function assess(task: FitTask, learned: Learned, outcome: Outcome): Assessment {
  const { problem } = task;
  const ending = learned.ending ?? endingAt(task, learned.values);
  const { objective, point, runaways } = ending;
  const { axes } = objective.space;
  if (outcome.impossible) throw outcome.impossible;

  const estimated = [...axes.keys()].filter((i) => !learned.held?.get(axes[i].parameter.name)?.[axes[i].element]);
  const pinned = estimated.filter((i) => Math.abs(point.position[i]) === Infinity);
  const moving = estimated.filter((i) => !pinned.includes(i) && !runaways.includes(i));
  const stderr = problem.model.parameters.map(
    ({ name }, p) => learned.solved?.stderr?.get(name) ?? learned.values[p].map(() => Number.NaN),
  );
  const warnings = [...learned.warnings, ...outcome.warnings];
  if (objective.hasMarginalTerm) {
    warnings.push(
      "the effect of the diffuse states depends on the parameters, so the marginal likelihood was maximised; 'loglik' is the diffuse one",
    );
  }
  for (const { name, type } of problem.model.parameters) {
    if (type.rank !== "unknown" || task.fixed.has(name)) continue;
    warnings.push(
      `a fit cannot choose the rank of '${name}', so it allowed full rank: 'sample' gives the probability of each rank`,
    );
  }
  warnings.push(...boundWarnings(pinned.map((i) => axes[i])));
  const atBound = [...pinned, ...runaways].sort((a, b) => a - b).map((i) => nameOf(axes[i]));

  let unidentified: string[] = [];
  let errorPoints: ErrorPoints | undefined;
  let directions: Curvature["directions"] | undefined;
  let derivedErrors: NamedValues | undefined;
  const diffuse = diffuseSize(problem.model) * problem.parts.length;
  const informative = Math.max(0, problem.data.observations - diffuse);
  const lacksPrior = (i: number) => !axes[i].parameter.prior;
  const unknowns = estimated.filter(lacksPrior).length;
  if (unknowns > informative) {
    unidentified = moving.filter(lacksPrior).map((i) => nameOf(axes[i]));
    const unknown = moving.filter(lacksPrior).map((i) => new Float64Array(axes.length).with(i, 1));
    errorPoints = errorPointsOf(
      ending,
      unknown.map((step) => ({ step, curvature: 0, kind: "flat" })),
      [],
    );
    const beyond = informative < problem.data.observations ? " beyond those that the diffuse start takes" : "";
    warnings.push(
      `the data has ${counted(informative, "value")}${beyond}, too few to identify ${counted(unknowns, "parameter")}: give more data or priors, or hold some fixed`,
    );
  } else if (learned.converged && !task.withoutErrors && moving.length > 0) {
    const usual = learned.whyNoErrors ?? usableCurvature(ending, moving);
    const curvature = task.scoreErrors && typeof usual !== "string" ? byScores(ending, usual, task.scoreErrors) : usual;
    if (typeof curvature === "string") warnings.push(`there are no standard errors: ${curvature}`);
    else {
      unidentified = fillErrors(problem.model.parameters, curvature, atBound, stderr);
      ({ directions } = curvature);
      errorPoints = errorPointsOf(ending, directions, pinned);
      // The curvature leaves out the parameters that were solved for.
      if (!learned.solved) derivedErrors = byDeltaMethod(ending, curvature, learned.values);
    }
    if (unidentified.length > 0) warnings.push(unidentifiedWarning(unidentified));
  } else if (learned.converged && !task.withoutErrors) errorPoints = errorPointsOf(ending, (directions = []), pinned);
  const degrees = estimated.length + diffuse + (learned.solved?.degrees ?? 0);
  return {
    loglik: outcome.loglik,
    diagnostics: learned.diagnostics ? { ...outcome.diagnostics, ...learned.diagnostics } : outcome.diagnostics,
    degrees,
    stderr,
    derivedErrors,
    atBound,
    unidentified,
    errorPoints,
    ending,
    directions,
    warnings,
  };
}

function endingAt({ problem, fixed }: FitTask, values: ParameterValues): Ending {
  const space = new ParameterSpace(problem, fixed);
  const objective = new Objective(problem, space);
  const position = space.position(values);
  // One noisy gradient gives no curvature, so it is not worth compiling.
  return { objective, point: problem.choice.plan.random ? rejected(position) : objective.at(position), runaways: [] };
}

/** The curvature, or why it gives no standard errors. */
function usableCurvature(
  { objective, point, curvature: known }: Ending,
  moving: readonly number[],
): Curvature | string {
  const { entry, plan } = objective.problem.choice;
  if (plan.random && !known?.averaged) {
    return `with '${entry.name}' they need a fit by gradient ascent, without 'l1', of at most ${FEW_COORDINATES} free elements`;
  }
  if (moving.length > MOST_FOR_ERRORS) return `they are computed for at most ${grouped(MOST_FOR_ERRORS)} free elements`;
  const measure = hasCorners(objective) ? curvatureOverCorners : curvatureAt;
  const curvature = known ?? (point.value > -Infinity ? measure(objective, point, moving, MOST_FOR_ERRORS) : undefined);
  if (!curvature) return "the likelihood has no second derivative at the estimate";
  const isMaximum = curvature.gain < NEAR_MAXIMUM && curvature.directions.every(({ kind }) => kind !== "upward");
  return isMaximum ? curvature : "the estimate is not at a maximum of the likelihood";
}

/** Writes the standard errors that exist, and gives the names of the elements that are not identified. */
function fillErrors(
  parameters: readonly Parameter[],
  { jacobian, directions }: Curvature,
  atBound: readonly string[],
  stderr: ParameterValues,
): string[] {
  const unidentified: string[] = [];
  parameters.forEach((parameter, p) =>
    jacobian[p].forEach((row, element) => {
      const name = elementName(parameter, element);
      const error = errorAlong(row, directions);
      if (error === 0 || atBound.includes(name)) return;
      if (error < Infinity) stderr[p][element] = error;
      else if (!isMirrored(parameter, element)) unidentified.push(name);
    }),
  );
  return unidentified;
}

/** The standard error of a number with this gradient in the position. It is infinite if a flat direction moves it. */
function errorAlong(gradient: Float64Array, directions: Curvature["directions"]): number {
  let [variance, flat, whole] = [0, 0, 0];
  for (const { step, curvature, kind } of directions) {
    const change = dot(gradient, step) ** 2;
    whole += change;
    if (kind === "curved") variance += change / curvature;
    else flat += change;
  }
  return flat <= FLAT_SHARE ** 2 * whole ? Math.sqrt(variance) : Infinity;
}

function byDeltaMethod(
  { objective: { space }, point }: Ending,
  { directions }: Curvature,
  values: ParameterValues,
): NamedValues {
  return new Map(
    derivedValuesOf(space.model).map((one) => {
      const errorOf = (element: number) =>
        errorAlong(space.pullBack(point.position, one.gradient(values, element)), directions);
      return [
        one.name,
        one.at(values).map((value, element) => (Number.isFinite(value) && errorOf(element)) || Number.NaN),
      ];
    }),
  );
}

function boundWarnings(pinned: readonly Axis[]): string[] {
  const singular = new Set(pinned.flatMap(({ parameter }) => (parameter.type.symmetric ? [parameter.name] : [])));
  const warnings = [...singular].map(
    (name) => `the covariance '${name}' is singular at the estimate, and the standard errors take it to be so`,
  );
  const names = pinned.filter(({ parameter }) => !parameter.type.symmetric).map(nameOf);
  if (names.length === 0) return warnings;
  const state = names.length === 1 ? "is at its bound, so it has" : "are at their bounds, so they have";
  return [`${quoted(names)} ${state} no standard error`, ...warnings];
}

function unidentifiedWarning(names: readonly string[]): string {
  if (names.length === 1)
    return `${quoted(names)} is not identified: other values fit as well, so it has no standard error`;
  return `${someOf(names)} are not identified: other values fit as well, so they have no standard errors; hold one fixed or give it a prior`;
}
