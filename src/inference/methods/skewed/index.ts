// Deterministic inference for linear models with skew-normal noise.
import { brief, numberSetting, type SettingsOf, thatApply, wholeSetting } from "../../../diagnostics/index.js";
import { type Model, probeIn, type Rule, stateLayout } from "../../../model/index.js";
import {
  exactIfLinear,
  type Findings,
  type Method,
  type Review,
  type Setup,
  smoothing,
} from "../../engine/contract.js";
import { refuse, refuseConstraints, refuseDiffuse, refuseNonlinear } from "../../engine/refusals.js";
import { MOST_DILUTION } from "../../numerics/gaussian/condition.js";
import { SKEWED_NAMES, skewedFilter } from "./filter.js";
import type { Limits } from "./pruning.js";

const SETTINGS = {
  tolerance: numberSetting(1e-4, "from 0 to below 1", (tolerance) => tolerance >= 0 && tolerance < 1),
  dimension: wholeSetting(undefined, 1, 512),
};
type SkewedSettings = SettingsOf<typeof SETTINGS>;

/** By default there is room for the hidden variables of this many rows, within the bounds below. */
const USUAL_ROWS = 8;
const FEWEST_PLACES = 32;
const MOST_PLACES = 128;

function limitsFor(model: Model, { tolerance, dimension }: SkewedSettings): Limits {
  const countIn = ({ law }: Rule) => probeIn(model, law).result.skewed?.selection.mean.shape[0] ?? 0;
  const perRow = model.equations.reduce((total, rule) => total + countIn(rule), 0);
  const usual = Math.min(MOST_PLACES, Math.max(FEWEST_PLACES, USUAL_ROWS * perRow));
  return { tolerance, dimension: dimension ?? (model.structure.whole.nonGaussian ? usual : 1) };
}

const largest = (numbers?: Float64Array) => numbers?.reduce((a, b) => Math.max(a, b), 0) ?? 0;

function review({ monitors, data: { model } }: Review, settings: SkewedSettings): Findings {
  const lost = Math.max(largest(monitors.lost), largest(monitors.lostAhead));
  const { dimension } = limitsFor(model, settings);
  // Only a smoother looks ahead, and it squares the loss of digits.
  const mostDilution = monitors.lostAhead ? Math.sqrt(MOST_DILUTION) : MOST_DILUTION;
  const warnings = thatApply([
    lost > 0 &&
      `the skew dimension reached its cap of ${dimension}, so the skew of shocks with a correlation of up to ${brief(lost)} with the states was dropped: raise the cap, as in 'skewed(dimension: ${2 * dimension})'`,
    stateLayout(model).size > 1 &&
      largest(monitors.dilution) > mostDilution &&
      "the start is so much wider than the noise that rounding may spoil the results: narrow it",
  ]);
  return { warnings, diagnostics: { skewDimension: largest(monitors.dimension) } };
}

export const skewed: Method<SkewedSettings> = {
  name: "skewed",
  summary: "the pruned skewed Kalman filter",
  settings: SETTINGS,
  plan(model, settings) {
    const build = (setup: Setup) => skewedFilter(setup, limitsFor(model, settings));
    return (
      refuse("Gaussian or skew-normal noise", model.structure.whole.nonSkewNormal) ??
      refuseNonlinear(model) ??
      refuseConstraints(model) ??
      refuseDiffuse(model) ?? {
        accuracy: exactIfLinear(model),
        suits: "the model is linear, with skew-normal noise",
        operations: smoothing(build, SKEWED_NAMES),
        review: (run) => review(run, settings),
      }
    );
  },
};
