// A filter that never goes back matches its first values to a wide start, and is rough until later ones outweigh them.
// There each row's estimate is made again, by a method that takes all the rows so far together.
import { sizeOf } from "../autodiff/index.js";
import { attempt } from "../diagnostics/index.js";
import {
  estimateStates,
  firstRows,
  mayGiveWay,
  methods,
  type ParameterValues,
  PARTS,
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
  const { model, data, choice, seed } = problem;
  const { revision } = found;
  const better =
    revision && mayGiveWay(choice) && methods.candidates(model).find(({ entry }) => entry.name === revision.method);
  if (!better) return found;

  /** Puts the better estimate at a step, and says whether the filter's own was far from it. */
  const revise = (step: number): boolean => {
    const past = new SeriesProblem(toDataset(firstRows(data, data.skipped + step + 1)), better, seed);
    const { estimates = [] } = attempt(() => estimateStates(past, values, true, level)) ?? {};
    return estimates.map((whole, i) => replaceRow(found.estimates[i], whole, step)).includes(true);
  };
  // The strides double while the filter is found right, and go back to 1 from the last such row where it is not.
  const last = Math.min(data.kept - 1, revision.until);
  let [good, stride, left] = [-1, 1, MOST_ROWS + 2 * data.kept];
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
