// Fearnhead and Clifford's (2003) reduction of a weighted set: unbiased, and it keeps no member twice.
import * as ad from "../../../autodiff/index.js";

function logAdd(a: number, b: number): number {
  const top = Math.max(a, b);
  return top === -Infinity ? top : top + Math.log1p(Math.exp(-Math.abs(a - b)));
}

/** The logarithm of the b at which Σ min(1, weight / b) is `count`, or −∞ if no more than that many have weight. */
function logThreshold(logs: Float64Array, count: number): number {
  const ascending = logs.toSorted();
  let rest = -Infinity;
  let threshold = -Infinity;
  for (let i = 0; i < ascending.length; i++) {
    const places = count - (ascending.length - 1 - i);
    if (places > 1 && ascending[i] >= threshold) break;
    rest = logAdd(rest, ascending[i]);
    if (places > 0) threshold = rest - Math.log(places);
  }
  return threshold;
}

const reduceOp = ad.withoutDerivative<number>({
  name: "reduceCandidates",
  shapes: (_, count) => [[count], [count]],
  evaluate([{ data: logs }, { data: uniform }], [{ data: indices }, { data: kept }], count) {
    indices.fill(0);
    if (logs.some(Number.isNaN)) return void kept.fill(Number.NaN);
    kept.fill(-Infinity);
    const threshold = logThreshold(logs, count);
    let filled = 0;
    const keep = (i: number) => {
      indices[filled] = i;
      kept[filled++] = Math.max(logs[i], threshold);
    };
    // The heavy ones go first, so that rounding can only ever cost a light one its place.
    for (let i = 0; i < logs.length && filled < count; i++) if (logs[i] >= threshold && logs[i] > -Infinity) keep(i);
    let reached = uniform[0];
    for (let i = 0; i < logs.length && filled < count; i++) {
      if (logs[i] >= threshold) continue;
      reached += Math.exp(logs[i] - threshold);
      if (reached < 1) continue;
      reached -= 1;
      keep(i);
    }
  },
});

/** `count` of the candidates with their new log weights, which keep the old ones' derivatives. Spare places weigh 0. */
export function reduceCandidates(logs: ad.Value, count: number, key: ad.Value): { indices: ad.Value; logs: ad.Value } {
  const [indices, kept] = ad.apply(reduceOp, [ad.stopGradient(logs), ad.randomUniform(key, [])], count);
  return { indices, logs: ad.add(kept, ad.derivativeOnly(ad.take(logs, indices))) };
}
