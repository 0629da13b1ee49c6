// Deterministic inference for linear models with skew-normal noise.
import { brief, numberSetting, type SettingsOf, wholeSetting } from "../../../diagnostics/index.js";
import { type Model, probeIn, type Rule, stateLayout } from "../../../model/index.js";
import { sumOf } from "../../../plain/numbers.js";
import {
  type Doubt,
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
import { fitMissingSites } from "./migrate.js";
import type { Limits } from "./pruning.js";

const SETTINGS = {
  tolerance: numberSetting(1e-3, "from 0 to below 1", (tolerance) => tolerance >= 0 && tolerance < 1),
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

const total = (numbers?: Float64Array) => sumOf(numbers ?? []);

const ALLOWED_ERROR = { base: 0.5, perRow: 0.002 };
/** Against quadrature, the terms left out of the pairs' series come to less than its last term and this share of its first. */
const LEFT_OUT = 0.1;

function errorOf({ third, fourth, lost }: Review["monitors"]): number {
  return LEFT_OUT * Math.abs(total(third)) + Math.abs(total(fourth)) + 2 * Math.sqrt(total(lost));
}

const DILUTED: Doubt = {
  grade: "rough",
  reason: "the start is so much wider than the noise that rounding may spoil the results",
  hint: "narrow it",
};

function review({ monitors, rowLogLikelihoods, data: { model } }: Review, settings: SkewedSettings): Findings {
  const likelihoodError = errorOf(monitors);
  const allowed = ALLOWED_ERROR.base + ALLOWED_ERROR.perRow * rowLogLikelihoods.length;
  const dimension = 2 * limitsFor(model, settings).dimension;
  // More places mend only what was lost for lack of them.
  const helps = dimension <= 2 * MOST_PLACES && errorOf({ third: monitors.third, fourth: monitors.fourth }) < allowed;
  const doubt: Doubt = {
    grade: "rough",
    reason: `the log-likelihood may be off by ${brief(likelihoodError)}, and ${brief(allowed)} is allowed`,
    hint: helps ? `follow more hidden variables, as in 'skewed(dimension: ${dimension})'` : "use 'particle'",
    settings: helps ? { dimension } : undefined,
  };
  // Only a smoother looks ahead, and it squares the loss of digits.
  const mostDilution = monitors.lostAhead ? Math.sqrt(MOST_DILUTION) : MOST_DILUTION;
  const isDiluted = stateLayout(model).size > 1 && largest(monitors.dilution) > mostDilution;
  const diagnostics = { skewDimension: largest(monitors.dimension), likelihoodError };
  return { diagnostics, doubt: isDiluted ? DILUTED : likelihoodError > allowed ? doubt : undefined };
}

export const skewed: Method<SkewedSettings, "skewed"> = {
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
        suits: model.structure.whole.nonGaussian && "the model is linear, with skew-normal noise",
        operations: { ...smoothing(build, SKEWED_NAMES), migration: { lacks: "sites.", fill: fitMissingSites } },
        review: (run) => review(run, settings),
      }
    );
  },
};
