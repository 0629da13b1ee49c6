// Models that are Gaussian given their regimes, behind the contract of a method.
import { finiteValues, type Model, type Rule, startRules, traitsGiven } from "../../../model/index.js";
import { meanOf } from "../../../optim/vector.js";
import { type Findings, type Method, type Review, type Setup, smoothing } from "../../engine/contract.js";
import { type Refusal, refuse } from "../../engine/refusals.js";
import { reviewRegression } from "../gaussian/regression-filter.js";
import { likeliestPath } from "../likeliest.js";
import { MOST_PAIRS, refuseRegimes } from "../regimes.js";
import { switchingFilter } from "./filter.js";

const givenRegimes = (model: Model, rules?: readonly Rule[]) =>
  traitsGiven(model, (series) => finiteValues(model, series) !== undefined, rules);

function refusal(model: Model, mayBend: boolean): Refusal | undefined {
  const general = refuseRegimes(model, MOST_PAIRS.gaussian);
  if (general) return general;
  const { nonlinear, nonGaussian, stateDependentNoise } = givenRegimes(model);
  return (
    refuse("Gaussian noise that depends on no state but the regimes", nonGaussian ?? stateDependentNoise) ??
    (mayBend
      ? refuse("a start that is linear given the regimes", givenRegimes(model, startRules(model.start)).nonlinear)
      : refuse("equations that are linear given the regimes", nonlinear ?? model.structure.angle))
  );
}

/** A default asks another method too where more than this share of a variance lies between the merged Gaussians, on average. */
const USUAL_MERGED = 0.05;

function review(run: Review): Findings {
  const { merged, smoothed } = run.monitors;
  const bending = reviewRegression(run);
  if (bending.doubt) return bending;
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
      refusal(model, mergesFirst) ?? {
        accuracy: "approximate",
        suits: mergesFirst
          ? refusal(model, false) && "the model is nonlinear, and Gaussian given its regimes"
          : "the model is linear and Gaussian given its regimes",
        operations: {
          ...smoothing(build, { mean: "mean", covariance: "covariance", shares: "shares", waiting: "waiting" }),
          likeliest: (setup) => likeliestPath(setup, build(setup)),
        },
        review,
      },
  };
}
