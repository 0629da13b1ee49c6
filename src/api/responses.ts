// Impulse responses and the decomposition of the forecast's variance.
import { sizeOf } from "../autodiff/index.js";
import type { DataInput } from "../data/index.js";
import { quoted, thatApply } from "../diagnostics/index.js";
import {
  refuseResponses,
  respondingSeries,
  type Response,
  responsesOf,
  type SeriesEstimate,
  shocksOf,
  type StateResult,
} from "../inference/index.js";
import { refuseTooMany, type Run } from "../sample/index.js";
import { option, whole } from "../schema/index.js";
import { callOf, command, type Settled } from "./command.js";
import { checkedOf, type Model } from "./model.js";
import { type OptionsOf, required } from "./options.js";
import { problemOf, seriesOf } from "./problem.js";
import { type Series, toSeries } from "./series.js";
import { commonFields, DRAWS_OPTIONS, runAsAsked } from "./used-parameters.js";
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
  /** The error of each response, which is that of the parameters. */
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

  const run: Run<StateResult & { all: Response[] }> = (problem, values) => {
    const all = responsesOf(problem, values, steps);
    const known = ({ shock, name, shape }: Response, mean: Float64Array): SeriesEstimate => ({
      name: `${name} after ${shock}`,
      shape,
      mean,
      sd: new Float64Array(mean.length),
      lower: mean,
      upper: mean,
    });
    const estimates = [...all.map((one) => known(one, one.values)), ...all.map((one) => known(one, one.shares))];
    return { all, estimates, loglik: 0, warnings: [], random: false, isPoint: false };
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
