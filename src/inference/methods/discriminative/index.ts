// The discriminative Kalman filter (Burkhart et al., 2020), for a model that guesses its states from each row of data.
import { counted, flagSetting, thatApply } from "../../../diagnostics/index.js";
import type { InverseModel, Model } from "../../../model/index.js";
import { sumOf } from "../../../plain/numbers.js";
import { filtering, type Findings, type Method, type Review, type Setup } from "../../engine/contract.js";
import { type Refusal, refuse, refuseDiffuse } from "../../engine/refusals.js";
import { KALMAN_NAMES } from "../../numerics/gaussian/filter.js";
import { discriminativeFilter, isLinear, withoutInverse } from "./filter.js";

export interface DiscriminativeSettings {
  /** Takes the guess as a likelihood, and so does not divide the long-run distribution out of it. */
  readonly robust: boolean;
}

const ROBUST = "write 'discriminative(robust: true)', which needs none";

function refuseWithoutLongRun(model: Model, { targets }: InverseModel): Refusal | undefined {
  const needs = "the long-run distribution of the guessed states";
  // Nonlinear equations have none that can be worked out, so there the start stands for it.
  if (model.structure.transition.nonlinear) return refuse(needs, model.structure.diffuse, ROBUST);
  const loose = targets.find((series) => !model.start.stationary?.depths.has(series));
  const obstacle = loose && { what: `'${loose.name}' does not start as stationary`, span: loose.span };
  return refuse(needs, obstacle ?? model.structure.diffuse, ROBUST);
}

function refusal(model: Model, { robust }: DiscriminativeSettings): Refusal | undefined {
  const { inverse } = model;
  if (!inverse) {
    const hint = "add one, as in 'z[t] given x[t] ~ mvnormal(f(x[t]), Q)'";
    return { needs: "a guess at the states from each row", what: "the model has none", span: model.span, hint };
  }
  const rest = withoutInverse(model);
  const { whole, constraint } = rest.structure;
  const logged = inverse.targets.find((series) => model.logged.has(series));
  return (
    refuse(
      "Gaussian noise",
      whole.nonGaussian ?? (logged && { what: `'${logged.name}' is lognormal`, span: inverse.span }),
    ) ??
    refuse("noise that does not depend on the states", whole.stateDependentNoise) ??
    refuse("states that are free to take any value", constraint) ??
    (robust ? undefined : refuseWithoutLongRun(rest, inverse)) ??
    (isLinear(rest) ? undefined : refuseDiffuse(model))
  );
}

export const discriminative: Method<DiscriminativeSettings, "discriminative"> = {
  name: "discriminative",
  summary: "merges a guess at the states from each row, with no equation for what is recorded",
  settings: { robust: flagSetting(false) },
  plan(model, settings) {
    const build = (setup: Setup) => discriminativeFilter(setup, settings.robust);
    return (
      refusal(model, settings) ?? {
        accuracy: "approximate",
        suits: "the model guesses its states from each row",
        operations: { ...filtering(build, KALMAN_NAMES), smoother: build, inverse: true },
        lacks: { likelihood: "it has no likelihood, as a guess at the states does not say how likely the data is" },
        review: (run) => review(run, settings),
      }
    );
  },
};

function review({ monitors }: Review, { robust }: DiscriminativeSettings): Findings {
  const [partial, clipped] = [sumOf(monitors.partial), robust ? 0 : sumOf(monitors.clipped)];
  const warnings = thatApply([
    partial > 0 && `there is no guess for ${counted(partial, "row")} with only some of the given values`,
    clipped > 0 &&
      `in ${counted(clipped, "row")} the guess was wider than the long-run distribution, and was cut to it`,
  ]);
  if (robust) return { warnings };
  return { warnings, diagnostics: { clippedRows: clipped, logEvidenceRatio: sumOf(monitors.evidenceRatio) } };
}
