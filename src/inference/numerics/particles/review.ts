// What a particle filter's run says about its own accuracy.
import { brief, counted, thatApply } from "../../../diagnostics/index.js";
import { sumOf } from "../../../optim/vector.js";
import type { Findings, Review } from "../../engine/contract.js";

/** A sample has collapsed when its effective size is below both this many particles and this share of them. */
const COLLAPSED = { size: 5, share: 0.05 };
/** The same for the smoother's paths, whose intervals need more than a handful. */
const DEGENERATE = { size: 20, share: 0.05 };
/** Beyond this standard error the log-likelihood is noticeably too low, and the sample may have lost the state. */
const LARGE_ERROR = 1;

/** For the monitors `effectiveSize` and `addedVariance`, and a smoother's `smoothedSize`. */
export function reviewParticles({ monitors, data }: Review, particles: number): Findings {
  const { effectiveSize, addedVariance, smoothedSize } = monitors;
  const loglikError = Math.sqrt(Math.max(0, sumOf(addedVariance)));
  const rowsBelow = (sizes: Float64Array, { size, share }: typeof COLLAPSED) =>
    [...sizes.keys()].filter((row) => sizes[row] < Math.min(size, share * particles));
  const place = (row: number) => data.place(data.skipped + row);
  const [first, ...later] = rowsBelow(effectiveSize, COLLAPSED);
  const others = later.length > 0 ? ` and at ${counted(later.length, "later row")}` : "";
  const thin = smoothedSize ? rowsBelow(smoothedSize, DEGENERATE) : [];
  const warnings = thatApply([
    first !== undefined &&
      `the particles collapsed at ${place(first)} (effective sample size ${brief(effectiveSize[first])} of ${particles})${others}, so the results and their error are unreliable: check the data there, or use more particles`,
    first === undefined &&
      loglikError > LARGE_ERROR &&
      `the log-likelihood has a Monte Carlo error of about ${brief(loglikError)} or more, and is probably too low: use more particles, and compare seeds`,
    thin.length > 0 &&
      `the smoother's paths have degenerated to a few particles in ${counted(thin.length, "row")}, the last being ${place(thin[thin.length - 1])}, so the intervals there are too narrow: use more particles`,
  ]);
  const ess = [...new Array<null>(data.skipped).fill(null), ...effectiveSize];
  const minEss = effectiveSize.reduce((least, size) => Math.min(least, size), particles);
  return { warnings, diagnostics: { loglikError, minEss, ess } };
}
