// Buccheri, Bormetti, Corsi and Lillo's (2023) filter and smoother, which update by the score and the Hessian of the
// observation's log density at the predicted mean.
import { counted, grouped } from "../../../diagnostics/index.js";
import { flagSetting } from "../../../diagnostics/settings.js";
import { sumOf } from "../../../plain/numbers.js";
import {
  exactIfLinear,
  filtering,
  type Findings,
  type Method,
  type Review,
  type Setup,
} from "../../engine/contract.js";
import { lawThat, refuse, refuseDiffuse, refuseUnlessLinearDynamics } from "../../engine/refusals.js";
import { KALMAN_NAMES } from "../../numerics/gaussian/filter.js";
import { scoreFilter } from "./filter.js";

export interface ScoreSettings {
  readonly damped: boolean;
}

const PLUG_IN =
  "'score' gives the log density at the predicted states, not the log-likelihood: compare it with no other method's, and expect fitted noise to be too large";

export const score: Method<ScoreSettings, "score"> = {
  name: "score",
  summary: "the score-driven filter, for linear dynamics with any smooth observation density",
  settings: { damped: flagSetting(false) },
  plan(model, { damped }) {
    const build = (setup: Setup) => scoreFilter(setup, damped);
    return (
      refuseUnlessLinearDynamics(model) ??
      refuse(
        "a smooth observation density",
        lawThat(model.observations, ({ edges }) => edges, "has edges"),
      ) ??
      refuseDiffuse(model) ?? {
        accuracy: damped ? exactIfLinear(model) : "approximate",
        operations: { ...filtering(build, KALMAN_NAMES), likelihood: build, smoother: build },
        review: damped ? undefined : review,
      }
    );
  },
};

function review({ monitors: { damped }, data }: Review): Findings {
  const count = sumOf(damped);
  const warnings = [PLUG_IN];
  if (count > 0) {
    const first = data.place(data.skipped + damped.indexOf(1));
    warnings.push(
      `the update was damped in ${grouped(count)} of ${counted(damped.length, "row")}, first at ${first}, as a variance would have gone negative or more than doubled: if that is many, use 'score(damped: true)' or 'laplace'`,
    );
  }
  return { warnings, diagnostics: { dampedRows: count } };
}
