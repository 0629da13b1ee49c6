// Quantiles of weighted samples.
import { apply, type Value, withoutDerivative } from "../../autodiff/index.js";

/** The least value at which the weights, from below, reach `share`. Reorders both arrays; takes linear time. */
function selectByWeight(values: Float64Array, weights: Float64Array, share: number): number {
  let [low, high, wanted] = [0, values.length, share];
  function swap(i: number, j: number): void {
    const value = values[i];
    const weight = weights[i];
    values[i] = values[j];
    weights[i] = weights[j];
    values[j] = value;
    weights[j] = weight;
  }
  for (;;) {
    const pivot = values[(low + high) >> 1];
    let [lessEnd, greaterStart, below, equal] = [low, high, 0, 0];
    for (let i = low; i < greaterStart;) {
      if (values[i] < pivot) {
        below += weights[i];
        swap(i++, lessEnd++);
      } else if (values[i] > pivot) swap(i, --greaterStart);
      else equal += weights[i++];
    }
    if (wanted <= below && lessEnd > low) high = lessEnd;
    else if (wanted <= below + equal || greaterStart === high) return pivot;
    else [low, wanted] = [greaterStart, wanted - below - equal];
  }
}

const quantileOp = withoutDerivative({
  name: "quantiles",
  shapes: ([samples, , shares]) => [[shares[0], samples[0]]],
  evaluate([samples, weights, shares], [{ data: quantiles }]) {
    const [size, count] = samples.shape;
    for (let element = 0; element < size; element++) {
      const values = samples.data.slice(element * count, (element + 1) * count);
      const reordered = weights.data.slice();
      const undefinedSomewhere = values.some((value, i) => Number.isNaN(value) && reordered[i] > 0);
      shares.data.forEach((share, i) => {
        quantiles[i * size + element] = undefinedSomewhere ? Number.NaN : selectByWeight(values, reordered, share);
      });
    }
  },
});

/** For each of `shares`, a row with that quantile of each row of `samples`. The weights of the columns sum to 1. */
export function weightedQuantiles(samples: Value, weights: Value, shares: Value): Value {
  return apply(quantileOp, [samples, weights, shares], undefined)[0];
}
