// Impulse responses and the decomposition of the forecast's variance.
import { sizeOf } from "../../autodiff/index.js";
import type { DataInput } from "../../data/index.js";
import { grouped, quoted, thatApply } from "../../diagnostics/index.js";
import {
  hasExactResponses,
  intervalArgument,
  lastEstimate,
  refuseResponses,
  respondingSeries,
  type Response,
  responsesOf,
  type SeriesEstimate,
  shocksOf,
  type StateResult,
  SUMMARY_DRAWS,
} from "../../inference/index.js";
import { refuseTooMany, type Run } from "../../sample/index.js";
import { option, whole } from "../../schema/index.js";
import { callOf, command, type Settled } from "../command.js";
import { checkedOf, type Model } from "../model.js";
import { type OptionsOf, required } from "../options.js";
import { problemOf, seriesOf } from "../problem.js";
import { type Series, toSeries } from "../results/series.js";
import { PATHS_FOR_EACH_DRAW } from "../results/totals.js";
import { commonFields, DRAWS_OPTIONS, runAsAsked } from "../parameters/used-parameters.js";
import { type StatesResult } from "./states.js";

const OPTIONS = {
  /** The last step to give. The shock acts at step 0. */
  steps: option(whole(0, 100_000), "how many steps after the shock"),
  ...DRAWS_OPTIONS,
};
/** The options of `responses`. */
export type ResponsesOptions = OptionsOf<typeof OPTIONS>;

/** By shock and then by series, over the steps from 0. */
export type ByShock = Record<string, Record<string, Series>>;

/** Impulse responses, and the shocks' shares of the variance. */
export interface ResponsesResult extends Omit<StatesResult, "states" | "time" | "timeColumn" | "loglik"> {
  /** To a shock of one standard deviation. */
  readonly responses: ByShock;
  /** The error of each response, which is that of the parameters and of any simulation. */
  readonly sd: ByShock;
  readonly lower: ByShock;
  readonly upper: ByShock;
  /** The shock's part of the variance of a forecast one row further ahead than the step. */
  readonly shares: ByShock;
}

export const RESPONSES = command({
  name: "responses",
  summary: "give each series' response to each shock, and the shocks' shares of its variance",
  examples: ["ssm responses economy.ssm economy.csv --steps 12"],
  options: OPTIONS,
  needs: (_, model) => (hasExactResponses(model) ? {} : { operations: { last: "give the state that a shock meets" } }),
  pooling: "fit first",
  run: respond,
});

/** Impulse responses, with correlated shocks ordered by the Cholesky factor. */
export const responses = callOf(RESPONSES);

function respond(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): ResponsesResult {
  const checked = checkedOf(model);
  const steps = required(options.steps, "steps", "how far to follow a shock");
  refuseResponses(checked);
  const { held, derived } = respondingSeries(checked);
  const width = [...held, ...derived].reduce((total, { shape }) => total + sizeOf(shape), 0);
  refuseTooMany(5 * (steps + 1) * width * shocksOf(checked).length, "ask for fewer steps");

  const random = !hasExactResponses(checked);
  const paths = options.draws ? PATHS_FOR_EACH_DRAW : SUMMARY_DRAWS;
  const run: Run<StateResult & { all: Response[] }> = (problem, values, level) => {
    const all = responsesOf(problem, values, steps, paths);
    const [, z] = intervalArgument(level);
    const around = (
      { shock, name, shape }: Response,
      mean: Float64Array,
      sd: Float64Array = mean.map(() => 0),
    ): SeriesEstimate => ({
      name: `${name} after ${shock}`,
      shape,
      mean,
      sd,
      lower: mean.map((x, i) => x - z * sd[i]),
      upper: mean.map((x, i) => x + z * sd[i]),
    });
    // Over draws, the error of the simulation is in the runs' spread already.
    const estimates = [
      ...all.map((one) => around(one, one.values, options.draws ? undefined : one.errors)),
      ...all.map((one) => around(one, one.shares)),
    ];
    const outcome = random ? lastEstimate(problem, values).outcome : { loglik: 0, warnings: [] };
    return { ...outcome, all, estimates, random, isPoint: false };
  };
  const { used, found, problem } = runAsAsked(seriesOf(problemOf(model, data, options, RESPONSES)), options, run);
  const byShock = (part: "mean" | "sd" | "lower" | "upper", offset = 0): ByShock => {
    const entries = found.all.map(({ shock, name, shape }, i) => ({
      shock,
      entry: [name, toSeries(found.estimates[offset + i][part], shape)] as const,
    }));
    return Object.fromEntries(
      shocksOf(checked).map((shock) => [
        shock,
        Object.fromEntries(entries.flatMap((one) => (one.shock === shock ? [one.entry] : []))),
      ]),
    );
  };
  const logged = held.filter((one) => checked.logged.has(one)).map(({ name }) => name);
  const notes = thatApply([
    random &&
      `the responses are to a shock in the row after the last, and are means over ${grouped(paths)} simulated paths`,
    logged.length > 0 && `the responses of ${quoted(logged, "and")} are on the log scale`,
    checked.equations.some(({ needs }) => needs.row ?? needs.reads.some(({ series }) => series.role === "input")) &&
      "any coefficient or deviation that changes with the inputs or the time is held as it is at the last row",
  ]);
  const {
    loglik: _,
    timeColumn: __,
    ...common
  } = commonFields(problem, used, { ...found, warnings: [...found.warnings, ...notes] }, options.level);
  return {
    ...common,
    responses: byShock("mean"),
    sd: byShock("sd"),
    lower: byShock("lower"),
    upper: byShock("upper"),
    shares: byShock("mean", found.all.length),
  };
}
