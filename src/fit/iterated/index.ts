// Fitting with no gradient, for states whose draws have none: iterated filtering finds the hill, and quadratics through
// estimates of the likelihood find its top, its curvature and the Monte Carlo error.
import { brief, counted, grouped } from "../../diagnostics/index.js";
import type { ParameterValues, Problem, Refusal } from "../../inference/index.js";
import { refuse, refuseConstraints, refuseDiffuse, reviewedLikelihood } from "../../inference/index.js";
import { elementName, factsOf, finiteValues, freeCoordinates } from "../../model/index.js";
import { FEW_COORDINATES } from "../ascent/frame.js";
import { levelCoordinates, levelWarnings } from "../ascent/plateau.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import { rejected } from "../objective.js";
import type { ParameterSpace } from "../space.js";
import { noStart } from "../start/index.js";
import type { Summit } from "./climb.js";
import type { EstimatedLoss } from "./estimated-loss.js";
import { HillSearch, SEARCH_SETTINGS, type SearchSettings } from "./search.js";

export const iterated: Learner<SearchSettings> = {
  name: "iterated",
  summary: "iterated filtering, finished on a quadratic surface",
  settings: SEARCH_SETTINGS,
  needs: {
    ...TO_FIT,
    prefers: ({ plan }) => plan.accuracy === "unbiased" && plan.suits !== undefined,
  },
  refusal,
  suits: ({ model, choice }) =>
    choice.plan.accuracy === "unbiased" &&
    model.transitions.some((rule) => factsOf(rule).discrete && !finiteValues(model, rule.targets[0])),
  run,
};

function refusal({ model }: Problem): Refusal | undefined {
  const { length } = freeCoordinates(model, new Set());
  const many = length > FEW_COORDINATES ? { what: `there are ${grouped(length)}`, span: model.span } : undefined;
  return (
    refuse(`at most ${FEW_COORDINATES} elements in the parameters`, many) ??
    refuse("noisy observations", model.structure.observation.exact) ??
    refuseDiffuse(model) ??
    refuseConstraints(model)
  );
}

function run(task: FitTask, settings: SearchSettings): Learned {
  const search = new HillSearch(task, settings);
  const { objective, coordinates, target } = search;
  const { space } = objective;
  if (space.size === 0) return { values: coordinates.values(coordinates.start), ...verdict(false), iterations: 0 };
  const [summit, ...lower] = search.summits();
  const { position, frame, measured } = summit;
  const values = coordinates.values(position);
  if (!measured && target.at(position) === Infinity && reviewedLikelihood(task.problem, values).impossible) {
    throw noStart(task, objective, "the fit cannot begin: no particle produces the data at any value tried", values);
  }
  const { converged, warnings } = verdict(!measured && reasonFor(summit, target));
  const level = measured ? levelCoordinates(target, frame) : [];
  warnings.push(...levelWarnings(level.map((i) => space.axes[i])));
  // A climb may also come to rest on the level ground beside a bound, which is no hill.
  const isHill = (other: Summit) => other.measured && levelCoordinates(target, other.frame).length <= level.length;
  const rival = measured && lower.find((other) => isHill(other) && other.loss < summit.loss + NEARLY_AS_HIGH);
  if (rival) warnings.push(rivalWarning(space, coordinates.values(rival.position), rival.loss - summit.loss));
  const point = rejected(coordinates.inSpace(position));
  const curvature =
    measured?.curvature && coordinates.curvatureOf(measured.curvature, point.position, level, measured.error);
  return {
    values,
    converged,
    iterations: search.iterations,
    warnings,
    whyNoErrors: curvature ? undefined : LOST_RIDGE,
    diagnostics: measured && { estimateError: measured.error },
    ending: { objective, point, curvature, runaways: level },
  };
}

const LOST_RIDGE = "the likelihood has a ridge that bends too sharply to follow, so use 'sample'";

/** The data hardly chooses between two maxima that are this close in log-likelihood. */
const NEARLY_AS_HIGH = 3;

function rivalWarning(space: ParameterSpace, values: ParameterValues, shortfall: number): string {
  const rounded = (value: number) => brief(Number(value.toPrecision(3)));
  const named = space.named(values);
  const place = space.axes.map(
    ({ parameter, element }) =>
      `${elementName(parameter, element)} = ${rounded(named.get(parameter.name)?.[element] ?? 0)}`,
  );
  return `another maximum is only ${shortfall.toFixed(1)} lower, at ${place.join(", ")}, and the standard errors leave it out: priors can choose between them`;
}

function reasonFor({ status }: Summit, { evaluations, particles }: EstimatedLoss): string {
  if (status === "stopped") return "it was stopped";
  const spent = `${counted(evaluations, "estimate")} of the likelihood`;
  const more = `'iterated(evaluations: ${4 * evaluations})'`;
  if (status === "far") return `it was not at the top after ${spent}; allow more, as in ${more}, or give start values`;
  if (status === "noisy") return `after ${spent} it could not be sure to be at the top; allow more, as in ${more}`;
  return `with ${grouped(particles)} particles the likelihood is 0 or undefined just beside the point that it reached; more particles, bounds on the parameters or an observation law that allows every value may prevent that`;
}
