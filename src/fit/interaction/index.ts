// Sparse CG-GP: the kernel of a force between particles, as the posterior mean of a Gaussian process over distance.
import { range as upTo } from "../../autodiff/index.js";
import { brief, counted, InferenceError } from "../../diagnostics/index.js";
import { numberSetting, positive, type SettingsOf, wholeSetting } from "../../diagnostics/settings.js";
import { refuse } from "../../inference/index.js";
import { checkValues, withRole } from "../../model/index.js";
import { dot } from "../../optim/vector.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import { Objective, rejected } from "../objective.js";
import { ParameterSpace } from "../space.js";
import { framesOf, refused, unknownsOf } from "./frames.js";
import { pairsWithin } from "./pairs.js";
import { likeliestNugget, varianceLeft } from "./posterior.js";
import { type Solve, solverFor } from "./solver.js";

const SETTINGS = {
  /** The reach by default. */
  range: positive(undefined),
  /** Estimated by default. */
  nugget: positive(undefined),
  /** How many of the table's points get a standard error. */
  errors: wholeSetting(11, 0),
  steps: wholeSetting(20_000, 1),
  tolerance: numberSetting(1e-6, "between 0 and 1", (tolerance) => tolerance > 0 && tolerance < 1),
};
type InteractionSettings = SettingsOf<typeof SETTINGS>;

/** A table whose squared residuals are this many times the noise's variance has lost much of the kernel. */
const COARSE = 2;

/** `count` of the indices below `points`, evenly spread from the first to the last. */
function evenlyChosen(points: number, count: number): number[] {
  const taken = Math.min(points, count);
  return upTo(taken).map((k) => Math.round((k * (points - 1)) / Math.max(1, taken - 1)));
}

function run(task: FitTask, settings: InteractionSettings): Learned {
  const { problem, fixed } = task;
  const { model, seed } = problem;
  const unknowns = unknownsOf(model, fixed);
  const { kernel, noise } = unknowns;
  const { reach, points } = kernel.type.function.sizes;
  const frames = framesOf(problem, fixed, unknowns);
  const { velocities, seen } = frames;
  const squares = dot(velocities, velocities);
  if (squares === 0) {
    const what = "the equation holds exactly without any";
    throw refused({ needs: "a force to learn", what, span: model.equations[0].span, hint: "check the data" });
  }
  const pairs = pairsWithin(frames.configuration, reach);
  const solver = solverFor(pairs, frames.scales, settings.range ?? reach);
  const places = Float64Array.from(upTo(points), (i) => (reach * i) / (points - 1));
  const mostSteps = settings.steps;
  const scale = dot(pairs.distances, pairs.distances) / pairs.distances.length;
  const { nugget, settled } =
    settings.nugget === undefined
      ? likeliestNugget(solver, frames, { scale, seed, mostSteps })
      : { nugget: settings.nugget, settled: true };

  const count = dot(seen, seen);
  const kernelVariance = ({ solution }: Solve) => dot(velocities, solution) / count;
  let stopped = false;
  function goesOn(reached: Solve): boolean {
    const best = () => frames.valuesFor(solver.kernelAt(places, reached.solution), nugget * kernelVariance(reached));
    // Conjugate gradients maximise v′z − z′Az / 2, which at each step equals v′z / 2.
    const objective = dot(velocities, reached.solution) / 2;
    stopped ||= task.onProgress?.({ iteration: reached.steps, objective, best }) === false;
    return !stopped;
  }
  const enough = () => settings.tolerance ** 2 * squares;
  const found = solver.solve(velocities, { nugget, mostSteps, enough, onStretch: goesOn });
  const table = solver.kernelAt(places, found.solution);
  if (!table.every(Number.isFinite)) {
    const hint = "rescale the data, or give a larger 'nugget'";
    throw new InferenceError({ code: "overflow", message: "'interaction' met numbers too large to hold", hint });
  }

  const warnings: string[] = [];
  if (settings.nugget === undefined) {
    warnings.push(`the nugget was estimated as ${brief(nugget)}, from random probes with the seed ${seed}`);
  }
  const stderr = table.map(() => Number.NaN);
  for (const i of found.converged && goesOn(found) ? evenlyChosen(points, settings.errors) : []) {
    const share = varianceLeft(solver, places[i], nugget, mostSteps);
    if (share !== undefined) stderr[i] = Math.sqrt(share * kernelVariance(found));
    else warnings.push(`'${kernel.name}[${i + 1}]' has no standard error: its solve needs more 'steps'`);
  }

  // Forecasts use the table, so its own misfit counts as noise where that is the larger.
  const residuals = frames.residuals(table);
  const [ofProcess, ofTable] = [nugget * kernelVariance(found), dot(residuals, residuals) / count];
  if (found.converged && ofTable > COARSE * ofProcess) {
    const ratio = brief(Math.sqrt(ofTable / ofProcess));
    warnings.push(`the table of '${kernel.name}' misses the data by ${ratio} times the noise: give it more points`);
  }
  const values = frames.valuesFor(table, Math.max(ofProcess, ofTable));
  const all = new Map(model.parameters.map(({ name }, i) => [name, values[i]]));
  checkValues(model, all);

  const reason = stopped
    ? "it was stopped"
    : `conjugate gradients needed over ${counted(mostSteps, "step")}; allow more 'steps', or give a larger 'nugget'`;
  const ended = verdict(found.converged ? !settled && "the nugget did not settle, so give one as 'nugget'" : reason);
  const objective = new Objective(problem, new ParameterSpace(problem, all));
  return {
    values,
    converged: ended.converged,
    iterations: found.steps,
    warnings: [...ended.warnings, ...warnings],
    ending: { objective, point: rejected(new Float64Array(0)), runaways: [] },
    solved: { degrees: points + (noise ? 1 : 0), stderr: new Map([[kernel.name, stderr]]) },
  };
}

export const interaction: Learner<InteractionSettings> = {
  name: "interaction",
  summary: "a force between particles, as a Gaussian process over their distance",
  settings: SETTINGS,
  // What it can take also depends on which parameters are held, so `run` refuses the rest.
  needs: TO_FIT,
  refusal({ model }) {
    const [state] = withRole(model, "state");
    const [rule, other] = model.equations;
    const hint = "fit with 'lbfgs' and fewer points";
    const notNormal = rule.distribution === "normal" ? undefined : { what: "this is another", span: rule.span };
    return (
      refuse("recorded positions", state && { what: `'${state.name}' is a hidden state`, span: state.span }, hint) ??
      refuse("one equation", other && { what: "this is a second", span: other.span }, hint) ??
      refuse("the distribution 'normal'", notNormal, hint) ??
      refuse("positions that are not angles", model.structure.angle, hint)
    );
  },
  run,
};
