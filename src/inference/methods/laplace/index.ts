// The Gaussian approximation at the most probable path of the states, corrected by importance sampling on fixed draws
// (Durbin and Koopman, 1997).
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { brief } from "../../../diagnostics/index.js";
import { wholeSetting } from "../../../diagnostics/settings.js";
import { hasLinearDynamics, isRegular, type Model, signalFacts } from "../../../model/index.js";
import {
  exactIfLinear,
  type Filter,
  type Findings,
  type Method,
  type Review,
  type Setup,
} from "../../engine/contract.js";
import { moreParticles, needsEnsemble } from "../../engine/limits.js";
import { refuse } from "../../engine/refusals.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { unsettledWarning } from "../../numerics/gaussian/least-squares.js";
import { drawPaths, meanWeight } from "../../numerics/paths/draws.js";
import { guideMarginals, NoiseForm } from "../../numerics/paths/guide.js";
import { checkedSearch, guideAtMode, MOST_PASSES, refuseForGuide, reviewSearch } from "../../numerics/paths/mode.js";
import { FIXED_KEY, guidedPaths, passOf, pathsFor, withLastSample } from "../../numerics/paths/passes.js";
import { standardised } from "../../numerics/paths/standardised.js";
import { hasHeavyTails } from "../../numerics/tilted.js";

export interface LaplaceSettings {
  /** The most passes that the search for the mode may make. */
  readonly iterations: number;
  /** The paths that correct the likelihood. With 0 nothing is corrected, and the states are the mode. */
  readonly particles: number;
}

/** The smoother draws at least this many paths of its own, where the state is small enough. */
const SMOOTHING_PATHS = 4000;

/** A default takes standard errors up to these: of the log-likelihood, and of the smoothed means in their deviations. */
const GOOD_ERROR = 0.1;
const GOOD_SMOOTHING = 0.015;
/** Past this standard error a few paths carry the weight, and past the second, one does. */
const LARGE_ERROR = 0.2;
const COLLAPSED_SHARE = 0.9;

function approximation(setup: Setup, { iterations, particles }: LaplaceSettings) {
  const form = new NoiseForm(setup);
  const { guide, search } = guideAtMode(form, iterations);
  const checked = checkedSearch(search);
  const plain = { ...checked, logLikelihood: ad.add(guide.logLikelihood, checked.logLikelihood) };
  if (particles === 0) return { form, guide, remainder: plain };
  const { logWeights } = drawPaths(form, guide, ad.lift(FIXED_KEY), Math.ceil(particles / 2));
  const { logMean, standardError } = meanWeight(logWeights);
  const heaviest = ad.exp(ad.sub(ad.largest(logWeights), ad.logSumExp(logWeights)));
  const monitors = { ...search, correction: ad.sub(logMean, guide.logLikelihood), standardError, heaviest };
  return { form, guide, remainder: { logLikelihood: ad.add(logMean, checked.logLikelihood), monitors } };
}

function likelihood(setup: Setup, settings: LaplaceSettings) {
  const { form, guide, remainder } = approximation(setup, settings);
  return passOf(form, guide, remainder);
}

function last(setup: Setup, settings: LaplaceSettings): Filter {
  const { form, guide, remainder } = approximation(setup, settings);
  const pass = passOf(form, guide, remainder);
  return settings.particles > 0 ? withLastSample(form, guide, pass) : pass;
}

/** The same paths are drawn twice, first for their weights and then for their moments, so that none is stored. */
function correctedStates(setup: Setup, settings: LaplaceSettings, paths: number) {
  const { form, guide, remainder } = approximation(setup, settings);
  if (settings.particles === 0) return passOf(form, guide, remainder);
  const pairs = Math.ceil(Math.max(settings.particles, paths) / 2);
  const key = ad.lift(FIXED_KEY);
  const { logWeights } = drawPaths(form, guide, key, pairs);
  const shares = ad.exp(ad.sub(logWeights, ad.logSumExp(logWeights)));
  const momentsUnder = (weights: Value, members: Value) => {
    const mean = ad.matmul(members, weights);
    return { mean, covariance: ad.gram(ad.mul(ad.sub(members, ad.asColumn(mean)), ad.sqrt(weights))) };
  };
  const even = ad.filled(shares.shape, 1 / (2 * pairs));
  const { kept } = drawPaths(form, guide, key, pairs, (members) =>
    [shares, even].map((weights) => momentsUnder(weights, members)),
  );
  const correct = (carry: Value, [own, [weighted, drawn]]: readonly [unknown, typeof kept]) => {
    const { mean, covariance, flat } = own as GaussianMarginal;
    // Under linear dynamics the unweighted paths have the guide's own moments, so their error can be taken off.
    const corrected = (part: keyof typeof weighted, known: Value) =>
      form.isCurved ? weighted[part] : ad.add(known, ad.sub(weighted[part], drawn[part]));
    return { carry, output: new GaussianMarginal(corrected("mean", mean), corrected("covariance", covariance), flat) };
  };
  const marginals = ad.scan(correct, ad.lift(0), [guideMarginals(form, guide) as unknown, kept] as const).outputs;
  // The shares' spread about 1/N is, to first order, the error of a weighted mean in its own deviations.
  const smoothingError = ad.sqrt(ad.mul(2, ad.sum(ad.square(ad.sub(shares, even)))));
  return passOf(
    form,
    guide,
    paths ? { ...remainder, monitors: { ...remainder.monitors, smoothingError } } : remainder,
    marginals,
  );
}

export const laplace: Method<LaplaceSettings, "laplace"> = {
  name: "laplace",
  summary: "the Gaussian approximation at the mode, corrected by importance sampling",
  settings: { iterations: wholeSetting(MOST_PASSES, 2, 100_000), particles: wholeSetting(128, 0, 1e6) },
  plan(model, settings) {
    const paths = guidedPaths((form) => guideAtMode(form, settings.iterations).guide);
    const tooFew = { what: `it is ${settings.particles}`, span: model.infer?.span ?? model.span };
    return (
      refuse(
        "'particles' of 0, or of 4 or more",
        settings.particles > 0 && settings.particles < 4 ? tooFew : undefined,
      ) ??
      refuseForGuide(model) ?? {
        accuracy: exactIfLinear(model),
        firstOrder: true,
        suits: suitability(model),
        operations: {
          likelihood: (setup) => likelihood(setup, settings),
          last: (setup) => last(setup, settings),
          lastMoments: (setup) => correctedStates(setup, settings, 0),
          smoother: (setup) => correctedStates(setup, settings, pathsFor(setup.system, SMOOTHING_PATHS)),
          standardised: standardised(model, settings.iterations),
          paths,
        },
        lacks: { filter: "it approximates every row around the states that are most probable given all the rows" },
        review: (run) => reviewSearch(run, settings.iterations) ?? review(run, settings),
      }
    );
  },
};

function suitability(model: Model): string | undefined {
  if (model.structure.name === "linear-gaussian" || needsEnsemble(model)) return undefined;
  // Outliers give the path several modes, and matching moments sees them all.
  if (hasHeavyTails(model) && hasLinearDynamics(model) && !signalFacts(model).obstacle) return undefined;
  return "the states' noise is Gaussian, and the observations' densities are smooth";
}

function review(run: Review, { particles }: LaplaceSettings): Findings {
  const { monitors, data } = run;
  const warnings = unsettledWarning(monitors);
  if (particles === 0 || !monitors.started[0]) return { warnings };
  const [[correction], [standardError], [heaviest]] = [monitors.correction, monitors.standardError, monitors.heaviest];
  const findings = { warnings, diagnostics: { correction, standardError, loglikError: standardError } };
  const ofStates = (monitors.smoothingError?.[0] ?? 0) / GOOD_SMOOTHING;
  const excess = Math.max(standardError / GOOD_ERROR, ofStates);
  if (excess <= 1) {
    const reason = "the paths come from round one mode of the states, and there may be others";
    return { ...findings, doubt: isRegular(data.model) ? undefined : { grade: "unsure", reason } };
  }
  const what =
    standardError > GOOD_ERROR
      ? `the log-likelihood is uncertain by ${brief(Math.min(standardError, 1))} or more`
      : "the states are uncertain";
  const reason = `the correction rests on a few paths, so ${what}`;
  // Another method's log-likelihood cannot vouch for the states.
  const grade = !(heaviest < COLLAPSED_SHARE)
    ? "broken"
    : standardError > LARGE_ERROR || ofStates > 1
      ? "rough"
      : "unsure";
  const drawn = monitors.smoothingError ? Math.max(particles, SMOOTHING_PATHS) : particles;
  // A fit takes the gradient through every path, many times over.
  const settings = excess < 16 ? moreParticles(run, particles, 2 * drawn * excess ** 2, 0.1) : undefined;
  return {
    ...findings,
    doubt: { grade, reason, hint: "raise 'particles', or leave the method to the default", settings },
  };
}
