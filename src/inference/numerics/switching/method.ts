// Models that are Gaussian given their regimes, behind the contract of a method.
import { finiteValues, type Model, type Rule, startRules, traitsGiven } from "../../../model/index.js";
import { meanOf } from "../../../plain/numbers.js";
import { type Findings, type Plan, type Review, type Setup, smoothing } from "../../engine/contract.js";
import { type Refusal, refuse } from "../../engine/refusals.js";
import { reviewRegression } from "../gaussian/regression-filter.js";
import { likeliestSmoothed } from "../likeliest.js";
import { MOST_PAIRS, refuseRegimes } from "../regimes.js";
import { switchingFilter, type SwitchingForm } from "./filter.js";

const givenRegimes = (model: Model, rules?: readonly Rule[]) =>
  traitsGiven(model, (series) => finiteValues(model, series) !== undefined, rules);

export function refuseSwitching(model: Model, mayBend: boolean): Refusal | undefined {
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

/**
 * A default asks another method too where more of a variance than this lies between the merged Gaussians, on average:
 * in the filter, and in the smoother. Below these, the states of random switching models are within about 0.1 deviations.
 */
const [USUAL_MERGED, USUAL_MERGED_BACK] = [0.02, 0.1];

/** The smoothed states may lie so many variances from the filtered ones in this share of the rows, as at a rare switch. */
const [STRAYED, MOST_STRAYED] = [100, 0.03];

function review(run: Review): Findings {
  const { merged, mergedBack, rough, strayed } = run.monitors;
  if (rough) {
    const reason = "Kim's smoother passes the later rows back only through the regimes, and can be a deviation out";
    const hint = `use 'kim(smoother: "two_filter")', or leave the method to the default`;
    return { doubt: { grade: "rough", reason, hint, settings: { smoother: "two_filter" } } };
  }
  if (strayed && strayed.filter((ratio) => ratio > STRAYED).length > Math.max(2, MOST_STRAYED * strayed.length)) {
    const reason =
      "the smoother has lost track, as the states have too little noise to make up for the merging of regimes";
    return { doubt: { grade: "broken", reason, hint: "give the states more noise, or use 'filter'" } };
  }
  const bending = reviewRegression(run);
  if (bending.doubt) return bending;
  const reason = "the Gaussians that are merged lie far apart";
  const isFar = meanOf(merged) > USUAL_MERGED || (mergedBack && meanOf(mergedBack) > USUAL_MERGED_BACK);
  return isFar ? { doubt: { grade: "unsure", reason } } : {};
}

/** `suits` is why it is a good default, if it is. */
export function switchingPlan<Settings>(
  model: Model,
  form: SwitchingForm,
  suits: string | undefined,
): Plan<Settings> | Refusal {
  const build = (setup: Setup) => switchingFilter(setup, form);
  return (
    refuseSwitching(model, form.mergesFirst) ?? {
      accuracy: "approximate",
      suits,
      operations: {
        ...smoothing(build, { mean: "mean", covariance: "covariance", shares: "shares", waiting: "waiting" }),
        predictive: build,
        likeliest: (setup) => likeliestSmoothed(setup, build(setup)),
      },
      review,
    }
  );
}
