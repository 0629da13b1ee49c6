// The effect of an intervention: what was recorded after it, less what the rows before it would have led one to expect.
import { sizeOf } from "../../autodiff/index.js";
import type { DataInput } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import {
  type Column,
  firstRows,
  noVarianceWarnings,
  forecastOver,
  JointFuture,
  refuseGapsAhead,
  rowFrom,
  type SeriesEstimate,
  SeriesProblem,
  toDataset,
  withBlanks,
} from "../../inference/index.js";
import { type Series as ModelSeries, withRole } from "../../model/index.js";
import { option, TIME } from "../../schema/index.js";
import { callOf, command, type Settled, WHOLE_FIT } from "../command.js";
import { elementsOf, type Model } from "../model.js";
import { type OptionsOf, required } from "../options.js";
import { firstRowsOfEach } from "../pooled.js";
import { problemOf, seriesOf } from "../problem.js";
import { type SeriesSummary, toSummaries } from "../results/series.js";
import { commonFields, DRAWS_OPTIONS, runAsAsked } from "../parameters/used-parameters.js";
import { refuseBlank } from "./forecast.js";
import { type StatesResult } from "./states.js";
import { PATHS_FOR_EACH_DRAW, type Total, totalsOf, toTotals } from "../results/totals.js";

const OPTIONS = {
  /** The first time that the intervention may have affected. */
  from: option(TIME, "the first time that is affected"),
  ...DRAWS_OPTIONS,
};
/** The options of `effect`. */
export type EffectOptions = OptionsOf<typeof OPTIONS>;

/** Its rows are those from `from` on, and `loglik` is of those before. */
export interface EffectResult extends Omit<StatesResult, "states"> {
  /** Each observed series as it would have been. */
  readonly expected: Record<string, SeriesSummary>;
  /** The recorded less the expected, with null at gaps. */
  readonly effect: Record<string, SeriesSummary>;
  /** The sum of the effects over the rows that are recorded. */
  readonly total: Record<string, Total>;
}

export const EFFECT = command({
  name: "effect",
  summary: "measure an intervention, against a forecast from the rows before it",
  examples: ["ssm effect sales.ssm sales.csv --from 2024-03-16"],
  options: OPTIONS,
  needs: () => ({ operations: { last: "forecast" } }),
  size: (model, rows) => 8 * rows.data * elementsOf(model.observed),
  fitsTo: (model, data, options) =>
    firstRowsOfEach(
      data,
      problemOf(model, data, options, { options: OPTIONS }),
      ({ data: { time } }) => rowFrom(time, startOf(options), "from").row,
    ),
  run: measure,
});

/** The recorded less the expected values, from a given time on. */
export const effect = callOf(EFFECT);

const startOf = ({ from }: Settled<typeof OPTIONS>) => required(from, "from", "when the intervention began");

function measure(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): EffectResult {
  const from = startOf(options);
  const { data: whole, choice, seed } = seriesOf(problemOf(model, data, options, EFFECT));
  const { labels } = whole.time;
  const { row } = rowFrom(whole.time, from, "from");
  if (row <= whole.skipped) {
    const message = `there are no rows to use ${row < 0 ? "from" : "before"} ${from}${row < 0 ? " on" : ""}`;
    throw new InputError({
      code: "bad-option",
      message,
      hint: `the data runs from ${labels.at(0)} to ${labels.at(-1)}`,
    });
  }
  const before = new SeriesProblem(toDataset(firstRows(whole, row)), choice, seed);
  refuseFitToLater(options, before, whole.observations);
  const blank = withBlanks(whole, row, whole.rows);
  refuseGapsAhead(blank, { first: whole.skipped, from: row });
  const recorded = (series: ModelSeries) =>
    (whole.series.get(series) as Column).values.subarray(row * sizeOf(series.shape));
  const joint = new JointFuture(
    blank,
    row,
    (series, at, element) => !Number.isNaN(recorded(series)[(at - row) * sizeOf(series.shape) + element]),
  );

  const paths = options.draws && PATHS_FOR_EACH_DRAW;
  const answer = runAsAsked(
    before,
    options,
    (one, values, level) => forecastOver(one, values, blank, { level, paths }),
    true,
  );
  const { used, found, problem } = answer;
  refuseBlank(problem, found.observed);
  const { totals, random, warnings } = totalsOf(answer, joint);
  const named = new Map(withRole(problem.model, "observed").map((series) => [series.name, series]));
  const effects = found.observed.map((expected) => {
    const series = named.get(expected.name) as ModelSeries;
    const isAsked = (_: number, at: number) => !whole.time.isInserted?.(row + Math.floor(at / sizeOf(series.shape)));
    return takenFrom(recorded(series).filter(isAsked), expected, series.kind === "angle");
  });
  const sums = totals.map((expected) => {
    const sum = new Float64Array(expected.mean.length).fill(Number.NaN);
    recorded(named.get(expected.name) as ModelSeries).forEach((value, at) => {
      if (!Number.isNaN(value)) sum[at % sum.length] = (sum[at % sum.length] || 0) + value;
    });
    return takenFrom(sum, expected);
  });
  return {
    ...commonFields(
      problem,
      used,
      {
        ...found,
        random: found.random || random,
        warnings: [...found.warnings, ...noVarianceWarnings(found.observed), ...warnings],
      },
      options.level,
    ),
    time: [...found.time],
    expected: toSummaries(found.observed),
    effect: toSummaries(effects),
    total: toTotals(sums),
  };
}

function takenFrom(recorded: Float64Array, expected: SeriesEstimate, isAngle = false): SeriesEstimate {
  const turns = (i: number) =>
    isAngle ? 2 * Math.PI * Math.round((recorded[i] - expected.mean[i]) / (2 * Math.PI)) : 0;
  const less = (part: Float64Array) => recorded.map((value, i) => value - turns(i) - part[i]);
  const sd = recorded.map((value, i) => (Number.isNaN(value) ? value : expected.sd[i]));
  return { ...expected, mean: less(expected.mean), sd, lower: less(expected.upper), upper: less(expected.lower) };
}

/** A fit to all the rows has taken in the effect, as noise or as a coefficient. */
function refuseFitToLater(
  { [WHOLE_FIT]: fit }: Settled<typeof OPTIONS>,
  { data }: SeriesProblem,
  observations: number,
): void {
  if (!fit || fit.nobs !== observations || observations === data.observations) return;
  throw new InputError({
    code: "fitted-to-later",
    message: `the fit covers all ${observations} values, those after the intervention too, so it would hide the effect`,
    hint: "leave out --params (the option 'params'), and the rows before are fitted",
  });
}
