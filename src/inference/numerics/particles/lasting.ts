// States that are drawn at the start and get no noise afterwards. Resampling can only lose their values.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { factsOf, type Model, probeIn, type Rule, type Series, startRules } from "../../../model/index.js";
import { effectiveSize } from "./weights.js";

export function lastingStates(model: Model): Series[] {
  const isNoiseless = ({ law }: Rule) => {
    const covariance = probeIn(model, law).result.gaussian?.covariance;
    return covariance?.fill === 0 || covariance?.data?.every((variance) => variance === 0) === true;
  };
  const drawn = startRules(model.start).filter((rule) => !factsOf(rule).discrete && !isNoiseless(rule));
  const lasting = new Set(model.transitions.filter(isNoiseless));
  const gives = (series: Series) => [...lasting].some(({ targets }) => targets.includes(series));
  for (let size = -1; size !== lasting.size;) {
    size = lasting.size;
    for (const rule of lasting) {
      if (rule.needs.reads.some(({ series }) => series.role === "state" && !gives(series))) lasting.delete(rule);
    }
  }
  return [...new Set(drawn.flatMap(({ targets }) => targets))].filter(
    (series) => gives(series) && series.kind !== "int",
  );
}

/** The effective number of distinct columns of `values`. Resampling keeps the order, so equal ones are side by side. */
export function distinctAmong(values: Value, shares: Value): Value {
  const [, count] = values.shape;
  const differs = ad.largest(ad.not(ad.equal(ad.slice(values, 1, count, 1), ad.slice(values, 0, count - 1, 1))), 0);
  return effectiveSize(ad.scatterAdd(shares, ad.cumsum(ad.concat([ad.zeros([1]), differs])), count));
}
