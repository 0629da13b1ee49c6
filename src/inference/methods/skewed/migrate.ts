// Opening a state that was saved without sites: its Gaussian stood for the law given z ≥ 0, with nothing multiplied in.
import { range } from "../../../autodiff/index.js";
import { applySite, elementsOf, sitesOf } from "../../numerics/skew-normal/sites.js";

export function fitMissingSites(part: (name: string) => Float64Array): void {
  const [hiddenMean, hiddenCovariance, cross] = ["mean", "covariance", "cross"].map((name) => part(`hidden.${name}`));
  const [mean, covariance] = [part("parent.mean"), part("parent.covariance")];
  const [places, size] = [hiddenMean.length, mean.length];
  const total = places + size;
  /** Where an entry on or below the joint covariance's diagonal is kept. */
  const homeOf = (i: number, j: number): [Float64Array, number] => {
    if (i < places) return [hiddenCovariance, i * places + j];
    return j < places ? [cross, j * size + i - places] : [covariance, (i - places) * size + j - places];
  };
  const entries = range(total).flatMap((i) => range(total).map((j) => homeOf(Math.max(i, j), Math.min(i, j))));
  const joint = {
    mean: Float64Array.of(...hiddenMean, ...mean),
    covariance: Float64Array.from(entries, ([numbers, at]) => numbers[at]),
  };
  const used = range(places).filter((place) => part("hidden.used")[place]);
  sitesOf(elementsOf(joint, used)).forEach((site, k) => {
    applySite(joint, used[k], site);
    part("sites.precision")[used[k]] = site.precision;
    part("sites.pull")[used[k]] = site.pull;
  });
  entries.forEach(([numbers, at], k) => (numbers[at] = joint.covariance[k]));
  for (const i of range(places))
    for (const j of range(i)) hiddenCovariance[j * places + i] = hiddenCovariance[i * places + j];
  hiddenMean.set(joint.mean.subarray(0, places));
  mean.set(joint.mean.subarray(places));
}
