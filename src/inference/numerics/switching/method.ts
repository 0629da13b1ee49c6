// Models that are Gaussian given their regimes, behind the contract of a method.
import { wholeSetting } from "../../../diagnostics/index.js";
import { finiteValues, type Model, type Rule, startRules, stateLayout, traitsGiven } from "../../../model/index.js";
import { meanOf } from "../../../plain/numbers.js";
import { type Findings, type Plan, type Review, type Setup, smoothing } from "../../engine/contract.js";
import { type Refusal, refuse } from "../../engine/refusals.js";
import { reviewRegression } from "../gaussian/regression-filter.js";
import { likeliestSmoothed } from "../likeliest.js";
import { MOST_PAIRS, pairCount, refuseRegimes } from "../regimes.js";
import { switchingFilter, type SwitchingForm } from "./filter.js";

export const DEPTH_SETTING = wholeSetting(1, 1, 20);

const givenRegimes = (model: Model, rules?: readonly Rule[]) =>
  traitsGiven(model, (series) => finiteValues(model, series) !== undefined, rules);

export function refuseSwitching(model: Model, mayBend: boolean, depth = 1): Refusal | undefined {
  const general = refuseRegimes(model, MOST_PAIRS.gaussian, depth);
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
 * A default merges later, and then asks another method, where more of a variance than this lies between the merged Gaussians,
 * on average: in the filter, and in the smoother. Below these, the states of random switching models are within about 0.1 deviations.
 */
const [USUAL_MERGED, USUAL_MERGED_BACK] = [0.02, 0.1];

/** Each further try has about so many times the pairs, and a default moves at most so many numbers of their covariances. */
const [MORE_PAIRS, AFFORDABLE_NUMBERS] = [10, 2e7];

function deeper({ data: { model }, rowLogLikelihoods: { length } }: Review, now: number) {
  const affordable = AFFORDABLE_NUMBERS / (length * stateLayout(model).size ** 2);
  const most = Math.min(MORE_PAIRS * pairCount(model, now), MOST_PAIRS.gaussian);
  let depth = now + 1;
  if (pairCount(model, depth) > Math.min(affordable, MOST_PAIRS.gaussian)) return undefined;
  while (pairCount(model, depth + 1) <= Math.min(affordable, most)) depth++;
  return { depth };
}

/** The smoothed states may lie so many variances from the filtered ones in this share of the rows, as at a rare switch. */
const [STRAYED, MOST_STRAYED] = [100, 0.03];

function review(run: Review, depth: number): Findings {
  const { merged, mergedBack, rough, strayed } = run.monitors;
  if (rough) {
    const reason = "Kim's smoother passes the later rows back only through the regimes, and can be a deviation out";
    const hint = `use 'kim(smoother: "two_filter")', or leave the method to the default`;
    return { doubt: { grade: "rough", reason, hint, settings: { smoother: "two_filter" } } };
  }
  const settings = deeper(run, depth);
  if (strayed && strayed.filter((ratio) => ratio > STRAYED).length > Math.max(2, MOST_STRAYED * strayed.length)) {
    const reason =
      "the smoother has lost track, as the states have too little noise to make up for the merging of regimes";
    return { doubt: { grade: "broken", reason, hint: "give the states more noise, or use 'filter'", settings } };
  }
  const bending = reviewRegression(run);
  const isFar = meanOf(merged) > USUAL_MERGED || (mergedBack && meanOf(mergedBack) > USUAL_MERGED_BACK);
  if (!isFar || (bending.doubt && bending.doubt.grade !== "unsure")) return bending;
  const reason = "the Gaussians that are merged lie far apart";
  const misleadsFit =
    "merging the regimes' Gaussians can pass for noise in the states, and particles do not bear out the likelihood at this estimate; hold that noise or give it a prior, or name the method: 'rbpf' is slow, and merges nothing";
  return {
    doubt: {
      grade: "unsure",
      reason,
      settings,
      isCoarse: settings !== undefined,
      misleadsFit: bending.doubt ? undefined : misleadsFit,
    },
  };
}

/** `suits` is why it is a good default, if it is. */
export function switchingPlan<Settings>(
  model: Model,
  form: SwitchingForm,
  suits: string | undefined,
): Plan<Settings> | Refusal {
  const build = (setup: Setup) => switchingFilter(setup, form);
  return (
    refuseSwitching(model, form.mergesFirst, form.depth) ?? {
      accuracy: "approximate",
      suits,
      operations: {
        ...smoothing(build, { mean: "mean", covariance: "covariance", shares: "shares", waiting: "waiting" }),
        predictive: build,
        likeliest: (setup) => likeliestSmoothed(setup, build(setup), form.depth),
      },
      review: (run) => review(run, form.depth),
    }
  );
}
