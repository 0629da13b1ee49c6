// Medians and other quantiles. Each is an end of some interval, so every method has them, with the parameters' error.
import { sizeOf } from "../../autodiff/index.js";
import { sequence } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import type { SeriesEstimate, StateResult } from "../../inference/index.js";
import type { Run } from "../../sample/index.js";
import { NUMBERS, option } from "../../schema/index.js";
import type { Answer } from "../parameters/answer.js";
import { type LazySeries, type SeriesSummary, toLazySeries, toLazySummaries } from "./series.js";

export const QUANTILE_OPTIONS = {
  /** Probabilities, each of whose quantiles is given at every row. */
  quantiles: option(NUMBERS, "also give the quantiles at these probabilities, separated by commas", {
    hint: "as in 0.1,0.9",
  }),
};

export function refuseQuantiles(shares: readonly number[] = []): void {
  const wrong = shares.find((share) => !(share > 0 && share < 1));
  if (wrong === undefined) return;
  throw new InputError({
    code: "bad-option",
    message: `a quantile's probability must be between 0 and 1, but one is ${wrong}`,
    hint: "write 0.9 for 90%",
  });
}

/** Whether every mean is midway between its ends, as a Gaussian's is. It is then the median, and no further run is needed. */
export function isSymmetric({ estimates, observed = [] }: StateResult): boolean {
  return [...estimates, ...observed].every(({ mean, lower, upper }) =>
    mean.every(
      (centre, i) =>
        !(Math.abs(lower[i] + upper[i] - 2 * centre) > 1e-9 * (upper[i] - lower[i]) + 1e-14 * Math.abs(centre)),
    ),
  );
}

export function collapsed<Found extends StateResult>(found: Found): Found {
  const middle = (one: SeriesEstimate) => ({ ...one, lower: one.mean, upper: one.mean });
  return found.isPoint
    ? found
    : { ...found, estimates: found.estimates.map(middle), observed: found.observed?.map(middle) };
}

/** The run with its means moved onto the medians, from which the error of the parameters then spreads the quantiles. */
export function aboutMedians<Found extends StateResult>(run: Run<Found>, centre: Found, middle: Found): Run<Found> {
  const moved = (part: "estimates" | "observed") => (one: SeriesEstimate, s: number) => {
    const [means, medians] = [centre[part]?.[s].mean, middle[part]?.[s].lower];
    return means && medians ? { ...one, mean: one.mean.map((mean, i) => mean - means[i] + medians[i]) } : one;
  };
  return (...args) => {
    const found = run(...args);
    return {
      ...found,
      estimates: found.estimates.map(moved("estimates")),
      observed: found.observed?.map(moved("observed")),
    };
  };
}

/** Summarises any part of an answer, with medians and with the quantiles at `shares`. */
export function withQuantiles<Found extends StateResult>(answer: Answer<Found>, shares?: readonly number[]) {
  const levelOf = (share: number) => Number(Math.abs(1 - 2 * share).toPrecision(15));
  const runs = new Map(
    [...new Set([0.5, ...(shares ?? [])].map(levelOf))].map((level) => [level, answer.atLevel(level)]),
  );
  return (
    pick: (found: Found) => readonly SeriesEstimate[],
    blankRows = 0,
  ): Record<string, SeriesSummary<LazySeries>> => {
    const ends = [0.5, ...(shares ?? [])].map((share) =>
      pick(runs.get(levelOf(share)) as Found).map((one) => (share > 0.5 ? one.upper : one.lower)),
    );
    const estimates = pick(answer.found);
    const summaries = toLazySummaries(estimates, blankRows);
    const entries = estimates.map(({ name, shape, mean }, i) => {
      const [median, ...asked] = ends.map((all) => toLazySeries(all[i], shape, blankRows));
      const rows = blankRows + mean.length / sizeOf(shape);
      const quantiles = shares && sequence(rows, (row) => asked.map((one) => one.at(row) ?? null));
      const { mean: centre, ...rest } = summaries[name];
      return [name, { mean: centre, median, ...rest, ...(quantiles && { quantiles }) }] as const;
    });
    return Object.fromEntries(entries);
  };
}
