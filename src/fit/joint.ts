// Fitting a model in which each series has values of its own: what is maximised, and those values with their errors.
import { lift, valueAndGrad, type Value } from "../autodiff/index.js";
import { program } from "../backend/index.js";
import { InputError } from "../diagnostics/index.js";
import { atScores, cachedProgram, ERROR_POINT_REACH, type ErrorPoints, parameterMap } from "../inference/index.js";
import { type MarginalLikelihood, type Mode, type ParameterValues } from "../inference/index.js";
import { logPrior, ownParameters, type Parameter } from "../model/index.js";
import { addScaled } from "../optim/vector.js";
import type { Direction } from "./curvature.js";
import type { Ending, FitTask, Learner } from "./learner.js";

/** The others work on the rows' own terms or on the states, which the integral over the own values has not got. */
export const integratesOut = ({ name }: Learner) => name === "lbfgs" || name === "none";

export function refuseJointFit({ problem: { model, parts }, fixed }: FitTask, learner: Learner | undefined): void {
  const own = ownParameters(model, fixed);
  if (own.length === 0) return;
  if (learner && !integratesOut(learner)) {
    const message = `'${learner.name}' cannot integrate out '${own[0].name}', which has a value for each series`;
    throw new InputError({ code: "optimizer-refused", message, span: own[0].span, hint: "use 'lbfgs', the default" });
  }
  refuseOneSeries(parts.length, model.parameters, fixed);
}

/** One value says nothing of the law that it comes from. */
export function refuseOneSeries(count: number, parameters: readonly Parameter[], fixed: FitTask["fixed"]): void {
  for (const { name, span, prior, perSeries } of count > 1 ? [] : parameters) {
    const isOpen = (one: Parameter) => !one.prior && !fixed.has(one.name) && prior?.needs.parameters.has(one.name);
    if (!perSeries || fixed.has(name) || !parameters.some(isOpen)) continue;
    throw new InputError({
      code: "one-series",
      message: `'${name}' has a value for each series, and its law cannot be learnt from one series`,
      span,
      hint: "name the column of the series with --by (in the library, use 'byGroup' or 'pooled'); or give a fit to many series with --params",
    });
  }
}

/** The marginal likelihood with the priors of the shared parameters. */
export function jointObjective(likelihood: MarginalLikelihood, priors: readonly Parameter[], values: ParameterValues) {
  const { model } = likelihood.problem;
  const { value, loglik, gradient } = likelihood.at(values);
  const compiled = cachedProgram(model, `priors ${priors.map(({ name }) => name).join(" ")}`, () =>
    program(
      model.parameters.map(({ shape }) => shape),
      (...all) => {
        const found = valueAndGrad((at: Value[]) => lift(logPrior(model, priors, parameterMap(model, at))))(all);
        return [found.value, ...found.grad];
      },
    ),
  );
  const [[prior], ...slopes] = compiled.runFlat(values, 0);
  return { value: value + prior, loglik, gradient: gradient.map((part, p) => addScaled(part, 1, slopes[p])) };
}

/** Each series' modes at values near the estimate. Where some series has none, all keep those at the estimate. */
function modesNear(likelihood: MarginalLikelihood, centre: readonly Mode[], values: ParameterValues): readonly Mode[] {
  return likelihood.modes(values) ?? centre;
}

/** In standard errors. */
const STEP = 1e-3;

/**
 * The errors of `quantity`, a function of one series' parameters, by the delta method. Its variance given the shared
 * parameters is added to that which their error gives it (Kass and Steffey, 1989).
 */
export function ownErrors(
  { objective: { space, integrated }, point }: Ending,
  modes: readonly Mode[],
  directions: readonly Direction[],
  quantity: (values: ParameterValues) => Float64Array,
): Float64Array[] {
  const likelihood = integrated as MarginalLikelihood;
  const placed = atScores(space.model, likelihood.own);
  const centre = space.values(point.position);
  const variances = modes.map(({ scores }) => quantity(placed(centre, scores)).fill(0));
  function add(series: number, [behind, ahead]: readonly ParameterValues[]): void {
    const change = addScaled(quantity(ahead), -1, quantity(behind));
    change.forEach((x, i) => (variances[series][i] += (x / (2 * STEP)) ** 2));
  }
  modes.forEach(({ scores, steps }, series) => {
    const sides = (step: Float64Array) => [-STEP, STEP].map((by) => placed(centre, addScaled(scores, by, step)));
    for (const step of steps) add(series, sides(step));
  });
  for (const { step, curvature } of directions.filter(({ kind }) => kind === "curved")) {
    const sides = [-STEP, STEP].map((by) => space.values(addScaled(point.position, by / Math.sqrt(curvature), step)));
    const moved = sides.map((values) => modesNear(likelihood, modes, values));
    const at = (series: number) => sides.map((values, side) => placed(values, moved[side][series].scores));
    for (const series of modes.keys()) add(series, at(series));
  }
  return variances.map((variance) => variance.map(Math.sqrt));
}

/**
 * For each series, where its own values go at each of the shared parameters' points. Two more for each own value follow
 * among the `moved`, at which the shared ones stay at `centre`. `keep` takes what is wanted of a point.
 */
export function ownErrorPoints<Point>(
  likelihood: MarginalLikelihood,
  centre: ParameterValues,
  modes: readonly Mode[],
  shared: Pick<ErrorPoints, "moved" | "flat">,
  keep: (values: ParameterValues) => Point,
): Pick<ErrorPoints<Point>, "moved" | "flat">[] {
  const placed = atScores(likelihood.problem.model, likelihood.own);
  const [moved, flat] = [shared.moved, shared.flat].map((points) =>
    points.map((values) => modesNear(likelihood, modes, values).map(({ scores }) => keep(placed(values, scores)))),
  );
  return modes.map(({ scores, steps }, series) => {
    const own = steps.flatMap((step) =>
      [ERROR_POINT_REACH, -ERROR_POINT_REACH].map((by) => keep(placed(centre, addScaled(scores, by, step)))),
    );
    return { moved: [...moved.map((all) => all[series]), ...own], flat: flat.map((all) => all[series]) };
  });
}
