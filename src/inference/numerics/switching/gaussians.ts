// A Gaussian for each regime, and what is done with them: stepping them into other regimes, and merging them by their moments.
import * as ad from "../../../autodiff/index.js";
import { add, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { type Row, type Rule, wrapWhere } from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { GaussianMixture, onOneTurn, WeightedSample } from "../../marginals/index.js";
import { Conditional } from "../gaussian/conditional.js";
import type { Moments } from "../gaussian/linearised.js";
import { largestShare } from "../gaussian/regressions.js";
import { Regimes } from "../regimes.js";

/** The moments have a last axis over the regimes. Their finite elements are the regimes' own, with no variance. */
export interface Mixed extends Moments {
  readonly shares: Value;
}

/** The largest share of an element's variance, on average over the regimes. */
export function shareBetween(between: Value, whole: Value, shares: Value): Value {
  const variances = (all: Value) => ad.matmul(ad.mapLast(ad.diagonalOf, all), shares);
  return largestShare(variances(between), variances(whole));
}

export class RegimeGaussians {
  readonly regimes: Regimes;
  readonly conditional: Conditional;
  /** For each pair, the state vector of the regime that it leads to. */
  readonly targets: Value;
  readonly angles: Value;

  constructor(
    private readonly setup: Setup,
    depth: number,
  ) {
    const regimes = new Regimes(setup.system, depth);
    this.regimes = regimes;
    this.conditional = new Conditional(setup, (series) => regimes.valuesOf(series) !== undefined);
    this.targets = ad.take(regimes.vectors, regimes.after, 1);
    this.angles = setup.system.layout.mask(({ kind }) => kind === "angle");
  }

  stepInto(regime: Value, from: Moments, row: Row) {
    const { layout } = this.setup.system;
    return this.conditional.step(from, row, ({ rule }) => layout.part(regime, (rule as Rule).targets[0]));
  }

  /** Each regime's share, and how to average over its pairs, where `into` gives each pair's regime. */
  averaging(pairs: Value, into: Value) {
    const { count, origins } = this.regimes;
    const shares = ad.scatterAdd(ad.flatten(pairs), into, count);
    const totals = ad.take(shares, into);
    const weights = select(totals, ad.div(ad.flatten(pairs), select(totals, totals, 1)), 1 / origins);
    return {
      shares,
      gather: (terms: Value) => ad.scatterAdd(mul(terms, weights), into, count, terms.shape.length - 1),
    };
  }

  /**
   * Each regime's moments over its pairs. `finite` holds their finite elements.
   * `lost` is the largest share of a variance that lay between the Gaussians that were merged.
   */
  merged(each: Moments, pairs: Value, into: Value, finite = this.regimes.vectors): Mixed & { lost: Value } {
    const [angles, isFinite] = [this.angles, this.regimes.isFinite].map((mask) => ad.asColumn(mask));
    const { shares, gather } = this.averaging(pairs, into);
    const offsetsFrom = (centres: Value) => wrapWhere(angles, sub(each.mean, ad.take(centres, into, 1)));
    const direction = () => ad.stopGradient(ad.atan2(gather(ad.sin(each.mean)), gather(ad.cos(each.mean))));
    const origin = this.angles.fill === 0 ? ad.zeros(finite.shape) : select(angles, direction(), 0);
    const mean = select(isFinite, finite, add(origin, gather(offsetsFrom(origin))));
    const between = gather(ad.mapLast((one: Value) => ad.outer(one, one), select(isFinite, 0, offsetsFrom(mean))));
    const covariance = add(gather(each.covariance), between);
    return { mean, covariance, shares, lost: shareBetween(between, covariance, shares) };
  }

  estimate({ mean, covariance, shares }: Mixed): GaussianMixture {
    return new GaussianMixture(new WeightedSample(onOneTurn(mean, shares, this.angles), shares), covariance);
  }
}
