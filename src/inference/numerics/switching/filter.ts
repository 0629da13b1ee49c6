// A Gaussian for each regime. Each row splits them by the regime that follows, and merges them again by their moments.
import * as ad from "../../../autodiff/index.js";
import { mul, select, type Value } from "../../../autodiff/index.js";
import {
  chainCovariance,
  gaussianObservation,
  type Row,
  type Rule,
  shockChain,
  startChain,
} from "../../../model/index.js";
import type { Filter, Predicting, Setup, Smoothing } from "../../engine/contract.js";
import { MixedPrediction, onOneTurn } from "../../marginals/index.js";
import { type Stepped, takeMoments } from "../gaussian/conditional.js";
import type { Moments } from "../gaussian/linearised.js";
import { weighed, withinColumns } from "../regimes.js";
import { type Mixed, RegimeGaussians } from "./gaussians.js";
import { type Joined, kimSmoother, type Memory, twoFilterSmoother } from "./smoother.js";

export interface SwitchingBelief extends Mixed {
  /** 1 where the step to the row has yet to be taken. The update takes it, as it multiplies the Gaussians. */
  readonly waiting: Value;
}

export interface SwitchingForm {
  /** Kim's filter updates each pair of regimes, and then merges. Interacting models merge first, and so update fewer. */
  readonly mergesFirst: boolean;
  readonly twoFilter: boolean;
  /** Paths that differ within so many rows are not merged. */
  readonly depth: number;
}

export function switchingFilter(
  setup: Setup,
  { mergesFirst, twoFilter, depth }: SwitchingForm,
): Filter<SwitchingBelief, undefined, Memory> &
  Predicting<SwitchingBelief> &
  Smoothing<SwitchingBelief, Memory, Joined> {
  const { system } = setup;
  const { layout, model } = system;
  const gaussians = new RegimeGaussians(setup, depth);
  const { regimes, conditional } = gaussians;
  const { count, vectors, isFinite, before, after } = regimes;
  const isDrawn = (rule: Rule) => rule.distribution !== undefined && regimes.valuesOf(rule.targets[0]) !== undefined;
  const none = ad.lift(0);

  function startIn(regime: Value, row: Row): Moments {
    const places = model.start.steps.flatMap((step) =>
      step.kind === "law" && isDrawn(step.rule) ? (step.places[0] ?? []) : [],
    );
    const chain = conditional.rest(startChain(system, row), (_, i) =>
      layout.part(regime, places[i].series, places[i].lag + model.start.anchor - 1),
    );
    return { mean: select(isFinite, regime, shockChain(chain)), covariance: chainCovariance(chain) };
  }

  function stepped(into: Value, from: Moments, row: Row): Stepped {
    const move = ([regime, ...moments]: Value[]) => {
      const { mean, covariance, bent } = gaussians.stepInto(regime, { mean: moments[0], covariance: moments[1] }, row);
      return { mean, covariance, bent };
    };
    return ad.mapLast(move, [into, from.mean, from.covariance]);
  }

  // Unless an equation reads the regime that the merge forgets, interacting models merge before they step.
  const readsOrigin = model.transitions.some(
    ({ targets: [target], needs }) =>
      !regimes.valuesOf(target) &&
      needs.reads.some(
        ({ series, oldest }) => regimes.valuesOf(series) && oldest >= (layout.slotOf(series)?.depth ?? 0),
      ),
  );

  /** The Gaussians that are to see the row: one for each pair, or for each regime if they merge first. */
  function predicted(belief: Mixed, row: Row) {
    const [pairs, from] = [regimes.pairs(belief.shares, row), takeMoments(belief, before)];
    if (mergesFirst && !readsOrigin) {
      const mixed = gaussians.merged(from, pairs, after, ad.take(vectors, ad.slice(before, 0, count), 1));
      const { mean, covariance, bent } = stepped(vectors, mixed, row);
      return { pairs, mean, covariance, bent: ad.dot(bent, mixed.shares), lost: mixed.lost };
    }
    const each = stepped(gaussians.targets, from, row);
    const { mean, covariance, lost } = mergesFirst ? gaussians.merged(each, pairs, after) : { ...each, lost: none };
    return { pairs, mean, covariance, bent: ad.dot(each.bent, ad.flatten(pairs)), lost };
  }

  function unmoved(belief: Mixed) {
    const { mean, covariance } = mergesFirst ? belief : takeMoments(belief, after);
    return { pairs: regimes.staying(belief.shares), mean, covariance, bent: none, lost: none };
  }

  const arrived = (belief: SwitchingBelief, row: Row) =>
    ad.cond(
      belief.waiting,
      () => predicted(belief, row),
      () => unmoved(belief),
    );
  const sharesOf = (pairs: Value) => (mergesFirst ? ad.sum(pairs, 0) : ad.flatten(pairs));

  function observed(prior: Moments, row: Row) {
    const { mean, covariance, logDensity, bent, update } = conditional.observe(prior, row);
    const squaredError = ad.dot(ad.square(ad.flatten(update.innovations)), update.precisions);
    return { mean, covariance, logDensity, bent, squaredError };
  }

  return {
    start: (row) => ({
      ...ad.mapLast((regime) => startIn(regime, row), vectors),
      shares: regimes.start(row),
      waiting: none,
    }),
    predict: (belief) => ({ ...belief, waiting: ad.lift(1) }),
    update(belief, row) {
      const { pairs, bent, lost, ...prior } = arrived(belief, row);
      const updated = ad.mapLast((one: Moments) => observed(one, row), prior);
      const { posterior, logLikelihood } = weighed(sharesOf(pairs), updated.logDensity);
      const kept = mergesFirst ? { ...updated, shares: posterior, lost } : gaussians.merged(updated, posterior, after);
      const mixed = { mean: kept.mean, covariance: kept.covariance, shares: kept.shares };
      const averaged = (each: Value) => ad.sum(select(posterior, mul(posterior, each), 0));
      return {
        belief: { ...mixed, waiting: none },
        logLikelihood,
        memory: { ...mixed, origins: withinColumns(pairs) },
        monitors: {
          merged: kept.lost,
          bent: ad.max(bent, averaged(updated.bent)),
          squaredError: averaged(updated.squaredError),
        },
      };
    },
    predictObserved(belief, row) {
      const { pairs, mean, covariance } = arrived(belief, row);
      const each = ad.mapLast((one: Moments) => conditional.expected(one, row), { mean, covariance });
      const turned = onOneTurn(each.mean, sharesOf(pairs), gaussianObservation(system, row).angles);
      return new MixedPrediction({ ...each, mean: turned }, sharesOf(pairs));
    },
    estimate: (belief) => gaussians.estimate(belief),
    smoother: twoFilter ? twoFilterSmoother(gaussians) : kimSmoother(gaussians),
  };
}
