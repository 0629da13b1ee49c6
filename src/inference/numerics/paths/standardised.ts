// The path of the states as a smooth function of the parameters and of numbers that are nearly standard normal given the
// data (Osmundsen, Kleppe and Liesenfeld, 2021). The function is that of a guide, and the density is the model's own however
// poor the guide is. So where it can, the guide takes a few Newton steps from a guess, and no search is repeated.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { hasLinearDynamics, isStable, type Model, signalFacts, type Signals } from "../../../model/index.js";
import type { Operations } from "../../engine/contract.js";
import { hasHeavyTails } from "../tilted.js";
import { followStandards } from "./draws.js";
import { follow, type Guide, marginalTermOf, NoiseForm } from "./guide.js";
import { guideAtMode } from "./mode.js";
import { guideOnSignals, mapSignals } from "./signal-sites.js";

/** A heavy tail's slope, squared and times this, is about the weight that reweighted least squares gives an outlier. */
const OUTLIER_WEIGHT = 0.25;

type Standardised = Operations["standardised"];

function sitesAbout({ logDensities }: Signals, centre: Value) {
  // Each density reads its own signal alone, so the Hessian is diagonal.
  const slopes = ad.grad((at: Value) => ad.sum(logDensities(at)));
  const { value, tangent } = ad.jvp(slopes, centre, ad.ones(centre.shape));
  return { centre, logDensity: logDensities(centre), slope: value, weight: ad.neg(tangent) };
}

function guideFrom(form: NoiseForm, guess: NonNullable<Parameters<Standardised["logWeight"]>[2]>): Guide {
  const { layout, model } = form.setup.system;
  const origin = ad.zeros([ad.ROWS, layout.size]);
  const about = (series: Value, centreOf: (signals: Signals, beside: Value) => Value) =>
    guideOnSignals(form, origin, series, (signals, beside) => {
      const site = sitesAbout(signals, centreOf(signals, beside));
      const least = hasHeavyTails(model) ? ad.mul(OUTLIER_WEIGHT, ad.square(site.slope)) : 0;
      return { ...site, weight: ad.max(site.weight, least) };
    });
  let guide = about(guess.terms, (_, terms) => ad.matmul(terms, guess.factors));
  for (let step = 1; step < guess.steps; step++) guide = about(follow(form, guide).points, ({ at }, x) => at(x));
  return guide;
}

export function standardised(model: Model, iterations: number): Standardised {
  const { obstacle, linkVaries, isRegular } = signalFacts(model);
  // An outlier makes the mode leap as the parameters move, which no trajectory could follow.
  const takesGuess = hasLinearDynamics(model) && !obstacle && (hasHeavyTails(model) || (isRegular && !linkVaries));
  const signals: Standardised["signals"] = {
    mode(setup) {
      const { guide, search } = guideAtMode(new NoiseForm(setup), iterations);
      return { signals: mapSignals(setup, guide.kernels.point, ({ at }, x) => at(x)), reached: search.reached };
    },
    sites: (setup, centres) => mapSignals(setup, centres, sitesAbout),
  };
  return {
    zeros(setup) {
      const form = new NoiseForm(setup);
      return { first: ad.zeros(form.precisions.shape), later: ad.zeros([form.noiseSize]) };
    },
    signals: takesGuess ? signals : undefined,
    logWeight(setup, { first, later }, guess) {
      const form = new NoiseForm(setup);
      const { guide, search } = guess
        ? { guide: guideFrom(form, guess), search: undefined }
        : guideAtMode(form, iterations);
      const { logWeights } = followStandards(form, guide, ad.asColumn(first), later, (_, own) => ad.asColumn(own));
      // A search that fell short still gives a guide. One that found no limit to a diffuse state shows that there is no posterior.
      const value = ad.select(search?.endless ?? 0, Number.NaN, ad.sum(logWeights));
      return {
        value: ad.select(isStable(setup.system, setup.rows.first), value, -Infinity),
        marginalTerm: marginalTermOf(form),
      };
    },
  };
}
