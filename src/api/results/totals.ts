// Totals over future rows, and joint draws of those rows, with the error of the parameters.
import { type NestedOf, range, sizeOf } from "../../autodiff/index.js";
import { grouped } from "../../diagnostics/index.js";
import {
  JointFuture,
  type ParameterValues,
  RANDOM_STREAMS,
  type Records,
  type SeriesEstimate,
  SUMMARY_DRAWS,
} from "../../inference/index.js";
import { foldSeed, Random } from "../../sample/index.js";
import { type Answer, atDrawnError } from "../parameters/answer.js";
import { asReported, mapParts, type Series, type SeriesSummary, toSeries, withNulls } from "./series.js";

/** Each part is laid out like one row of the series. */
export type Total = SeriesSummary<NestedOf<number | null>>;

/** Hundreds of runs are mixed, so each needs fewer paths than one on its own. */
export const PATHS_FOR_EACH_DRAW = 1000;
/** Paths share so many values of the parameters, as each takes a run of the filter. */
const MOST_PARAMETER_DRAWS = 500;

export function totalsOf(answer: Answer, joint: JointFuture, paths = 0) {
  const count = "draws" in answer.spread() ? PATHS_FOR_EACH_DRAW : Math.max(paths, SUMMARY_DRAWS);
  const { observed = [], random } = answer.ask((problem, values, level) => joint.totals(problem, values, level, count));
  return {
    totals: observed,
    random,
    warnings: random ? [`the total comes from ${grouped(count)} or more simulated paths`] : [],
  };
}

export function toTotals(totals: readonly SeriesEstimate[]): Record<string, Total> {
  return Object.fromEntries(
    totals.map((one) => [one.name, mapParts(asReported(one), (part) => withNulls(part, one.shape))]),
  );
}

/** For each observed series, by path and then by row. */
export function futurePaths(
  answer: Answer,
  joint: JointFuture,
  { time }: Records,
  count: number,
): Record<string, Series[]> {
  const { problem } = answer;
  const spread = answer.spread();
  const random = new Random(foldSeed(problem.seed, RANDOM_STREAMS.mixture));
  const groups = "draws" in spread || spread.moved.length > 0 ? Math.min(count, MOST_PARAMETER_DRAWS) : 1;
  const byGroup = range(groups).map((group) => {
    const draw = (values: ParameterValues) =>
      joint.paths(
        problem,
        values,
        foldSeed(problem.seed, RANDOM_STREAMS.paths, group),
        Math.ceil((count - group) / groups),
      );
    return "draws" in spread
      ? draw(spread.draws.at(Math.floor(random.uniform() * spread.draws.count)))
      : atDrawnError(problem, spread, random, draw);
  });
  const entries = joint.series.map(({ name, shape }, i) => {
    const isAsked = (_: number, at: number) => !time.isInserted?.(problem.data.rows + Math.floor(at / sizeOf(shape)));
    return [
      name,
      range(count).map((path) => toSeries(byGroup[path % groups][Math.floor(path / groups)][i].filter(isAsked), shape)),
    ] as const;
  });
  return Object.fromEntries(entries);
}
