// What the maps' own measures say about their accuracy.
import { brief, counted, thatApply } from "../../../diagnostics/index.js";
import { sumOf } from "../../../plain/numbers.js";
import type { Doubt, Findings, Review } from "../../engine/contract.js";

/** Past these divergences, of one row's map and of whole paths, the maps are far from their targets. */
const POOR_ROW = 0.1;
export const POOR_PATHS = 0.5;
/** Of a row's target. */
const MUCH_MISSED = 0.05;
/** A filter that has left out this much is wrong from there on. */
const MOST_MISSED = 0.25;
const FEW_EFFECTIVE = 100;
/** In standard deviations of the lasting unknowns. */
const POOR_MISFIT = 0.1;

export const rounded = (x: number): string => brief(Number(x.toPrecision(2)));

export function reviewMaps({ monitors, data }: Review): Findings {
  const { rowDivergence, missed, misfit, divergence, evidence, lostDraws, effectiveDraws } = monitors;
  /** The rows whose figure is above the limit, if there are any, and the worst figure. */
  function above(limit: number, figures: Float64Array = new Float64Array(0)) {
    const poor = [...figures.keys()].filter((row) => !(figures[row] <= limit));
    if (poor.length === 0) return undefined;
    const worst = poor.reduce((a, b) => (figures[b] > figures[a] ? b : a));
    const where = `${counted(poor.length, "row")}, most at ${data.place(data.skipped + worst)}`;
    return { where, worst: rounded(figures[worst]) };
  }
  const [far, partial, off] = [above(POOR_ROW, rowDivergence), above(MUCH_MISSED, missed), above(POOR_MISFIT, misfit)];
  const ofRows = thatApply([
    far &&
      `the maps miss their targets in ${far.where} (divergence ${far.worst}): check the data there, try another 'degree', or compare with 'particle'`,
    partial &&
      `the maps leave out a second mode or a long tail in ${partial.where} (about ${partial.worst} of the probability): use 'particle'`,
    off &&
      `the running map of the constant unknowns is off in ${off.where} (by ${off.worst} standard deviations): try another 'degree'`,
  ]);
  const lost = above(MOST_MISSED, missed);
  const doubt: Doubt | undefined = lost && {
    grade: "broken",
    reason: `the maps leave out a second mode or a long tail in ${lost.where} (about ${lost.worst} of the probability)`,
    hint: "use 'particle'",
  };
  const summedDivergence = sumOf(rowDivergence);
  // The smoother goes backwards, so its figures for the whole paths are those at the first row.
  if (!divergence?.length) return { warnings: ofRows, doubt, diagnostics: { summedDivergence } };
  const effective = effectiveDraws?.[0];
  const fault = effective ? "may miss the tails, even with their weights" : "are far from exact";
  const warnings = thatApply([
    ...ofRows,
    lostDraws[0] > 0 &&
      `the smoother dropped ${counted(lostDraws[0], "path")} that went so far out as to have no density: lower 'degree'`,
    divergence[0] > POOR_PATHS &&
      `the smoothed paths ${fault} (divergence ${rounded(divergence[0])}): try another 'degree', or compare with 'particle'`,
    effective < FEW_EFFECTIVE &&
      `the weighted paths are worth only ${rounded(effective)} independent ones, so the smoothed states are noisy: raise 'particles', try another 'degree', or leave 'reweight' out`,
  ]);
  const ofPaths = { divergence: divergence[0], evidence: evidence[0], lostDraws: lostDraws[0] };
  return {
    warnings,
    doubt,
    diagnostics: { summedDivergence, ...ofPaths, ...(effective && { effectiveDraws: effective }) },
  };
}
