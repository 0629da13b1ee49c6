// The Gaussian approximation at the most probable path of the states, for linear dynamics with any smooth
// observation density.
import * as ad from "../../../autodiff/index.js";
import { brief, counted } from "../../../diagnostics/index.js";
import { wholeSetting } from "../../../diagnostics/settings.js";
import type { Method, Setup } from "../../engine/contract.js";
import { refuseForSites, type SiteFilter } from "../score/filter.js";
import { signalOf, type Site } from "../../numerics/gaussian/sites.js";
import { importanceCorrection } from "./importance.js";
import { approximatingFilter, sitesAtMode } from "./mode.js";

interface LaplaceSettings {
  /** The most passes that the search for the mode may make. */
  readonly iterations: number;
  /** The paths drawn to correct the likelihood. Absent for no correction. */
  readonly particles: number | undefined;
}

/** Past this standard error a few paths carry the weight, and the error is itself understated. */
const LARGEST_ERROR = 0.2;

const noDensity = () => ({
  code: "no-mode",
  message: "the data is impossible at the prior mean of the states, where 'laplace' starts its search",
  hint: "check the row's values against the range of their distribution, or centre the start nearer to the data",
});

function laplaceFilter(setup: Setup<LaplaceSettings>): SiteFilter {
  const { iterations, particles } = setup.settings;
  const signal = signalOf(setup.system);
  const { sites, reached } = sitesAtMode(setup, signal, iterations);
  const filter = approximatingFilter(setup, signal, sites);
  const notReached = () => ({
    code: "no-mode",
    message: `'laplace' did not reach the most probable states in ${counted(iterations, "iteration")}`,
    hint: "raise 'iterations', centre the start nearer to the data, or use 'particle'",
  });
  return {
    ...filter,
    update(belief, row, site) {
      const updated = filter.update(belief, row, site);
      // Other states might explain the row, so a likelihood of zero would be a guess.
      const zero = ad.check(0, ad.not(ad.equal((site as Site).logDensity, -Infinity)), noDensity);
      return { ...updated, logLikelihood: ad.add(zero, updated.logLikelihood) };
    },
    finish() {
      const zero = ad.check(0, reached, notReached);
      if (particles === undefined) return { logLikelihood: zero };
      const pairs = Math.ceil(particles / 2);
      const { logMean, standardError } = importanceCorrection(setup, signal, { filter, sites }, pairs);
      return { logLikelihood: ad.add(zero, logMean), monitors: { correction: logMean, standardError } };
    },
  };
}

export const laplace: Method<LaplaceSettings> = {
  name: "laplace",
  summary: "the Gaussian approximation at the mode, for linear dynamics with any smooth observation density",
  settings: { iterations: wholeSetting(200, 2, 100_000), particles: wholeSetting(undefined, 4, 1e6) },
  stochastic: false,
  becomesStochastic: ({ particles }) => particles !== undefined,
  notRecursive: "it approximates every row around the states that are most probable given all the rows",
  onLinearModels: { agreement: "exact" },
  refusal: (model) => refuseForSites(model, ["uniform", "laplace"]),
  suits: () => false,
  build: laplaceFilter,
  review({ monitors }, { particles }) {
    if (particles === undefined) return {};
    const [[correction], [standardError]] = [monitors.correction, monitors.standardError];
    const warning = `the correction of the log-likelihood rests on a few paths, and is uncertain by ${brief(standardError)} or more: raise 'particles', or use 'particle'`;
    return { diagnostics: { correction, standardError }, warnings: standardError > LARGEST_ERROR ? [warning] : [] };
  },
};
