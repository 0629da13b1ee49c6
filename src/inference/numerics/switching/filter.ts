// A Gaussian for each regime. Each row splits them by the regime that follows, and merges them again by their moments.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import { chainCovariance, type Row, type Rule, shockChain, startChain } from "../../../model/index.js";
import type { Filter, Setup, Smoothing } from "../../engine/contract.js";
import { GaussianMixture, WeightedSample } from "../../marginals/index.js";
import { Conditional } from "../gaussian/conditional.js";
import { directionsOf } from "../gaussian/directions.js";
import type { Moments } from "../gaussian/linearised.js";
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
  const pick = ({ mean, covariance }: Moments, which: Value): Moments => ({
    mean: ad.take(mean, which, 1),
    covariance: ad.take(covariance, which, 2),
  });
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

  /** Each regime's moments over its pairs. `into` gives each pair's regime, and `weights` sum to 1 over each regime's. */
  function merged({ mean, covariance }: Moments, weights: Value, into: Value) {
    const gather = (terms: Value) => ad.scatterAdd(mul(terms, weights), into, count, terms.shape.length - 1);
    const centre = select(ad.asColumn(isFinite), vectors, gather(mean));
    const apart = select(ad.asColumn(isFinite), 0, sub(mean, ad.take(centre, into, 1)));
    const between = gather(ad.mapLast((one: Value) => ad.outer(one, one), apart));
    return { mean: centre, covariance: add(gather(covariance), between), between };
  }

  const estimate = ({ mean, covariance, shares }: Mixed) =>
    new GaussianMixture(new WeightedSample(mean, shares), covariance);
  return {
    start: (row) => ({
      ...ad.mapLast((regime) => startIn(regime, row), vectors),
      shares: regimes.start(row),
      waiting: ad.lift(0),
    }),
    predict: (belief) => ({ ...belief, waiting: ad.lift(1) }),
    update(belief, row) {
      const move = ([regime, from]: readonly [Value, Moments]) => {
        const { mean, covariance } = stepInto(regime, from, row);
        return { mean, covariance };
      };
      const { pairs, predicted } = ad.cond(
        belief.waiting,
        () => ({
          pairs: regimes.pairs(belief.shares, row),
          predicted: ad.mapLast(move, [targets, pick(belief, regimes.before)] as const),
        }),
        () => ({ pairs: regimes.staying(belief.shares), predicted: pick(belief, regimes.after) }),
      );
      const mergedBy = (moments: Moments, joint: Value) =>
        merged(moments, ad.flatten(withinColumns(joint)), regimes.after);
      const { between: early, ...mixed } = mergedBy(predicted, pairs);
      const { logDensity, ...updated } = ad.mapLast(
        (prior: Moments) => conditional.observe(prior, row),
        mergesFirst ? mixed : predicted,
      );
      const { posterior, logLikelihood } = weighed(mergesFirst ? ad.sum(pairs, 0) : ad.flatten(pairs), logDensity);
      const joint = ad.reshape(posterior, [mergesFirst ? 1 : origins, count]);
      const { between, ...moments } = mergesFirst ? { ...updated, between: early } : mergedBy(updated, joint);
      const shares = ad.sum(joint, 0);
      const variances = (all: Value) => matmul(ad.mapLast(ad.diagonalOf, all), shares);
      const whole = variances(mergesFirst ? mixed.covariance : moments.covariance);
      return {
        belief: { ...moments, shares, waiting: ad.lift(0) },
        logLikelihood,
        memory: { ...moments, shares, origins: withinColumns(pairs) },
        monitors: { merged: ad.largest(select(whole, ad.div(variances(between), whole), 0)) },
      };
    },
    estimate,
    // Kim's (1994) smoother. It takes the later rows to say nothing of a regime beyond what the next regime does.
    smoother: {
      start: ({ mean, covariance, shares }) => ({ mean, covariance, shares, origins: regimes.staying(shares) }),
      step(later, filtered, { ahead, isLast }) {
        const back = ([regime, from, to]: readonly [Value, Moments, Moments]) => {
          const { mean, covariance, cross } = stepInto(regime, from, ahead);
          const { free } = directionsOf(ad.zeros([layout.size]), covariance);
          const gain = transpose(
            ad.choleskySolve(ad.cholesky(maskCovariance(covariance, free)), select(ad.asColumn(free), cross, 0)),
          );
          return {
            mean: add(from.mean, matmul(gain, sub(to.mean, mean))),
            covariance: add(from.covariance, matmul(gain, matmul(sub(to.covariance, covariance), transpose(gain)))),
          };
        };
        const smooth = () => {
          const pairs = ad.flatten(mul(later.origins, later.shares));
          const shares = regimes.earlier(pairs);
          const totals = ad.take(shares, regimes.before);
          const each = ad.mapLast(back, [targets, pick(filtered, regimes.before), pick(later, regimes.after)] as const);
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
