// What the maps' own measures say about their accuracy.
import { brief, counted } from "../../../diagnostics/index.js";
import type { Findings, Review } from "../../engine/contract.js";

/** Past these divergences, of one row's map and of whole paths, the maps are far from their targets. */
const POOR_ROW = 0.1;
export const POOR_PATHS = 0.5;
/** Of a row's target. */
const MUCH_MISSED = 0.05;
const FEW_EFFECTIVE = 100;
/** In standard deviations of the lasting unknowns. */
const POOR_MISFIT = 0.1;

export const rounded = (x: number): string => brief(Number(x.toPrecision(2)));

export function reviewMaps({ monitors, data }: Review): Findings {
  const { rowDivergence, missed, misfit, divergence, evidence, lostDraws, effectiveDraws } = monitors;
  const warnings: string[] = [];
  function warnAbove(limit: number, figures: Float64Array, words: (where: string, worst: string) => string): void {
    const poor = [...figures.keys()].filter((row) => !(figures[row] <= limit));
    if (poor.length === 0) return;
    const worst = poor.reduce((a, b) => (figures[b] > figures[a] ? b : a));
    const where = `${counted(poor.length, "row")}, most at ${data.place(data.skipped + worst)}`;
    warnings.push(words(where, rounded(figures[worst])));
  }
  warnAbove(
    POOR_ROW,
    rowDivergence,
    (where, worst) =>
      `the maps miss their targets in ${where} (divergence ${worst}): check the data there, try another 'degree', or compare with 'particle'`,
  );
  warnAbove(
    MUCH_MISSED,
    missed ?? new Float64Array(0),
    (where, worst) =>
      `the maps leave out a second mode or a long tail in ${where} (about ${worst} of the probability): use 'particle'`,
  );
  warnAbove(
    POOR_MISFIT,
    misfit ?? new Float64Array(0),
    (where, worst) =>
      `the running map of the constant unknowns is off in ${where} (by ${worst} standard deviations): try another 'degree'`,
  );
  const summedDivergence = rowDivergence.reduce((total, one) => total + one, 0);
  // The smoother goes backwards, so its figures for the whole paths are those at the first row.
  if (!divergence?.length) return { warnings, diagnostics: { summedDivergence } };
  if (lostDraws[0] > 0) {
    warnings.push(
      `the smoother dropped ${counted(lostDraws[0], "path")} that went so far out as to have no density: lower 'degree'`,
    );
  }
  const effective = effectiveDraws?.[0];
  if (divergence[0] > POOR_PATHS) {
    const fault = effective ? "may miss the tails, even with their weights" : "are far from exact";
    warnings.push(
      `the smoothed paths ${fault} (divergence ${rounded(divergence[0])}): try another 'degree', or compare with 'particle'`,
    );
  }
  if (effective < FEW_EFFECTIVE) {
    warnings.push(
      `the weighted paths are worth only ${rounded(effective)} independent ones, so the smoothed states are noisy: raise 'particles', try another 'degree', or leave 'reweight' out`,
    );
  }
  const ofPaths = { divergence: divergence[0], evidence: evidence[0], lostDraws: lostDraws[0] };
  return { warnings, diagnostics: { summedDivergence, ...ofPaths, ...(effective && { effectiveDraws: effective }) } };
}
