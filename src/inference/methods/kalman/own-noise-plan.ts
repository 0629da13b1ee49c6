// Which observed elements have a noise of their own beside a few shared states, as the series of a factor model do.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import {
  asMatrix,
  chainCovariance,
  diffuseSize,
  type Model,
  observedSeries,
  patternOf,
  RowFormat,
  separateBlocks,
  shockChain,
  startChain,
  stateLayout,
  System,
} from "../../../model/index.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Dataset } from "../../panel/dataset.js";

export interface OwnNoise {
  /** The observed elements that are taken together, by their places in the stacked observation. */
  readonly wide: readonly number[];
  /** For each of them, the position in the state of its autoregressive noise, or −1 if its noise is white. */
  readonly noises: readonly number[];
  /** The other positions that they read. */
  readonly shared: readonly number[];
  /** How many earlier values of those are held: one more than the longest gap within an autoregressive element. */
  readonly lags: number;
}

interface Candidate {
  readonly element: number;
  readonly noise: number;
  readonly reads: readonly number[];
}

const candidatesOf = ad.memoized((model: Model): Candidate[] => {
  const format = new RowFormat(model, false);
  const layout = stateLayout(model);
  const { size } = layout;
  let candidates: Candidate[] = [];
  const shapes = [[format.width], ...model.parameters.map(({ shape }) => shape)];
  const region = ad.traceProgram(shapes, ([packed, ...parameters]: Value[]) => {
    const [system, row] = [System.of(model, parameters, layout), format.unpack(packed)];
    const transition = linearTransition(system, row);
    const start = (delta?: Value) => startChain(system, row, delta);
    const diffuse = diffuseSize(model);
    const effects = diffuse > 0 && patternOf(ad.jacobian((delta) => shockChain(start(delta)))(ad.zeros([diffuse])));
    const { loadings, noise } = linearObservation(system, row);
    const [count] = loadings.shape;
    const [read, noisy] = [loadings, ad.diagonalOf(asMatrix(noise))].map(patternOf);
    const aloneIn = (...matrices: Value[]) => separateBlocks(...matrices).flatMap((one) => (one.length > 1 ? [] : one));
    const isPrivate = (position: number) =>
      ad.range(count).filter((element) => read[element * size + position]).length === 1 &&
      !(effects && effects.subarray(position * diffuse, (position + 1) * diffuse).includes(1));
    const own = aloneIn(transition.forward(ad.eye(size)), transition.noise(), chainCovariance(start())).filter(
      isPrivate,
    );
    candidates = aloneIn(asMatrix(noise)).flatMap((element) => {
      const reads = ad.range(size).filter((position) => read[element * size + position]);
      const noise = noisy[element] ? -1 : reads.find((position) => own.includes(position));
      return noise === undefined ? [] : [{ element, noise, reads: reads.filter((position) => position !== noise) }];
    });
    return [loadings];
  });
  const [loadingsVary] = ad.dependentResults(
    region,
    shapes.map((_, i) => i === 0),
    "value",
  );
  // A noise is held times its loading, which must therefore stay the same.
  return candidates.filter(({ noise }) => noise < 0 || !loadingsVary);
});

/** For each observed element, the most rows in a run that lack it, between two that have it. */
function longestGaps({ model, format: { values, flags, width }, packed, kept }: Dataset): number[] {
  return observedSeries(model).flatMap((series) =>
    ad.range(ad.sizeOf(series.shape)).map((element) => {
      if (!flags) return 0;
      const place = values.size + flags.positions(series)[0] + element;
      let [longest, last] = [0, Infinity];
      for (let row = 0; row < kept; row++) {
        if (packed[row * width + place]) [longest, last] = [Math.max(longest, row - last - 1), row];
      }
      return longest;
    }),
  );
}

/** About this many multiplications in a run take as long as a fit's share of the compiling that the shortcut adds. */
const WORTH_COMPILING = 1e6;
/** Collapsing takes this many multiplications for each element, besides those of its products. */
const PER_ELEMENT = 20;
/** The estimates are rough, so the usual way must seem this many times slower. */
const CLEAR_GAIN = 2;

/** Multiplications in a row that has so many readings of so many states. */
const rowWork = (readings: number, size: number) => (readings + 2) * (size ** 2 + PER_ELEMENT);

/** The quickest division of the elements. `asked` overrides the judgement of whether it pays. */
export function planOwnNoise(data: Dataset, asked: boolean | undefined): OwnNoise | undefined {
  const { size } = stateLayout(data.model);
  const count = data.scales.length;
  const usual = rowWork(count, size);
  if (asked === false || count < 3 || (!asked && data.kept * (usual + size ** 3) < WORTH_COMPILING)) return undefined;
  const candidates = candidatesOf(data.model);
  const gaps = longestGaps(data);
  const lagsOf = ({ element, noise }: Candidate) => (noise < 0 ? 0 : gaps[element] + 1);
  const readers = ad.range(size).map((position) => candidates.filter(({ reads }) => reads.includes(position)).length);
  // A state that few elements read, or a long gap, costs less as those elements' own business.
  const fewestReaders = candidates.map(({ reads }) => Math.min(count, ...reads.map((position) => readers[position])));

  let best: OwnNoise | undefined;
  let least = asked ? Infinity : usual / CLEAR_GAIN;
  for (const fewest of new Set(fewestReaders)) {
    for (const lags of new Set(candidates.map(lagsOf))) {
      const taken = candidates.filter((one, i) => fewestReaders[i] >= fewest && lagsOf(one) <= lags);
      const shared = [...new Set(taken.flatMap(({ reads }) => reads))].sort((a, b) => a - b);
      const signals = shared.length * (lags + 1);
      const held = size - taken.filter(({ noise }) => noise >= 0).length + shared.length * lags;
      const work =
        rowWork(Math.min(signals, taken.length) + count - taken.length, held) +
        taken.length * (signals ** 2 + PER_ELEMENT);
      if (shared.length === 0 || work >= least) continue;
      least = work;
      best = { wide: taken.map(({ element }) => element), noises: taken.map(({ noise }) => noise), shared, lags };
    }
  }
  return best;
}
