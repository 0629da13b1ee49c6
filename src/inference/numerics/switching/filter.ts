// A Gaussian for each regime. Each row splits them by the regime that follows, and merges them again by their moments.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import { chainCovariance, type Row, type Rule, shockChain, startChain, wrapWhere } from "../../../model/index.js";
import type { Filter, Setup, Smoothing } from "../../engine/contract.js";
import { GaussianMixture, WeightedSample } from "../../marginals/index.js";
import { Conditional, type Stepped, takeMoments } from "../gaussian/conditional.js";
import { directionsOf } from "../gaussian/directions.js";
import type { Moments } from "../gaussian/linearised.js";
import { largestShare } from "../gaussian/regressions.js";
import { Regimes, type Remembered, weighed, withinColumns } from "../regimes.js";

const { add, matmul, mul, select, sub, transpose } = ad;

/** The moments have a last axis over the regimes. Their finite elements are the regimes' own, with no variance. */
interface Mixed extends Moments {
  readonly shares: Value;
}

export interface SwitchingBelief extends Mixed {
  /** 1 where the step to the row has yet to be taken. The update takes it, as it multiplies the Gaussians. */
  readonly waiting: Value;
}

type Memory = Mixed & Remembered;

/** Kim's filter updates each pair of regimes, and then merges. Interacting models merge first, and so update fewer. */
export function switchingFilter(
  setup: Setup,
  mergesFirst: boolean,
): Filter<SwitchingBelief, undefined, Memory> & Smoothing<SwitchingBelief, Memory, Memory> {
  const { system } = setup;
  const { layout, model } = system;
  const regimes = new Regimes(system);
  const { origins, count, vectors, isFinite } = regimes;
  const targets = ad.take(vectors, regimes.after, 1);

  const conditional = new Conditional(setup, (series) => regimes.valuesOf(series) !== undefined);
  const isDrawn = (rule: Rule) => rule.distribution !== undefined && regimes.valuesOf(rule.targets[0]) !== undefined;

  function startIn(regime: Value, row: Row): Moments {
    const places = model.start.steps.flatMap((step) =>
      step.kind === "law" && isDrawn(step.rule) ? (step.places[0] ?? []) : [],
    );
    const chain = conditional.rest(startChain(system, row), (_, i) =>
      layout.part(regime, places[i].series, places[i].lag + model.start.anchor - 1),
    );
    return { mean: select(isFinite, regime, shockChain(chain)), covariance: chainCovariance(chain) };
  }

  const stepInto = (regime: Value, from: Moments, row: Row) =>
    conditional.step(from, row, ({ rule }) => layout.part(regime, (rule as Rule).targets[0]));

  const angles = ad.asColumn(layout.mask(({ kind }) => kind === "angle"));

  /**
   * Each regime's moments over its pairs. `into` gives each pair's regime, and `weights` sum to 1 over each regime's.
   * `finite` holds the finite elements of the result.
   */
  function merged({ mean, covariance }: Moments, weights: Value, into: Value, finite = vectors) {
    const gather = (terms: Value) => ad.scatterAdd(mul(terms, weights), into, count, terms.shape.length - 1);
    const offsetsFrom = (centres: Value) => wrapWhere(angles, sub(mean, ad.take(centres, into, 1)));
    const direction = () => ad.stopGradient(ad.atan2(gather(ad.sin(mean)), gather(ad.cos(mean))));
    const origin = angles.fill === 0 ? ad.zeros(finite.shape) : select(angles, direction(), 0);
    const centre = select(ad.asColumn(isFinite), finite, add(origin, gather(offsetsFrom(origin))));
    const apart = select(ad.asColumn(isFinite), 0, offsetsFrom(centre));
    const between = gather(ad.mapLast((one: Value) => ad.outer(one, one), apart));
    return { mean: centre, covariance: add(gather(covariance), between), between };
  }

  /** Merges the pairs that lead to each regime. `lost` is the largest share of a variance that lay between them. */
  function mergedBy(moments: Moments, pairs: Value, finite?: Value) {
    const { mean, covariance, between } = merged(moments, ad.flatten(withinColumns(pairs)), regimes.after, finite);
    const variances = (all: Value) => matmul(ad.mapLast(ad.diagonalOf, all), ad.sum(pairs, 0));
    return { mean, covariance, lost: largestShare(variances(between), variances(covariance)) };
  }

  function stepped(into: Value, from: Moments, row: Row): Stepped {
    const move = ([regime, { mean, covariance }]: readonly [Value, Moments]) => {
      const moved = stepInto(regime, { mean, covariance }, row);
      return { mean: moved.mean, covariance: moved.covariance, bent: moved.bent };
    };
    return ad.mapLast(move, [into, { mean: from.mean, covariance: from.covariance }] as const);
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
    const [pairs, from] = [regimes.pairs(belief.shares, row), takeMoments(belief, regimes.before)];
    if (mergesFirst && !readsOrigin) {
      const mixed = mergedBy(from, pairs, ad.take(vectors, ad.slice(regimes.before, 0, count), 1));
      const { mean, covariance, bent } = stepped(vectors, mixed, row);
      return { pairs, mean, covariance, bent: ad.dot(bent, ad.sum(pairs, 0)), lost: mixed.lost };
    }
    const each = stepped(targets, from, row);
    const { mean, covariance, lost } = mergesFirst ? mergedBy(each, pairs) : { ...each, lost: ad.lift(0) };
    return { pairs, mean, covariance, bent: ad.dot(each.bent, ad.flatten(pairs)), lost };
  }

  function unmoved(belief: Mixed) {
    const { mean, covariance } = mergesFirst ? belief : takeMoments(belief, regimes.after);
    return { pairs: regimes.staying(belief.shares), mean, covariance, bent: ad.lift(0), lost: ad.lift(0) };
  }

  function observed(prior: Moments, row: Row) {
    const { mean, covariance, logDensity, bent, update } = conditional.observe(prior, row);
    const squaredError = ad.dot(ad.square(ad.flatten(update.innovations)), update.precisions);
    return { mean, covariance, logDensity, bent, squaredError };
  }

  function estimate({ mean, covariance, shares }: Mixed) {
    const centres = new WeightedSample(mean, shares);
    const members = angles.fill === 0 ? mean : select(angles, centres.unwrapped().members, mean);
    return new GaussianMixture(centres.withMembers(members), covariance);
  }

  return {
    start: (row) => ({
      ...ad.mapLast((regime) => startIn(regime, row), vectors),
      shares: regimes.start(row),
      waiting: ad.lift(0),
    }),
    predict: (belief) => ({ ...belief, waiting: ad.lift(1) }),
    update(belief, row) {
      const { pairs, bent, lost, ...prior } = ad.cond(
        belief.waiting,
        () => predicted(belief, row),
        () => unmoved(belief),
      );
      const updated = ad.mapLast((one: Moments) => observed(one, row), prior);
      const { posterior, logLikelihood } = weighed(
        mergesFirst ? ad.sum(pairs, 0) : ad.flatten(pairs),
        updated.logDensity,
      );
      const joint = ad.reshape(posterior, [mergesFirst ? 1 : origins, count]);
      const kept = mergesFirst ? { ...updated, lost } : mergedBy(updated, joint);
      const mixed = { mean: kept.mean, covariance: kept.covariance, shares: ad.sum(joint, 0) };
      const averaged = (each: Value) => ad.sum(select(posterior, mul(posterior, each), 0));
      return {
        belief: { ...mixed, waiting: ad.lift(0) },
        logLikelihood,
        memory: { ...mixed, origins: withinColumns(pairs) },
        monitors: {
          merged: kept.lost,
          bent: ad.max(bent, averaged(updated.bent)),
          squaredError: averaged(updated.squaredError),
        },
      };
    },
    estimate,
    // Kim's (1994) smoother. It takes the later rows to say nothing of a regime beyond what the next regime does.
    smoother: {
      start: ({ mean, covariance, shares }) => ({ mean, covariance, shares, origins: regimes.staying(shares) }),
      step(later, filtered, { ahead, isLast }) {
        const back = ([regime, from, to]: readonly [Value, Moments, Moments]) => {
          const { mean, covariance, forward } = stepInto(regime, from, ahead);
          const cross = forward(from.covariance);
          const { free } = directionsOf(ad.zeros([layout.size]), covariance);
          const gain = transpose(
            ad.choleskySolve(ad.cholesky(maskCovariance(covariance, free)), select(ad.asColumn(free), cross, 0)),
          );
          return {
            mean: add(from.mean, matmul(gain, wrapWhere(ad.flatten(angles), sub(to.mean, mean)))),
            covariance: add(from.covariance, matmul(gain, matmul(sub(to.covariance, covariance), transpose(gain)))),
          };
        };
        const smooth = () => {
          const pairs = ad.flatten(mul(later.origins, later.shares));
          const shares = regimes.earlier(pairs);
          const totals = ad.take(shares, regimes.before);
          const each = ad.mapLast(back, [
            targets,
            takeMoments(filtered, regimes.before),
            takeMoments(later, regimes.after),
          ] as const);
          const { mean, covariance } = merged(each, select(totals, ad.div(pairs, totals), 1 / origins), regimes.before);
          return { mean, covariance, shares };
        };
        const smoothed = ad.cond(
          isLast,
          () => ({ mean: filtered.mean, covariance: filtered.covariance, shares: filtered.shares }),
          smooth,
        );
        return {
          later: { ...smoothed, origins: filtered.origins },
          estimate: estimate(smoothed),
          monitors: { smoothed: ad.lift(1) },
        };
      },
    },
  };
}
