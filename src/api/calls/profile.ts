// The profile likelihood of a parameter or a derived value, and the interval that it gives.
import type { DataInput } from "../../data/index.js";
import { profile as traceProfile } from "../../fit/profile.js";
import type { Needs } from "../../inference/index.js";
import { option, text } from "../../schema/index.js";
import { ownParameters } from "../../model/index.js";
import { callOf, command } from "../command.js";
import { askedLearner } from "./fit.js";
import { checkedOf } from "../model.js";
import { FITTING_OPTIONS, LEVEL_OPTIONS, METHOD_OPTIONS, type OptionsOf, required, START_OPTIONS } from "../options.js";
import { readParams } from "../parameters/params.js";
import type { Pooled } from "../pooled.js";
import { problemOf, refuseNoRows, type Result, resultOf } from "../problem.js";

const OPTIONS = {
  /** A parameter, an element such as `"phi[1]"`, or a `let` of parameters. */
  of: option(text("NAME", "a name"), "the parameter, element or derived value to profile"),
  ...START_OPTIONS,
  ...LEVEL_OPTIONS,
  ...METHOD_OPTIONS,
  ...FITTING_OPTIONS,
};
/** The options of `profile`. */
export type ProfileOptions = OptionsOf<typeof OPTIONS>;

/** A profile likelihood, and the interval that it gives. */
export interface ProfileResult extends Result {
  readonly of: string;
  readonly converged: boolean;
  readonly estimate: number;
  readonly level: number;
  /** The ends of the likelihood interval. One may be a bound, or null if the data sets no limit. */
  readonly lower: number | null;
  readonly upper: number | null;
  /** In rising order, each with the highest log-likelihood that it allows. */
  readonly values: number[];
  readonly loglik: number[];
}

export const PROFILE = command({
  name: "profile",
  summary: "give the likelihood interval of a parameter or a derived value",
  examples: ["ssm profile nile.ssm nile.csv --of var_level"],
  options: OPTIONS,
  needs: ({ optimizer }, model): Needs => askedLearner(model, optimizer)?.entry.needs ?? {},
  pooling: "together",
  run(model, data: DataInput | Pooled, options): ProfileResult {
    const checked = checkedOf(model);
    const { level } = options;
    const of = required(options.of, "of", "what to profile");
    const problem = problemOf(model, data, options, PROFILE);
    refuseNoRows(problem);
    const task = { problem, fixed: readParams(checked, options.fixed), start: readParams(checked, options.start) };
    const found = traceProfile(task, askedLearner(checked, options.optimizer), of, level);
    const [lower, upper] = [found.lower, found.upper].map((end) => (Number.isNaN(end) ? null : end));
    return {
      of,
      converged: found.converged,
      estimate: found.best.value,
      level,
      lower,
      upper,
      values: found.points.map(({ value }) => value),
      loglik: found.points.map(({ loglik }) => loglik),
      ...resultOf(found.problem, found),
      ...(ownParameters(checked, task.fixed).length > 0 && { accuracy: "approximate" }),
    };
  },
});

/** The highest log-likelihood at each value of one parameter, element or derived value. */
export const profile = callOf(PROFILE);
