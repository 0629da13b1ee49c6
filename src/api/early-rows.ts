// A filter that never goes back matches its first values to a wide start, and is rough until later ones outweigh them.
// There each row's estimate is made again, by a method that takes all the rows so far together.
import { sizeOf } from "../autodiff/index.js";
import { attempt, InferenceError } from "../diagnostics/index.js";
import {
  Breakdown,
  type Choice,
  estimateStates,
  firstRows,
  mayGiveWay,
  methods,
  type ParameterValues,
  PARTS,
  Problem,
  reviewedLikelihood,
  type SeriesEstimate,
  SeriesProblem,
  type StateResult,
  toDataset,
} from "../inference/index.js";

/** The filter stands where its means are within this many deviations, and its deviations within this share. */
const NEAR = 0.05;
/** All the further runs together take at most so many rows, beyond twice the data's. */
const MOST_ROWS = 20_000;

/** What `estimateStates` gives for a filter, with its rough rows made good if it is a default. */
export function filteredStates(problem: SeriesProblem, values: ParameterValues, level: number): StateResult {
  const found = estimateStates(problem, values, false, level);
  const { data, choice, seed } = problem;
  const { revision } = found;
  const better = revision && mayGiveWay(choice) && reviserOf(problem);
  if (!better) return found;

  const upTo = (step: number, method: Choice) =>
    new SeriesProblem(toDataset(firstRows(data, data.skipped + step + 1)), method, seed);
  /** Puts the better estimate at a step, and says whether the filter's own was far from it. */
  const revise = (step: number): boolean => {
    const { estimates = [] } = attempt(() => estimateStates(upTo(step, better), values, true, level)) ?? {};
    return estimates.map((whole, i) => replaceRow(found.estimates[i], whole, step)).includes(true);
  };
  const blank = leadingCount((step) => step < data.kept && hasNoPosterior(upTo(step, better), values));
  for (const own of found.estimates) for (const part of PARTS) own[part].fill(Number.NaN, 0, blank * sizeOf(own.shape));

  // The strides double while the filter is found right, and go back to 1 from the last such row where it is not.
  const last = Math.min(data.kept - 1, revision.until);
  let [good, stride, left] = [blank - 1, 1, MOST_ROWS + 2 * data.kept];
  const isFar = new Map<number, boolean>();
  while (good < last && left > 0) {
    const step = Math.min(last, good + stride);
    left -= step;
    isFar.set(step, isFar.get(step) ?? revise(step));
    if (!isFar.get(step)) [good, stride] = [step, step < revision.from ? 1 : 2 * stride];
    else [good, stride] = [stride === 1 ? step : good, 1];
  }
  return found;
}

export function reviserOf({ model, choice: { plan } }: Pick<SeriesProblem, "model" | "choice">): Choice | undefined {
  return plan.revisedBy ? methods.candidates(model).find(({ entry }) => entry.name === plan.revisedBy) : undefined;
}

/** Counts that are all 0 put no limit on a diffuse state, and a filter's numbers are then only its stand-in's. */
export function hasNoPosterior(problem: SeriesProblem, values: ParameterValues): boolean {
  if (!problem.model.structure.diffuse) return false;
  const usual = methods.choose(problem.model, { operations: { likelihood: "score the data" } });
  try {
    reviewedLikelihood(Problem.of(problem.withChoice(usual)), values);
    return false;
  } catch (error) {
    if (error instanceof InferenceError) return error instanceof Breakdown && error.doubt.isFinal === true;
    throw error;
  }
}

/** How many of the first steps pass a test, found by strides that double. */
function leadingCount(passes: (step: number) => boolean): number {
  let [count, stride] = [0, 1];
  while (stride > 0) {
    if (passes(count + stride - 1)) [count, stride] = [count + stride, 2 * stride];
    else stride = Math.floor(stride / 2);
  }
  return count;
}

function replaceRow(own: SeriesEstimate, whole: SeriesEstimate, step: number): boolean {
  const size = sizeOf(own.shape);
  let isFar = false;
  for (let at = step * size; at < (step + 1) * size; at++) {
    if (Number.isNaN(whole.mean[at] + own.mean[at])) continue;
    const gap = Math.max(Math.abs(own.mean[at] - whole.mean[at]), Math.abs(own.sd[at] - whole.sd[at]));
    isFar ||= gap > NEAR * whole.sd[at];
    for (const part of PARTS) own[part][at] = whole[part][at];
  }
  return isFar;
}
