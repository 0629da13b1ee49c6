// Starts for a knot, a threshold or the centre of a peak. Its likelihood is level wherever it is far from the rows that
// show it, so it is tried all along the series against which it is measured.
import { range } from "../../autodiff/index.js";
import type { Problem } from "../../inference/index.js";
import type { Evaluation } from "../objective.js";
import { readingsOf, type Ruler } from "../start/rulers.js";
import { CLEARLY_BETTER } from "./known.js";
import { approach, fitLocations, type LocalOptimum, maximise, type OptimizerRun } from "./maximise.js";

/** More are the weights of a function. */
const MOST_PLACES = 6;
const QUANTILES = 16;
const OUTSIDE = [-0.03, 1.03];

export function overPlaces(runUntil: () => OptimizerRun, start: Evaluation, found: LocalOptimum): LocalOptimum {
  const { objective } = runUntil();
  const { space } = objective;
  const places = range(space.size).filter((axis) => space.axes[axis].ruler?.kind === "place");
  if (places.length === 0 || places.length > MOST_PLACES || found.runaways.length > 0) return found;
  const quantiles = places.map((axis) => quantilesFor(objective.problem, space.axes[axis].ruler as Ruler));

  /** The others are fitted afresh each time, since what they were at one place can be a trap at the next. */
  function fittedAt(shares: readonly number[]): Evaluation | undefined {
    const values = shares.map((share, k) => quantiles[k](share));
    const position = space.withValues(start.position, places, values);
    const from = position && objective.at(position);
    if (!from || from.value === -Infinity) return undefined;
    return approach(runUntil(), fitLocations(runUntil(), from, places).point, places).point;
  }

  let shares = places.map((_, k) => (k + 1) / (places.length + 1));
  let best = fittedAt(shares);
  // Each but the last is tried once more, now that the later ones have moved.
  for (let turn = 0; turn < 2 * places.length - 1; turn++) {
    for (let step = 0; step < QUANTILES; step++) {
      const tried = shares.with(turn % places.length, (step + 0.5) / QUANTILES);
      const point = fittedAt(tried);
      if (point && point.value > (best?.value ?? -Infinity)) [best, shares] = [point, tried];
    }
  }
  // A model without its knot is quicker to fit, so it would win a short race unfairly.
  const outside = places.length === 1 ? OUTSIDE.map((share) => fittedAt([share])) : [];
  return [best, ...outside]
    .flatMap((point) => (point ? maximise(runUntil(), point) : []))
    .reduce((top, one) => (one.point.value > top.point.value + CLEARLY_BETTER ? one : top), found);
}

/** The element's value that has a given share of the readings below it. Beyond 0 and 1 it is outside them, as a pole is. */
function quantilesFor({ parts }: Problem, ruler: Ruler): (share: number) => number {
  const all = parts.flatMap(({ problem }) => [...readingsOf(problem.data, ruler)]);
  const sorted = Float64Array.from(new Set(all.filter(Number.isFinite))).sort();
  return (share) => {
    const [least, most] = [sorted[0], sorted[sorted.length - 1]];
    if (share < 0 || share > 1) return ruler.valueAt(least + share * (most - least));
    // Between two readings, so as not to start on a corner.
    const below = Math.floor(share * (sorted.length - 1));
    return ruler.valueAt((sorted[below] + sorted[below + 1]) / 2);
  };
}
