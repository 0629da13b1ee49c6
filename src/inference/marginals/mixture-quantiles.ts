// Quantiles of mixtures of normal distributions.
import * as ad from "../../autodiff/index.js";
import type { Primitive, Value } from "../../autodiff/index.js";
import { normalCdf, standardNormalQuantile } from "../../distributions/host-normal.js";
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
    if (z > REACH) below += weight;
    else if (z > -REACH) {
      below += weight * normalCdf(z);
      density += (weight * Math.exp(-0.5 * z * z)) / sd;
    }
  }
  return { below, density: density / Math.sqrt(2 * Math.PI) };
}

/** Newton's method, which bisects where it would leave its bracket. */
function solve(
  components: readonly Component[],
  share: number,
  near: { guess: number; low: number; high: number; sd: number },
) {
  const { guess, sd } = near;
  let { low, high } = near;
  let x = Math.min(high, Math.max(low, guess));
  for (let step = 0; step < MOST_STEPS; step++) {
    const { below, density } = distributionAt(components, x);
    const next = x + (share - below) / density;
    if (Math.abs(next - x) < LAST_STEP * sd) return next;
    if (below < share) low = x;
    else high = x;
    x = low < next && next < high ? next : (low + high) / 2;
  }
  return x;
}

const mixtureQuantileOp: Primitive<undefined> = {
  name: "mixtureQuantiles",
  costly: true,
  shapes: ([ofCentres]) => [ofCentres],
  influence: () => [false],
  evaluate([ofCentres, centres, sds, means, spreads, weights, shares], [{ data: quantiles }]) {
    const [size, count] = centres.shape;
    quantiles.set(ofCentres.data);
    for (let element = 0; element < size; element++) {
      const [sd, mean, spread] = [sds, means, spreads].map(({ data }) => data[element]);
      if (sd <= POINTLIKE * spread) continue;
      const components = merged(centres.data.subarray(element * count, (element + 1) * count), weights.data, sd, mean);
      shares.data.forEach((share, i) => {
        const at = i * size + element;
        const guess = mean + spread * standardNormalQuantile(share);
        const [low, high] = [-REACH, REACH].map((reach) => ofCentres.data[at] + reach * sd);
        quantiles[at] = solve(components, share, { guess, low, high, sd });
      });
    }
  },
};

const unevenQuantileOp: Primitive<undefined> = {
  name: "unevenMixtureQuantiles",
  costly: true,
  shapes: ([ofCentres]) => [ofCentres],
  influence: () => [false],
  evaluate([ofCentres, centres, sds, weights, shares], [{ data: quantiles }]) {
    const [size, count] = centres.shape;
    for (let element = 0; element < size; element++) {
      const components = Array.from(weights.data, (weight, i) => ({
        weight,
        centre: centres.data[element * count + i],
        sd: sds.data[element * count + i],
      })).filter(({ weight }) => weight > 0);
      const narrowest = components.reduce((least, { sd }) => Math.min(least, sd), Infinity);
      const widest = components.reduce((most, { sd }) => Math.max(most, sd), 0);
      shares.data.forEach((share, i) => {
        const ofPoints = ofCentres.data[i * size + element];
        const [low, high] = [ofPoints - REACH * widest, ofPoints + REACH * widest];
        const guess = ofPoints + narrowest * standardNormalQuantile(share);
        quantiles[i * size + element] = solve(components, share, { guess, low, high, sd: narrowest });
      });
    }
  },
};

/** As `weightedQuantiles`, where each sample is the centre of a normal distribution. `sds` has one for each row, or for each sample. */
export function mixtureQuantiles(centres: Value, sds: Value, weights: Value, shares: Value): Value {
  const ofCentres = weightedQuantiles(centres, weights, shares);
  if (sds.shape.length === 2)
    return ad.apply(unevenQuantileOp, [ofCentres, centres, sds, weights, shares], undefined)[0];
  const average = (samples: Value) => ad.sum(ad.select(weights, ad.mul(samples, weights), 0), 1);
  const means = average(centres);
  const spreads = ad.sqrt(ad.add(ad.square(sds), average(ad.square(ad.sub(centres, ad.asColumn(means))))));
  return ad.apply(mixtureQuantileOp, [ofCentres, centres, sds, means, spreads, weights, shares], undefined)[0];
}
