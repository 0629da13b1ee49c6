// What the maps' own measures say about their accuracy.
import { brief, counted } from "../../diagnostics/index.js";
import type { Findings, Review } from "../method.js";

/** Past these divergences, of one row's map and of whole paths, the maps are far from their targets. */
const POOR_ROW = 0.1;
export const POOR_PATHS = 0.5;
/** In standard deviations of the lasting unknowns. */
const POOR_MISFIT = 0.1;

export const rounded = (x: number): string => brief(Number(x.toPrecision(2)));

export function reviewMaps({ monitors, data }: Review): Findings {
  const { rowDivergence, misfit, divergence, evidence, lostDraws } = monitors;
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
  if (divergence[0] > POOR_PATHS) {
    warnings.push(
      `the smoothed paths are far from exact (divergence ${rounded(divergence[0])}): try another 'degree', or compare with 'particle'`,
    );
  }
  return {
    warnings,
    diagnostics: { summedDivergence, divergence: divergence[0], evidence: evidence[0], lostDraws: lostDraws[0] },
  };
}
