// Gibbs sampling for linear-Gaussian models, with Metropolis and reversible-jump moves for what is not conjugate.
import { grouped, thatApply, wholeSetting } from "../../diagnostics/index.js";
import { refuse, refusePooled, refuseUnlessLinearGaussian } from "../../inference/index.js";
import { hasReducedRank } from "../../model/index.js";
import { meanOf } from "../../plain/numbers.js";
import { refuseOwn, type Sampler, TO_SAMPLE } from "../sampler.js";
import { chain, type GibbsSettings } from "./chain.js";

/** The misfit has the mean 1 under the prior, which puts under 1% of its mass above this. */
const MOST_MISFIT = 5;
/** Shares of the sweeps that rounding alone does not reach. */
const MOST_UNDONE = 0.002;
const MOST_BLOCKED = 0.02;

export const gibbs: Sampler<GibbsSettings> = {
  name: "gibbs",
  summary: "conjugate updates given a path of the states, and Metropolis steps for the rest",
  settings: { walks: wholeSetting(undefined, 1, 10_000) },
  needs: TO_SAMPLE,
  refusal(task) {
    const { problem } = task;
    const { model, choice } = problem;
    const inexact = { what: `'${choice.entry.name}' was asked for`, span: model.span };
    return (
      refuseOwn(task) ??
      refuseUnlessLinearGaussian(model) ??
      refuse("the Kalman filter's paths", choice.plan.operations.expectation === "linear" ? undefined : inexact) ??
      refusePooled(problem)
    );
  },
  // Elsewhere 'nuts' gives more for each draw, since it need not move the states.
  suits: ({ problem, fixed }) => problem.model.parameters.some((one) => hasReducedRank(one) && !fixed.has(one.name)),
  chain,
  review: ({ jump_blocked: blocked }) =>
    thatApply([
      blocked &&
        meanOf(blocked) > MOST_BLOCKED &&
        "at some ranks the observations have no density, so those ranks get no probability even if the data fits them exactly: give the observations noise of their own",
    ]),
  fault({ divergent, prior_misfit: misfit }) {
    const failed = divergent.filter(Boolean).length;
    return thatApply([
      failed > MOST_UNDONE * divergent.length &&
        `in ${grouped(failed)} of ${grouped(divergent.length)} sweeps the conjugate updates came out undefined and were undone, so do not use these results: narrow very vague priors, and give a start to any diffuse state that the data does not settle`,
      misfit &&
        meanOf(misfit) > MOST_MISFIT &&
        "the data asks for shocks far smaller than the default prior of a covariance of reduced rank could be brought to expect, which distorts their size and their number, so do not use these results: declare a lower rank, or give the observations noise of their own",
    ]).at(0);
  },
};
