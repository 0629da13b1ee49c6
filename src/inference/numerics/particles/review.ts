// What a particle filter's run says about its own accuracy.
import { brief, counted } from "../../../diagnostics/index.js";
import { sumOf } from "../../../plain/numbers.js";
import type { Doubt, Findings, Review } from "../../engine/contract.js";
import { moreParticles } from "../../engine/limits.js";

/** Effective sample sizes count as few when they are below both a number of particles and this share of them. */
const SMALL_SHARE = 0.05;
/** Below these, the weight is on one particle; intervals are too narrow; and a default spends more. */
const [COLLAPSED, THIN, AMPLE] = [2, 20, 50];
/** Standard errors of the log-likelihood: a default spends more above the first, and is rough above the second. */
const [GOOD_ERROR, LARGE_ERROR] = [0.5, 1];
/** In a long series the error may grow as a sum of so much for each row, while every row's states are good. */
const ERROR_OF_A_ROW = 0.03;
/** The smoother keeps every row's particles. */
const SMOOTHER_SHARE = 0.3;

/**
 * The root mean square error of the log-likelihood. The families' variance cannot see weight that no particle drew, so
 * each row adds a term for its few particles, and the logarithm of an unbiased estimate is low by half its variance.
 */
export function loglikErrorOf({ addedVariance, effectiveSize }: Review["monitors"], particles: number): number {
  const seen = Math.max(0, sumOf(addedVariance));
  const variance = effectiveSize.reduce((total, size) => total + (3 / size - 3 / particles) ** 2, seen);
  return Math.sqrt(variance + variance ** 2 / 4);
}

/**
 * For the monitors `effectiveSize` and `addedVariance`, any `distinct`, and a smoother's `smoothedSize`.
 * A particle holds `width` numbers for each element of the state.
 */
export function reviewParticles(run: Review, particles: number, width = 1): Findings {
  const { effectiveSize } = run.monitors;
  const loglikError = loglikErrorOf(run.monitors, particles);
  const ess = [...new Array<null>(run.data.skipped).fill(null), ...effectiveSize];
  const diagnostics = {
    loglikError,
    minEss: effectiveSize.reduce((least, size) => Math.min(least, size), particles),
    ess,
  };
  const found = faultOf(run, particles, loglikError);
  const wanted = particles * Math.min(16, Math.max(4, (2 * loglikError) / GOOD_ERROR) ** 2);
  const settings = moreParticles(run, particles, wanted, (run.monitors.smoothedSize ? SMOOTHER_SHARE : 1) / width);
  return { diagnostics, doubt: found && { hint: "use more particles", ...found, settings } };
}

function faultOf({ monitors, data }: Review, particles: number, loglikError: number): Doubt | undefined {
  const { effectiveSize, distinct, smoothedSize } = monitors;
  const rowsBelow = (sizes: Float64Array | undefined, size: number) =>
    [...(sizes?.keys() ?? [])].filter((row) => (sizes?.[row] ?? size) < Math.min(size, SMALL_SHARE * particles));
  const place = (row: number) => data.place(data.skipped + row);
  const dwindled = (grade: Doubt["grade"], verb: string, size: number): Doubt | undefined => {
    const [first, ...later] = rowsBelow(effectiveSize, size);
    if (first === undefined) return undefined;
    const others = later.length > 0 ? ` and at ${counted(later.length, "later row")}` : "";
    const reason = `the particles ${verb} at ${place(first)} (effective sample size ${brief(effectiveSize[first])} of ${particles})${others}`;
    return { grade, reason, hint: "check the data there, or use more particles" };
  };
  const [impoverished] = rowsBelow(distinct, THIN / 2);
  if (impoverished !== undefined) {
    const reason = `by ${place(impoverished)} the particles had collapsed onto a few distinct values of the states that have no noise`;
    return { grade: "broken", reason, hint: "leave the method to the default, or give those states some noise" };
  }
  const collapsed = dwindled("broken", "collapsed", COLLAPSED) ?? dwindled("rough", "nearly collapsed", THIN / 4);
  if (collapsed) return collapsed;
  const thin = rowsBelow(smoothedSize, THIN);
  if (thin.length > 0) {
    const reason = `the smoother's paths have degenerated to a few particles in ${counted(thin.length, "row")}, the last being ${place(thin[thin.length - 1])}`;
    return { grade: rowsBelow(smoothedSize, COLLAPSED).length > 0 ? "broken" : "rough", reason };
  }
  const reason = `the log-likelihood has a Monte Carlo error of about ${brief(loglikError)}, and is probably too low`;
  if (loglikError > Math.max(LARGE_ERROR, ERROR_OF_A_ROW * Math.sqrt(effectiveSize.length)))
    return { grade: "rough", reason };
  const isSparse = [effectiveSize, distinct, smoothedSize].some((sizes) => rowsBelow(sizes, AMPLE).length > 0);
  return loglikError > GOOD_ERROR || isSparse ? { grade: "unsure", reason } : undefined;
}
