// Models that are linear and Gaussian given their regimes, behind the contract of a method.
import { finiteValues, type Model, traitsGiven } from "../../../model/index.js";
import { meanOf } from "../../../optim/vector.js";
import { type Findings, type Method, type Review, type Setup, smoothing } from "../../engine/contract.js";
import { type Refusal, refuse } from "../../engine/refusals.js";
import { likeliestPath, MOST_PAIRS, refuseRegimes } from "../regimes.js";
import { switchingFilter } from "./filter.js";

function refusal(model: Model): Refusal | undefined {
  const general = refuseRegimes(model, MOST_PAIRS.gaussian);
  if (general) return general;
  const { nonlinear, nonGaussian, stateDependentNoise } = traitsGiven(
    model,
    (series) => finiteValues(model, series) !== undefined,
  );
  return refuse(
    "equations that are linear and Gaussian given the regimes",
    nonGaussian ?? nonlinear ?? stateDependentNoise ?? model.structure.angle,
  );
}

/** A default asks another method too where more than this share of a variance lies between the merged Gaussians, on average. */
const USUAL_MERGED = 0.05;

function review({ monitors: { merged, smoothed } }: Review): Findings {
  if (smoothed)
    return { doubt: { grade: "unsure", reason: "the smoother passes the later rows back only through the regimes" } };
  const reason = "the Gaussians that are merged lie far apart";
  return meanOf(merged) > USUAL_MERGED ? { doubt: { grade: "unsure", reason } } : {};
}

export function switching<Name extends string>(
  name: Name,
  summary: string,
  mergesFirst: boolean,
): Method<object, Name> {
  const build = (setup: Setup) => switchingFilter(setup, mergesFirst);
  return {
    name,
    summary,
    settings: {},
    plan: (model) =>
      refusal(model) ?? {
        accuracy: "approximate",
        suits: mergesFirst ? undefined : "the model is linear and Gaussian given its regimes",
        operations: {
          ...smoothing(build, { mean: "mean", covariance: "covariance", shares: "shares", waiting: "waiting" }),
          likeliest: (setup) => likeliestPath(setup, build(setup)),
        },
        review,
      },
  };
}
