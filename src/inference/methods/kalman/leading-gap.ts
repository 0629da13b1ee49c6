// The filter and smoother for a diffuse start that is followed by many blank rows.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { diffuseSize, observedSeries } from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { GaussianMarginal } from "../../marginals/index.js";
import type { KalmanBelief, KalmanFilter, Later, Memory } from "../../numerics/gaussian/filter.js";
import { rebasing } from "../../numerics/gaussian/rebasing.js";
import type { Dataset } from "../../panel/dataset.js";
import type { Column } from "../../panel/records.js";

/** Over fewer rows nothing that matters is lost. */
const LONG_GAP = 8;

export function hasLeadingGap({ model, series, skipped }: Dataset): boolean {
  const isBlank = ({ values, columns }: Column) =>
    values.subarray(skipped * columns.length, (skipped + LONG_GAP) * columns.length).every(Number.isNaN);
  return diffuseSize(model) > 0 && observedSeries(model).every((one) => isBlank(series.get(one) as Column));
}

function changed(belief: KalmanBelief, change: Value): KalmanBelief {
  const { unknown } = belief;
  if (!unknown) return belief;
  return {
    ...belief,
    unknown: { ...unknown, effect: ad.matmul(unknown.effect, change), reach: ad.matmul(unknown.reach, change) },
  };
}

/** An earlier state that is this many times as uncertain as the first one seen counts as unknown. */
const UNKNOWABLE = 1e100;

export function acrossLeadingGap({ system }: Setup, filter: KalmanFilter): KalmanFilter {
  const count = diffuseSize(system.model);
  type Changing<Part> = Part & { readonly change: Value };
  return {
    ...filter,
    update(prior, row) {
      const { effect, triangle } = prior.unknown as NonNullable<KalmanBelief["unknown"]>;
      const { change, logVolume } = rebasing(effect, count, ad.not(ad.sum(ad.slice(triangle.squares, 0, count))));
      const { logLikelihood, memory, ...rest } = filter.update(changed(prior, change), row);
      return { ...rest, logLikelihood: ad.add(logLikelihood, logVolume), memory: memory && { ...memory, change } };
    },
    // Going back, `change` leads from the final coordinates to those of the row.
    smoother: {
      start: (last) => ({ ...filter.smoother.start(last), change: ad.eye(last.unknown?.effect.shape[1] ?? 1) }),
      step(after, memory, at) {
        const [{ change, ...rest }, { change: own, ...kept }] = [after as Changing<Later>, memory as Changing<Memory>];
        const { later, estimate } = filter.smoother.step(rest, { ...kept, belief: changed(kept.belief, change) }, at);
        const isLost = ad.less(UNKNOWABLE, ad.largest(ad.abs(change)));
        const { mean, covariance, flat } = estimate as GaussianMarginal;
        return {
          later: { ...later, change: ad.select(isLost, change, ad.matmul(own, change)) },
          estimate: new GaussianMarginal(mean, covariance, flat && ad.select(isLost, 1, flat)),
        };
      },
    },
  };
}
