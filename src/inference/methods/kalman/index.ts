// Exact inference for linear models with Gaussian noise.
import * as ad from "../../../autodiff/index.js";
import { flagSetting, thatApply } from "../../../diagnostics/index.js";
import { type Model, probeIn, startRules } from "../../../model/index.js";
import { largest } from "../../../optim/vector.js";
import type { Doubt, Findings, Method, Plan, Review, Setup } from "../../engine/contract.js";
import { refuseUnlessLinearGaussian } from "../../engine/refusals.js";
import { type AugmentedStart, augmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { dilutionGrade, dilutionOf } from "../../numerics/gaussian/condition.js";
import { kalmanDisturbances } from "./disturbances.js";
import { gaussianOperations, type KalmanFilter, kalmanFilter } from "../../numerics/gaussian/filter.js";
import { collinearDoubt, unsettledWarning } from "../../numerics/gaussian/least-squares.js";
import type { Dataset } from "../../panel/dataset.js";
import { arimaFormOf } from "./arima-form.js";
import { byDifferences } from "./differences.js";
import { type Differences, planDifferences } from "./differences-plan.js";
import { smootherByDifferences } from "./differences-smoother.js";
import { acrossLeadingGap, hasLeadingGap } from "./leading-gap.js";
import { withOwnNoise } from "./own-noise.js";
import { type OwnNoise, planOwnNoise } from "./own-noise-plan.js";
import { partialSmoother } from "./partial-smoother.js";

import { drawKalmanPath } from "./path.js";
import { planShortcuts, type Shortcuts } from "./plan.js";
import { withShortcuts } from "./shortcuts.js";

export interface KalmanSettings {
  /** Worked out from the data: see `augmentedStart`. */
  readonly vagueAbove?: number;
  /** Whether the likelihood takes the shortcuts that the model allows. By default, those that the data is likely to repay. */
  readonly shortcuts?: boolean;
  readonly planned?: Shortcuts;
  readonly ownNoise?: OwnNoise;
  readonly differences?: Differences;
  readonly leadingGap?: boolean;
}

/** A start variance this many times that of a typical change would cost the covariance over six of its digits. */
const VAGUE = 1e6;

function largestStartVariance(model: Model): number {
  const rules = new Set(startRules(model.start));
  const covariances = [...rules].map((rule) => probeIn(model, rule.law).result.gaussian?.covariance);
  return Math.max(0, ...covariances.map((covariance) => (covariance?.data ? largest(covariance.data) : 0)));
}

function filterFrom(setup: Setup<KalmanSettings>, start: AugmentedStart): KalmanFilter {
  const filter = kalmanFilter(setup, start);
  return setup.settings.leadingGap ? acrossLeadingGap(setup, filter) : filter;
}

/** The filter, watching for a vague start that `adapt` cannot see: one that is scaled by a parameter or an input. */
function watchedFilter(setup: Setup<KalmanSettings>): KalmanFilter {
  const start = augmentedStart(setup, setup.settings.vagueAbove, setup.settings.leadingGap);
  const filter = filterFrom(setup, start);
  // With one element, Joseph's form loses nothing.
  if (setup.system.layout.size === 1 || setup.streaming) return filter;
  const startVariances = ad.diagonalOf(start.covariance);
  const update: typeof filter.update = (belief, row) => {
    const updated = filter.update(belief, row);
    if (!updated.memory) return updated;
    return { ...updated, monitors: { diluted: dilutionGrade(dilutionOf(startVariances, updated.memory)) } };
  };
  return { ...filter, update };
}

/** The smoother squares the loss of digits, so it carries the whole start apart from the covariance. */
const wholeStart = (setup: Setup) => augmentedStart(setup, 0);

const smoother = (setup: Setup<KalmanSettings>) =>
  filterFrom(setup, augmentedStart(setup, 0, setup.settings.leadingGap));

/** A shorter state is smoothed whole in about the same time. */
const LONG_STATE = 16;

function innovations(setup: Setup<KalmanSettings>) {
  const { differences } = setup.settings;
  const form = differences && arimaFormOf(setup.system.model);
  return form && byDifferences(setup, form, differences.room);
}

const operations: Plan<KalmanSettings>["operations"] = {
  ...gaussianOperations(watchedFilter),
  likelihood(setup) {
    const { planned, ownNoise, vagueAbove } = setup.settings;
    const differenced = innovations(setup);
    if (differenced) return differenced;
    if (ownNoise) return withOwnNoise(setup, augmentedStart(setup, vagueAbove), ownNoise);
    return planned ? withShortcuts(setup, augmentedStart(setup, vagueAbove), planned) : watchedFilter(setup);
  },
  innovations,
  smoother,
  partialSmoother(setup, positions) {
    const { leadingGap, shortcuts, differences } = setup.settings;
    const form = differences?.smooths && positions.length > 0 && arimaFormOf(setup.system.model);
    if (form) return smootherByDifferences(setup, form, differences.room, positions);
    const pays =
      shortcuts ?? (setup.system.layout.size >= LONG_STATE && 2 * positions.length <= setup.system.layout.size);
    return pays && !leadingGap && positions.length > 0
      ? partialSmoother(setup, smoother(setup), positions)
      : smoother(setup);
  },
  paths: (setup, key) => drawKalmanPath(setup, wholeStart(setup), key),
  disturbances: (setup) => kalmanDisturbances(setup, wholeStart(setup)),
  expectation: "linear",
};

export const kalman: Method<KalmanSettings, "kalman"> = {
  name: "kalman",
  summary: "the exact Kalman filter",
  settings: { shortcuts: flagSetting(undefined) },
  plan: (model, settings) =>
    refuseUnlessLinearGaussian(model) ?? {
      accuracy: "exact",
      suits: "the model is linear and Gaussian",
      operations,
      adapt: (data) => adapted(settings, data),
      review,
    },
};

function adapted(settings: KalmanSettings, data: Dataset | Pick<Dataset, "model" | "scales">): KalmanSettings {
  const { model, scales } = data;
  const leadingGap = ("packed" in data && hasLeadingGap(data)) || undefined;
  const differences = "packed" in data && planDifferences(data, settings.shortcuts);
  if (differences) return { differences, leadingGap, shortcuts: settings.shortcuts };
  const planned = "packed" in data && !leadingGap ? planShortcuts(data, settings.shortcuts) : undefined;
  const smallest = scales.reduce((a, b) => Math.min(a, b));
  // A power of ten, so that similar data share one compiled program.
  const vagueAbove = 10 ** Math.floor(Math.log10(VAGUE * smallest ** 2));
  const isVague = largestStartVariance(model) > vagueAbove;
  const ownNoise = "packed" in data && !leadingGap && !planned?.read && planOwnNoise(data, settings.shortcuts);
  return {
    // A vague start is not held in the covariance, where an element's own noise is looked for.
    ...(ownNoise && !(isVague && ownNoise.lags > 0) ? { ownNoise } : { planned }),
    leadingGap,
    shortcuts: settings.shortcuts,
    vagueAbove: isVague ? vagueAbove : undefined,
  };
}

const DILUTED: Doubt = {
  grade: "broken",
  reason: "the start is so much wider than the noise that rounding would spoil the results",
  hint: "narrow it, or write '~ diffuse'",
};

function review({ monitors, rowLogLikelihoods }: Review): Findings {
  // An undefined row has a cause of its own, which is the one to report.
  if (rowLogLikelihoods.some(Number.isNaN)) return {};
  const warnings = thatApply([
    ...unsettledWarning(monitors),
    monitors.diluted?.includes(1) &&
      "the start is so much wider than the noise that rounding may leave the results only a few digits: narrow it, or write '~ diffuse'",
  ]);
  return { warnings, doubt: monitors.diluted?.includes(2) ? DILUTED : collinearDoubt(monitors) };
}
