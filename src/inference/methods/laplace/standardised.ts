// The path of the states as a smooth function of the parameters and of numbers that are nearly standard normal given the
// data (Osmundsen, Kleppe and Liesenfeld, 2021). The function is a few Newton steps from a guess at the mode. The density is
// the model's own however poor the guess is, so no search is repeated or differentiated.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { isRegular, isStable, type Model, signalFacts, type Signals } from "../../../model/index.js";
import type { Operations } from "../../engine/contract.js";
import { followStandards } from "../../numerics/paths/draws.js";
import { follow, marginalTermOf, NoiseForm } from "../../numerics/paths/guide.js";
import { guideAtMode } from "../../numerics/paths/mode.js";
import { guideOnSignals, mapSignals } from "../../numerics/paths/signal-sites.js";

function sitesAbout({ logDensities }: Signals, centre: Value) {
  // Each density reads its own signal alone, so the Hessian is diagonal.
  const slopes = ad.grad((at: Value) => ad.sum(logDensities(at)));
  const { value, tangent } = ad.jvp(slopes, centre, ad.ones(centre.shape));
  return { centre, logDensity: logDensities(centre), slope: value, weight: ad.neg(tangent) };
}

/** Absent where one guess could not serve for all the likely parameters. */
export function standardised(model: Model, iterations: number): Operations["standardised"] | undefined {
  const { obstacle, linkVaries } = signalFacts(model);
  if (!isRegular(model) || obstacle || linkVaries) return undefined;
  return {
    mode(setup) {
      const form = new NoiseForm(setup);
      const { guide, search } = guideAtMode(form, iterations);
      const signals = mapSignals(setup, guide.kernels.point, ({ at }, x) => at(x));
      const zeros = { first: ad.zeros(form.precisions.shape), later: ad.zeros([form.noiseSize]) };
      return { signals, reached: search.reached, zeros };
    },
    sites: (setup, signals) => mapSignals(setup, signals, sitesAbout),
    logWeight(setup, guess, { first, later }) {
      const { system, rows } = setup;
      const form = new NoiseForm(setup);
      const origin = ad.zeros([ad.ROWS, system.layout.size]);
      const about = (series: Value, centreOf: (signals: Signals, beside: Value) => Value) =>
        guideOnSignals(form, origin, series, (signals, beside) => {
          const site = sitesAbout(signals, centreOf(signals, beside));
          return { ...site, weight: ad.max(site.weight, 0) };
        });
      let guide = about(guess.terms, (_, terms) => ad.matmul(terms, guess.factors));
      for (let step = 1; step < guess.steps; step++) guide = about(follow(form, guide).points, ({ at }, x) => at(x));
      const { logWeights } = followStandards(form, guide, ad.asColumn(first), later, (_, own) => ad.asColumn(own));
      return {
        value: ad.select(isStable(system, rows.first), ad.sum(logWeights), -Infinity),
        marginalTerm: marginalTermOf(form),
      };
    },
  };
}
