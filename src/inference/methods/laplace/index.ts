// The Gaussian approximation at the most probable path of the states, for linear dynamics with any smooth
// observation density.
import * as ad from "../../../autodiff/index.js";
import { Value } from "../../../autodiff/index.js";
import { brief, counted } from "../../../diagnostics/index.js";
import { wholeSetting } from "../../../diagnostics/settings.js";
import {
  exactIfLinear,
  type Filter,
  type Findings,
  type Method,
  type Review,
  type Setup,
  type Smoothing,
} from "../../engine/contract.js";
import { refuse, refuseDiffuse, refuseUnlessLinearDynamics, roughLaw } from "../../engine/refusals.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { signalOf } from "../../numerics/gaussian/sites.js";
import { drawPaths, meanWeight } from "../../numerics/paths/draws.js";
import { guideMarginals, type Kernel, NoiseForm } from "../../numerics/paths/guide.js";
import { guideAtMode } from "../../numerics/paths/mode.js";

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

/** The marginals at a row and at the next. The guide has seen all the rows, so a forward pass smooths. */
interface Belief {
  readonly here: GaussianMarginal;
  readonly next: GaussianMarginal;
}

function laplaceFilter(
  setup: Setup<LaplaceSettings>,
): Filter<Belief, undefined, GaussianMarginal> & Smoothing<Belief, GaussianMarginal, Value> {
  const {
    rows,
    key,
    settings: { iterations, particles },
  } = setup;
  const form = new NoiseForm(setup);
  const { guide, reached } = guideAtMode(form, signalOf(setup.system), iterations, 2);
  const { start, advance } = guideMarginals(form, guide);
  const notReached = () => ({
    code: "no-mode",
    message: `'laplace' did not reach the most probable states in ${counted(iterations, "iteration")}`,
    hint: "raise 'iterations', centre the start nearer to the data, or use 'particle'",
  });
  return {
    start: () => ({ here: start, next: start }),
    predict: (belief) => belief,
    alongside: [guide.kernels, guide.sites.logDensity, rows.ahead],
    update({ next: here }, _, beside) {
      const [kernel, logDensity, ahead] = beside as [Kernel, Value, Value];
      // Other states might explain the row, so a likelihood of zero would be a guess.
      const logLikelihood = ad.check(0, ad.not(ad.equal(logDensity, -Infinity)), noDensity);
      return { belief: { here, next: advance(here, kernel, rows.format.unpack(ahead)) }, logLikelihood, memory: here };
    },
    finish() {
      const approximate = ad.check(guide.logLikelihood, reached, notReached);
      if (particles === undefined) return { logLikelihood: approximate };
      const { logMean, standardError } = meanWeight(drawPaths(form, guide, key, Math.ceil(particles / 2)).logWeights);
      const correction = ad.sub(logMean, guide.logLikelihood);
      return { logLikelihood: ad.add(approximate, correction), monitors: { correction, standardError } };
    },
    estimate: ({ here }) => here,
    smoother: { start: () => ad.lift(0), step: (later, estimate) => ({ later, estimate }) },
  };
}

export const laplace: Method<LaplaceSettings> = {
  name: "laplace",
  summary: "the Gaussian approximation at the mode, for linear dynamics with any smooth observation density",
  settings: { iterations: wholeSetting(200, 2, 100_000), particles: wholeSetting(undefined, 4, 1e6) },
  plan: (model, { particles }) =>
    refuseUnlessLinearDynamics(model) ??
    refuse("a smooth observation density", roughLaw(model.observations)) ??
    refuseDiffuse(model) ?? {
      accuracy: particles === undefined ? exactIfLinear(model) : "unbiased",
      random: particles !== undefined,
      operations: { likelihood: laplaceFilter, last: laplaceFilter, smoother: laplaceFilter },
      lacks: { filter: "it approximates every row around the states that are most probable given all the rows" },
      review: particles === undefined ? undefined : review,
    },
};

function review({ monitors }: Review): Findings {
  const [[correction], [standardError]] = [monitors.correction, monitors.standardError];
  const warning = `the correction of the log-likelihood rests on a few paths, and is uncertain by ${brief(standardError)} or more: raise 'particles', or use 'particle'`;
  return { diagnostics: { correction, standardError }, warnings: standardError > LARGEST_ERROR ? [warning] : [] };
}
