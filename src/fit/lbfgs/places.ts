// Starts for a knot, a threshold or the centre of a peak. Its likelihood is level wherever it is far from the rows that
// show it, so it is tried all along the series against which it is measured.
import { range } from "../../autodiff/index.js";
import type { Evaluation, Objective } from "../objective.js";
import { readingsOf } from "../start/rulers.js";
import { CLEARLY_BETTER } from "./known.js";
import { approach, fitLocations, type LocalOptimum, maximise, type OptimizerRun } from "./maximise.js";

/** More are the weights of a function. */
const MOST_PLACES = 6;
const QUANTILES = 16;

export function overPlaces(runUntil: () => OptimizerRun, start: Evaluation, found: LocalOptimum): LocalOptimum {
  const { objective } = runUntil();
  const { space } = objective;
  const places = range(space.size).filter((axis) => space.axes[axis].ruler?.kind === "place");
  if (places.length === 0 || places.length > MOST_PLACES || found.runaways.length > 0) return found;
  const quantiles = places.map((axis) => quantilesFor(objective, axis));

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
  const top = best && maximise(runUntil(), best);
  return top && top.point.value > found.point.value + CLEARLY_BETTER ? top : found;
}

/** The element's value that has a given share of the readings below it. */
function quantilesFor({ space, problem }: Objective, axis: number): (share: number) => number {
  const { ruler } = space.axes[axis];
  const all = ruler ? problem.parts.flatMap((part) => [...readingsOf(part.problem.data, ruler)]) : [];
  const sorted = Float64Array.from(new Set(all.filter(Number.isFinite))).sort();
  return (share) => {
    // Between two readings, so as not to start on a corner.
    const below = Math.floor(share * (sorted.length - 1));
    return ruler?.valueAt((sorted[below] + sorted[below + 1]) / 2) ?? Number.NaN;
  };
}
