// CE-BASS (Fisch, Eckley and Fearnhead, 2020). Each particle is a history of anomalies with its own Kalman filter.
// The particles of the last few rows run on beside the present ones, so that a jump can be proposed once it has begun to show.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { chainCovariance, type Row, shockChain, startChain } from "../../../model/index.js";
import { predictedVariances, withoutGaps } from "../../numerics/gaussian/filter.js";
import { atTheMean, linearObservation, type Moments } from "../../numerics/gaussian/linearised.js";
import type { Filter, Predicting, SavedNames, Setup } from "../../engine/contract.js";
import { GaussianMixture, MixedPrediction, WeightedSample } from "../../marginals/index.js";
import { reweigh } from "../../numerics/particles/weights.js";
import { drawInflation } from "./inflation.js";
import { type Candidate, type CebassSettings, ORDINARY, type Plan, planOf } from "./plan.js";
import { reduceCandidates } from "./reduce.js";
import {
  freshSensitivity,
  jumpDirections,
  observeBadReadings,
  observeSensitivity,
  type ShockSensitivity,
  sensitivityTransition,
} from "./shock-sensitivity.js";
import { tune, type Tuning } from "./tuning.js";

export interface Belief {
  /** Along the last axis: the present particles, then those of a row before, and so on. */
  readonly sensitivities: ShockSensitivity;
  /** Relative to the evidence so far, so that sets from different rows compare. The present ones' weights sum to 1. */
  readonly logWeights: Value;
  /** The candidate that each present particle was. */
  readonly chosen: Value;
  readonly tuning: Tuning;
}

export const CEBASS_NAMES: SavedNames<Belief> = {
  sensitivities: {
    mean: "shadows.mean",
    covariance: "shadows.covariance",
    effects: "shadows.effects",
    information: "shadows.information",
    scores: "shadows.scores",
  },
  logWeights: "logWeights",
  chosen: "chosen",
  tuning: { scales: "tuning.scales", shares: "tuning.shares" },
};

/** Weights are differences of squared distances, which rounding spoils beyond this: ten million deviations. */
const FARTHEST = 1e14;

const lastAxis = (x: Value) => x.shape.length - 1;
const sliceLast = (x: Value, start: number, end: number) => ad.slice(x, start, end, lastAxis(x));
const takeLast = (x: Value, indices: Value) => ad.take(x, indices, lastAxis(x));

/** Where each candidate finds its numbers. */
function placesOf({ candidates, readings, horizons, depth, components }: Plan, count: number) {
  const each = (place: (candidate: Candidate) => number) => ad.constant(candidates.map(place));
  const parentOf = ({ horizon, particle }: Candidate) => (horizon - 1) * count + particle;
  const jumps = components.length - readings;
  return {
    parents: each(parentOf),
    components: each(({ component }) => Math.max(0, component)),
    /** In what `cellsOf` gives. */
    cells: each((candidate) => {
      const { component, particle } = candidate;
      if (component === ORDINARY) return 0;
      if (component < readings) return 1 + component * count + particle;
      return 1 + (readings + (component - readings) * depth) * count + parentOf(candidate);
    }),
    /** Among the chances of an ordinary row, of a reading, and of each jump at each horizon. */
    chances: each(({ component, horizon }) => {
      if (component < readings) return component === ORDINARY ? 0 : 1;
      return 2 + horizons.indexOf(horizon) * jumps + component - readings;
    }),
  };
}

/** One shock in each place of the last axis: none, then each particle's readings, then each stored particle's jumps. */
function cellsOf(readings: ShockSensitivity, jumps: ShockSensitivity) {
  const joined = (part: keyof ShockSensitivity) => {
    const lead = jumps[part].shape.slice(0, -2);
    const merged = [readings[part], jumps[part]].map((x) => ad.reshape(x, [...lead, ad.sizeOf(x.shape.slice(-2))]));
    return ad.concat([ad.zeros([...lead, 1]), ...merged], lead.length);
  };
  return { effects: joined("effects"), information: joined("information"), scores: joined("scores") };
}

export function cebassFilter({ system, settings, key }: Setup<CebassSettings>): Filter<Belief> & Predicting<Belief> {
  const { particles: count, proposals } = settings;
  const plan = planOf(system.model, settings);
  const places = placesOf(plan, count);
  const stored = plan.depth * count;
  const noEffects = ad.zeros([system.layout.size, plan.components.length - plan.readings]);
  const present = (x: Value) => sliceLast(x, 0, count);
  const sharesOf = (logWeights: Value) => ad.exp(ad.sub(present(logWeights), ad.logSumExp(present(logWeights))));
  /** `newest`, followed by all but one set of `sets`: those from the set at `from`. */
  const ahead = (newest: Value, sets: Value, from: number) =>
    plan.depth === 1 ? newest : ad.concat([newest, sliceLast(sets, from, from + stored - count)], lastAxis(sets));

  function logChances({ shares }: Tuning): Value {
    const logEach = plan.logChance - Math.log(proposals);
    const all = ad.concat([ad.constant([plan.logOrdinary, logEach]), ad.add(logEach, ad.log(ad.flatten(shares)))]);
    return ad.take(all, places.chances);
  }

  function observe({ sensitivities }: Belief, row: Row) {
    const observation = linearObservation(system, row);
    const { loadings, noise, seen, logJacobian } = observation;
    const sensor = { loadings, noise, seen };
    const residual = ({ mean }: ShockSensitivity) => observation.residual(observation.mean(mean));
    const { sensitivity, logDensity } = ad.mapLast(
      (one) => observeSensitivity(one, sensor, residual(one)),
      sensitivities,
    );
    const readings = ad.mapLast(
      (one) => observeBadReadings(one, sensor, residual(one)),
      ad.mapTree(sensitivities, present),
    );
    return {
      sensitivities: sensitivity,
      logDensities: ad.add(logDensity, logJacobian),
      cells: cellsOf(readings, sensitivity),
    };
  }

  return {
    start(row) {
      const chain = startChain(system, row);
      const sensitivity = freshSensitivity(shockChain(chain), chainCovariance(chain), noEffects);
      return {
        sensitivities: ad.mapTree(sensitivity, (x) => ad.repeatLast(x, stored)),
        logWeights: ad.constant(ad.range(stored).map((i) => (i === 0 ? 0 : -Infinity))),
        chosen: ad.zeros([count]),
        tuning: tune(system, row, plan.horizons, settings.horizons === undefined),
      };
    },
    predict(belief, row) {
      const moved = ad.mapLast(sensitivityTransition(system, row), belief.sensitivities);
      const effects = ahead(ad.repeatLast(jumpDirections(system, row), count), moved.effects, count);
      return { ...belief, sensitivities: { ...moved, effects } };
    },
    update(belief, row) {
      const { tuning } = belief;
      const rowKey = ad.foldKey(key, row.t);
      const { sensitivities, logDensities, cells } = observe(belief, row);
      const candidateLogs = ad.add(belief.logWeights, logDensities);

      const [information, scores] = [cells.information, cells.scores].map((x) => ad.take(x, places.cells));
      const scales = ad.take(tuning.scales, places.components);
      const inflation = drawInflation({ information, scores }, scales, ad.foldKey(rowKey, 0));
      const logs = ad.add(ad.take(candidateLogs, places.parents), logChances(tuning));
      const { weights, logMean } = reweigh({ logs }, inflation.logFactors);
      const kept = reduceCandidates(weights.logs, count, ad.foldKey(rowKey, 1));

      const pick = (x: Value) => ad.take(x, kept.indices);
      const born = ad.mapLast(
        ({ mean, covariance, effect, score, variance }) =>
          freshSensitivity(
            ad.add(mean, ad.mul(effect, ad.mul(score, variance))),
            ad.add(covariance, ad.mul(variance, ad.outer(effect, effect))),
            noEffects,
          ),
        {
          mean: takeLast(sensitivities.mean, pick(places.parents)),
          covariance: takeLast(sensitivities.covariance, pick(places.parents)),
          effect: takeLast(cells.effects, pick(places.cells)),
          score: pick(scores),
          variance: pick(inflation.variances),
        },
      );
      const older = ad.leaves(sensitivities);
      const sets = ad.leaves(born).map((newest, i) => ahead(newest, older[i], 0));
      const distances = ad.mul(ad.square(scores), inflation.variances);
      return {
        belief: {
          sensitivities: ad.rebuild(born, sets),
          logWeights: ahead(kept.logs, ad.add(candidateLogs, ad.sub(plan.logOrdinary, logMean)), 0),
          chosen: kept.indices,
          tuning,
        },
        logLikelihood: logMean,
        monitors: {
          predictive: ad.logSumExp(present(candidateLogs)),
          tooFar: ad.less(FARTHEST, ad.largest(pick(distances))),
        },
      };
    },
    // As in a forecast, the row is taken to be ordinary.
    predictObserved({ sensitivities: { mean, covariance }, logWeights }, row) {
      function expected(one: Moments) {
        const observation = atTheMean(system).observation(withoutGaps(row), one);
        return { mean: observation.predicted, variance: predictedVariances(observation, one) };
      }
      const each = ad.mapLast(expected, { mean: present(mean), covariance: present(covariance) });
      return new MixedPrediction(each, sharesOf(logWeights));
    },
    estimate({ sensitivities, logWeights }) {
      return new GaussianMixture(
        new WeightedSample(present(sensitivities.mean), sharesOf(logWeights)),
        present(sensitivities.covariance),
      );
    },
  };
}
