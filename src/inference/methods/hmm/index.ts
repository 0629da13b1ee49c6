// Hidden Markov models: exact inference where every state has finitely many values, by the forward and backward recursions.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { finiteValues, gaussianObservation, observationLogDensity, withRole } from "../../../model/index.js";
import {
  type Filter,
  type Method,
  type Path,
  type Predicting,
  type Setup,
  smoothing,
  type Smoothing,
} from "../../engine/contract.js";
import { forwardPass } from "../../engine/passes.js";
import { refuse } from "../../engine/refusals.js";
import {
  GaussianMarginal,
  MixedPrediction,
  observedMoments,
  onOneTurn,
  WeightedSample,
} from "../../marginals/index.js";
import { MOST_PAIRS, refuseRegimes, Regimes, type Remembered, weighed, withinColumns } from "../../numerics/regimes.js";
import { likeliestPath } from "../../numerics/likeliest.js";
import { byRegimes, readsNoObservation } from "../../queries/common-draws.js";

interface Belief extends Remembered {
  readonly shares: Value;
}

function hmmFilter({
  system,
}: Setup): Filter<Belief, undefined, Belief> & Predicting<Belief> & Smoothing<Belief, Belief, Value> {
  const regimes = new Regimes(system);
  const believing = (pairs: Value) => ({ shares: ad.sum(pairs, 0), origins: ad.stopGradient(withinColumns(pairs)) });
  const sampleOf = (shares: Value) => new WeightedSample(regimes.vectors, shares);
  return {
    start: (row) => believing(regimes.staying(regimes.start(row))),
    predict: ({ shares }, row) => believing(regimes.pairs(shares, row)),
    update({ shares, origins }, row) {
      const { posterior, logLikelihood } = weighed(
        shares,
        ad.mapLast((x) => observationLogDensity(system, x, row), regimes.vectors),
      );
      const belief = { shares: posterior, origins };
      return { belief, logLikelihood, memory: belief };
    },
    estimate: ({ shares }) => sampleOf(shares),
    predictObserved({ shares }, row) {
      const each = ad.mapLast((x: Value) => observedMoments(system, x, row), regimes.vectors);
      const mean = onOneTurn(each.mean, shares, gaussianObservation(system, row).angles);
      const mixed = new MixedPrediction({ mean, variance: each.covariance }, shares);
      return system.model.structure.observation.nonGaussian ? new GaussianMarginal(mixed.mean, mixed.variance) : mixed;
    },
    smoother: {
      start: ({ shares }) => shares,
      step: (shares, { origins }) => ({ later: regimes.earlier(ad.mul(origins, shares)), estimate: sampleOf(shares) }),
    },
  };
}

/** Given the data, the regimes are a chain that runs backwards. */
function chainBack(setup: Setup): [origins: Value, last: Value] {
  const { watched, last } = forwardPass(setup, hmmFilter(setup), ({ belief }) => belief.origins);
  return [watched, last.shares];
}

/** The last row's regime, and then each one's origin. */
function drawPath(setup: Setup, key: Value): Path {
  const { vectors, before, count } = new Regimes(setup.system);
  const [watched, last] = chainBack(setup);
  const drawn = (shares: Value, label: Value) => {
    const sums = ad.cumsum(shares);
    const level = ad.mul(ad.randomUniform(ad.foldKey(key, label), [1]), ad.largest(sums));
    return ad.flatten(ad.sum(ad.less(sums, level)));
  };
  const { outputs } = setup.rows.sweepBack(drawn(last, ad.lift(0)), watched, (regime, origins, { row }) => {
    const origin = drawn(ad.flatten(ad.take(origins, regime, 1)), row.t);
    return {
      carry: ad.take(before, ad.add(ad.mul(origin, count), regime)),
      output: ad.flatten(ad.take(vectors, regime, 1)),
    };
  });
  return { states: outputs };
}

export const hmm: Method<object, "hmm"> = {
  name: "hmm",
  summary: "the exact forward and backward recursions of a hidden Markov model",
  settings: {},
  plan(model) {
    const other = withRole(model, "state").find((series) => !finiteValues(model, series));
    return (
      refuseRegimes(model, MOST_PAIRS.hmm) ??
      refuse(
        "states that all have finitely many values",
        other && { what: `'${other.name}' has not`, span: other.span },
      ) ??
      refuse("observations with a density", model.structure.observation.exact) ?? {
        accuracy: "exact",
        members: 1,
        suits: "every state has finitely many values",
        operations: {
          ...smoothing(hmmFilter, { shares: "shares", origins: "origins" }),
          predictive: hmmFilter,
          paths: drawPath,
          likeliest: (setup) => likeliestPath(setup, ...chainBack(setup)),
          ...(readsNoObservation(model) && { forecaster: byRegimes }),
        },
      }
    );
  },
};
