// Quantiles of mixtures of normal distributions.
import { apply, sqrt, type Tensor, type Value, withoutDerivative } from "../../autodiff/index.js";
import { normalCdf, standardNormalQuantile } from "../../distributions/host/normal.js";
import type { ElementMoments } from "./marginal.js";
import { weightedQuantiles } from "./quantiles.js";

/** In deviations of the components. Newton's last step leaves about its square. */
const LAST_STEP = 1e-5;
/** Components this much narrower than the whole count as points. */
const POINTLIKE = 1e-4;
/** Beyond this many deviations a component lies wholly to one side. */
const REACH = 8.5;
const MOST_STEPS = 100;
/** Centres within a deviation over this are merged, which moves a quantile by under 0.001 of a deviation. */
const BINS_PER_DEVIATION = 8;

interface Component {
  readonly weight: number;
  readonly centre: number;
  readonly sd: number;
}

/** Fewer components, each with the weight, the mean and the variance of some that lie close together. */
function merged(centres: Float64Array, weights: Float64Array, sd: number, origin: number): Component[] {
  const width = sd / BINS_PER_DEVIATION;
  const bins = new Map<number, { weight: number; sum: number; squares: number }>();
  for (let i = 0; i < centres.length; i++) {
    if (weights[i] === 0) continue;
    const place = Math.round((centres[i] - origin) / width);
    const offset = centres[i] - origin - place * width;
    let bin = bins.get(place);
    if (!bin) bins.set(place, (bin = { weight: 0, sum: 0, squares: 0 }));
    bin.weight += weights[i];
    bin.sum += weights[i] * offset;
    bin.squares += weights[i] * offset ** 2;
  }
  return [...bins].map(([place, { weight, sum, squares }]) => ({
    weight,
    centre: origin + place * width + sum / weight,
    sd: Math.sqrt(sd ** 2 + squares / weight - (sum / weight) ** 2),
  }));
}

function distributionAt(components: readonly Component[], x: number): { below: number; density: number } {
  let [below, density] = [0, 0];
  for (const { weight, centre, sd } of components) {
    const z = (x - centre) / sd;
    if (z > REACH || (sd === 0 && x === centre)) below += weight;
    else if (z > -REACH) {
      below += weight * normalCdf(z);
      density += (weight * Math.exp(-0.5 * z * z)) / sd;
    }
  }
  return { below, density: density / Math.sqrt(2 * Math.PI) };
}

/** Newton's method, which bisects where it would leave its bracket. */
export function quantileOfMixture(
  components: readonly Component[],
  share: number,
  { guess, low, high, lastStep }: Record<"guess" | "low" | "high" | "lastStep", number>,
) {
  let x = Math.min(high, Math.max(low, guess));
  for (let step = 0; step < MOST_STEPS; step++) {
    const { below, density } = distributionAt(components, x);
    const next = x + (share - below) / density;
    if (Math.abs(next - x) < lastStep) return next;
    if (below < share) low = x;
    else high = x;
    x = low < next && next < high ? next : (low + high) / 2;
  }
  return x;
}

const mixtureQuantileOp = withoutDerivative({
  name: "mixtureQuantiles",
  shapes: ([ofCentres]) => [ofCentres],
  evaluate([ofCentres, centres, sds, means, spreads, weights, shares], [{ data: quantiles }]) {
    const [size, count] = centres.shape;
    const isShared = sds.shape.length === 1;
    quantiles.set(ofCentres.data);
    for (let element = 0; element < size; element++) {
      const rowOf = ({ data }: Tensor) => data.subarray(element * count, (element + 1) * count);
      const [mean, spread] = [means.data[element], spreads.data[element]];
      const [points, own] = [rowOf(centres), isShared ? sds.data.subarray(element, element + 1) : rowOf(sds)];
      if (isShared && own[0] <= POINTLIKE * spread) continue;
      const components = isShared
        ? merged(points, weights.data, own[0], mean)
        : Array.from(weights.data, (weight, i) => ({ weight, centre: points[i], sd: own[i] })).filter(
            (one) => one.weight > 0,
          );
      const narrowest = components.reduce((least, { sd }) => Math.min(least, sd), Infinity);
      const widest = components.reduce((most, { sd }) => Math.max(most, sd), 0);
      shares.data.forEach((share, i) => {
        const at = i * size + element;
        const guess = mean + spread * standardNormalQuantile(share);
        const [low, high] = [-REACH, REACH].map((reach) => ofCentres.data[at] + reach * widest);
        quantiles[at] = quantileOfMixture(components, share, { guess, low, high, lastStep: LAST_STEP * narrowest });
      });
    }
  },
});

/** As `weightedQuantiles`, where each sample is the centre of a normal distribution. `sds` has one for each row, or for each sample. */
export function mixtureQuantiles(
  centres: Value,
  sds: Value,
  weights: Value,
  whole: ElementMoments,
  shares: Value,
): Value {
  const ofCentres = weightedQuantiles(centres, weights, shares);
  return apply(
    mixtureQuantileOp,
    [ofCentres, centres, sds, whole.mean, sqrt(whole.variance), weights, shares],
    undefined,
  )[0];
}
