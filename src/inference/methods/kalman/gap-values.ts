// A few gaps in a differenced series. Each holds a stand-in, whose error is one more unknown with a flat prior. Integrating
// those out leaves the likelihood of the recorded values (Gómez, Maravall and Peña 1999).
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { sumOf, tabulate } from "../../../optim/vector.js";
import { pivotsOf } from "./arima-form.js";

const { add, div, mul, sub } = ad;

/** Of a sum of squared differencing weights, which are near 1 where they are not 0. */
const NEGLIGIBLE = 1e-9;

/** Whether the differences of `rows` values tell the errors at these rows apart. If not, some diffuse state is never seen. */
export function areSeparable(gaps: readonly number[], differencing: readonly number[], rows: number): boolean {
  const reach = differencing.length - 1;
  const lags = ad.range(reach + 1).filter((lag) => differencing[lag] !== 0);
  const shared = (a: number, b: number) =>
    sumOf(
      lags.map((lag) =>
        a + lag >= reach && a + lag < rows ? differencing[lag] * (differencing[a + lag - b] ?? 0) : 0,
      ),
    );
  const products = gaps.map((a) => tabulate(gaps.length, (j) => shared(a, gaps[j])));
  return pivotsOf(products).every((pivot) => pivot > Math.sqrt(NEGLIGIBLE));
}

/** For a sweep from the last row: each gap's lag in the current difference, which is negative where it has none. */
export interface GapPlaces {
  readonly lags: Value;
  readonly used: Value;
}

export const noPlaces = (room: number): GapPlaces => ({ lags: ad.filled([room], -1), used: ad.lift(0) });

/** One row further back, with each gap's weight in the difference that begins at that row. */
export function stepBack({ lags, used }: GapPlaces, seen: Value, differencing: readonly number[]) {
  const isNew = mul(ad.not(seen), ad.equal(ad.constant(ad.range(lags.shape[0])), used));
  const moved = ad.select(isNew, differencing.length - 1, ad.max(sub(lags, 1), -1));
  return {
    places: { lags: moved, used: add(used, ad.not(seen)) },
    weights: ad.take(ad.constant([0, ...differencing]), add(moved, 1)),
  };
}

/** What is known of the errors. `flat` projects on the directions in which nothing is. */
export type GapBelief = Record<"mean" | "covariance" | "flat", Value>;

export const unknownGaps = (room: number): GapBelief => ({
  mean: ad.zeros([room]),
  covariance: ad.zeros([room, room]),
  flat: ad.eye(room),
});

/**
 * Takes in an innovation that moves with the gaps' errors by `slopes`, by the exact diffuse update (Koopman 1997). It
 * `isAbsorbed` if it only settles a flat direction, and its likelihood is then that of the `volume` alone.
 */
export function withGaps(
  known: GapBelief,
  weights: Value,
  slopes: Value,
  innovation: Record<"error" | "variance", Value>,
) {
  // The slopes differ from the weights by earlier rows', which have no part in a flat direction.
  const unsettled = ad.matmul(known.flat, weights);
  const size = ad.dot(unsettled, unsettled);
  const isAbsorbed = ad.less(NEGLIGIBLE, size);
  const volume = ad.select(isAbsorbed, size, 1);
  const settling = mul(unsettled, div(isAbsorbed, volume));
  const covariances = ad.matmul(known.covariance, slopes);
  const variance = add(innovation.variance, ad.dot(slopes, covariances));
  const error = sub(innovation.error, ad.dot(slopes, known.mean));
  const gain = add(settling, mul(covariances, div(ad.not(isAbsorbed), variance)));
  const half = sub(mul(mul(0.5, variance), gain), covariances);
  const belief = {
    mean: add(known.mean, mul(gain, error)),
    covariance: add(known.covariance, add(ad.outer(gain, half), ad.outer(half, gain))),
    flat: sub(known.flat, ad.outer(settling, unsettled)),
  };
  return { belief, error, variance, isAbsorbed, volume };
}
