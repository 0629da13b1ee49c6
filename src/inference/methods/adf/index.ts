// The assumed-density filter: the Kalman filter, in which each recorded value moves the mean and the variance of its
// signal just as its own density would. Nonlinear dynamics are followed by sigma points.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { LOG_2PI } from "../../../distributions/host/normal.js";
import { hasLinearDynamics, signalFacts, type Signals, signalsOf } from "../../../model/index.js";
import {
  type Doubt,
  type Filter,
  filtering,
  type Findings,
  type Method,
  type Review,
  type Setup,
} from "../../engine/contract.js";
import { refuse, refuseDiffuse } from "../../engine/refusals.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { augmentedStart, type AugmentedStart } from "../../numerics/gaussian/augmented-start.js";
import {
  KALMAN_NAMES,
  type KalmanBelief,
  kalmanFilter,
  updateOn,
  type Whitened,
} from "../../numerics/gaussian/filter.js";
import { collinearDoubt, unsettledWarning } from "../../numerics/gaussian/least-squares.js";
import { unscentedFilter, watched } from "../../numerics/gaussian/regression-filter.js";
import { marginalTermOf, NoiseForm } from "../../numerics/paths/guide.js";
import { hasHeavyTails, matchMoments, refuseForMatching } from "../../numerics/tilted.js";

const { add, div, mul, select, sub } = ad;

/** A site with a slope is given at least this share of its square as a weight, so that it can be read as an observation. */
const LEAST_WEIGHT = 1e-6;

/** A default looks for a better method where the matched Gaussians diverge by more than these: on average, and in one row. */
const USUAL_DIVERGENCE = 0.005;
const LARGEST_DIVERGENCE = 0.2;

/** About how long a poor match goes on showing. */
const ROUGH_ROWS = 64;

/** The diffuse states' effect is that on the signals. */
function startOf(setup: Setup): AugmentedStart {
  const { unknown, ...known } = augmentedStart(setup, undefined);
  const marginalTerm = () => marginalTermOf(new NoiseForm(setup)) ?? ad.lift(0);
  return { ...known, unknown: unknown && { ...unknown, marginalTerm } };
}

function assumedDensityFilter(setup: Setup): Filter<KalmanBelief, Whitened> {
  const { system } = setup;
  const { model, layout } = system;
  const kalman = hasLinearDynamics(model)
    ? kalmanFilter(setup, startOf(setup))
    : unscentedFilter(setup, { reach: Math.sqrt(3), shiftWeight: 0 });

  /** Takes in the one signal that `unit` picks. */
  function takeSignal(signals: Signals, prior: KalmanBelief, unit: Value) {
    const pick = (all: Value) => ad.flatten(ad.dot(all, unit));
    const signalAt = (x: Value) => pick(signals.at(x));
    const seen = pick(signals.seen);
    const before = kalman.estimate(prior, setup.rows.first).image(signalAt) as GaussianMarginal;
    const isFlat = before.flat ? ad.sum(ad.abs(before.flat), 1) : 0;
    const everywhere = (signal: Value) => select(unit, signal, signals.at(prior.mean));
    const logDensities = (signal: Value) =>
      ad.flatten(ad.sum(select(unit, signals.logDensities(everywhere(signal)), 0)));
    // A signal that is known exactly has nothing to learn.
    const isOpen = ad.and(seen, ad.or(isFlat, ad.less(0, before.variance)));
    const precision = select(isFlat, 0, div(1, select(isOpen, before.variance, 1)));
    const site = matchMoments({ logDensities, seen: isOpen }, { mean: before.mean, precision }, hasHeavyTails(model));
    const least = mul(LEAST_WEIGHT, ad.square(site.slope));
    const weight = select(ad.less(ad.abs(site.weight), least), least, site.weight);
    const counts = ad.not(ad.not(weight));
    const noise = div(1, select(counts, weight, 1));
    const beyond = mul(site.slope, noise);
    // What the site has and the density of its reading lacks.
    const scale = add(
      site.logScale,
      select(counts, mul(0.5, add(mul(site.slope, beyond), add(LOG_2PI, ad.log(ad.abs(noise))))), 0),
    );
    const { belief, logLikelihood, deferred } = updateOn(setup, prior, {
      loadings: ad.jacobian(signalAt)(ad.zeros([layout.size])),
      noise,
      seen: counts,
      signed: true,
      predicted: signalAt(prior.mean),
      residual: (predicted) => select(counts, sub(add(site.centre, beyond), predicted), 0),
      logJacobian: ad.sum(select(isOpen, scale, logDensities(before.mean))),
    });
    return {
      carry: { ...prior, ...belief },
      output: {
        logLikelihood,
        deferred,
        divergence: select(isFlat, 0, site.divergence),
        // What the match loses lasts longest where the value says more than all before it.
        lasting: select(ad.less(precision, site.weight), site.divergence, 0),
      },
    };
  }

  return {
    ...kalman,
    update(prior, row) {
      const signals = signalsOf(system, row);
      const [count] = signals.seen.shape;
      const step = (belief: unknown, unit: Value) => takeSignal(signals, belief as KalmanBelief, unit);
      const { carry, outputs } = ad.scan(step, prior as object, ad.eye(count), { unroll: count === 1 });
      const { deferred, logLikelihood, divergence, lasting } = outputs;
      const belief = carry as KalmanBelief;
      return {
        belief,
        logLikelihood: add(signals.rest, ad.sum(logLikelihood)),
        deferred:
          deferred && ad.mapTree(deferred, (stacked) => ad.reshape(stacked, [count, ...stacked.shape.slice(2)])),
        monitors: {
          divergence: ad.sum(divergence),
          lasting: ad.sum(lasting),
          ...(kalman.scratch && { bent: belief.bent ?? ad.lift(0) }),
        },
      };
    },
  };
}

export const adf: Method<object, "adf"> = {
  name: "adf",
  summary: "the assumed-density filter, which matches the moments that each value gives",
  settings: {},
  plan(model) {
    const { start, transition } = model.structure;
    return (
      refuseForMatching(model) ??
      refuse(
        "state noise that does not depend on the states",
        transition.stateDependentNoise ?? start.stateDependentNoise,
      ) ??
      (hasLinearDynamics(model) ? undefined : refuseDiffuse(model)) ?? {
        accuracy: "approximate",
        firstOrder: true,
        suits: model.structure.name === "general" ? "each value reads one combination of Gaussian states" : undefined,
        operations: { ...filtering(assumedDensityFilter, KALMAN_NAMES), likelihood: assumedDensityFilter },
        review,
        revisedBy: "ep",
      }
    );
  },
};

function review({ monitors, data }: Review): Findings {
  const { divergence } = monitors;
  const usual = divergence.reduce((total, one) => total + one, 0) / Math.max(1, data.observations);
  const isSkewed = usual > USUAL_DIVERGENCE || divergence.some((one) => one > LARGEST_DIVERGENCE);
  const mayBeWrong =
    isSkewed || watched(monitors).isBent() || !(hasHeavyTails(data.model) || signalFacts(data.model).isRegular);
  const doubt: Doubt = { grade: "unsure", reason: "the states are far from Gaussian in some rows" };
  const last = monitors.lasting.findLastIndex((one) => one > USUAL_DIVERGENCE);
  const revision = last < 0 ? undefined : { from: Math.min(last, ROUGH_ROWS), until: 2 * last + ROUGH_ROWS };
  return {
    revision,
    warnings: unsettledWarning(monitors),
    doubt: collinearDoubt(monitors) ?? (mayBeWrong ? doubt : undefined),
  };
}
