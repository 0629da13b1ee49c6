// A guide behind the contract of a method. It has seen all the rows, so its passes only hand out what it knows.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { isRegular, System } from "../../../model/index.js";
import type { Filter, Pass, Remainder, Setup, Smoothing } from "../../engine/contract.js";
import { forwardPass } from "../../engine/passes.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { WeightedSample } from "../../marginals/sample.js";
import { drawPathOf } from "../particles/backward.js";
import { type Guide, guideMarginals, marginalTermOf, NoiseForm } from "./guide.js";
import { guidedParticles } from "./guided-particles.js";

/** The same for every seed, which makes a fit smooth and repeatable. */
export const FIXED_KEY = 20_200_613;

/** As many paths as cost about so many numbers in each row, within limits. */
export function pathsFor({ layout }: System, most: number): number {
  return Math.min(most, Math.max(200, 2 * Math.round(20_000 / layout.size)));
}

const noDensity = () => ({
  code: "no-mode",
  message: "the data is impossible at the prior mean of the states, where the search for their mode starts",
  hint: "check the row's values against the range of their distribution, or centre the start nearer to the data",
});

/** `marginals` is a series. The diagnostics count the diffuse directions that the rows leave open. */
export function passOf(
  form: NoiseForm,
  guide: Guide,
  remainder: Remainder,
  marginals = guideMarginals(form, guide),
): Filter<GaussianMarginal, undefined, GaussianMarginal> & Smoothing<GaussianMarginal, GaussianMarginal, Value> {
  return minding<ReturnType<typeof passOf>>(form, guide, {
    start: () => ad.mapTree(marginals, ({ shape }) => ad.zeros(shape.slice(1))),
    predict: (belief) => belief,
    alongside: [marginals, guide.sites.logDensity],
    update(_, __, beside) {
      const [belief, logDensity] = beside as [GaussianMarginal, Value];
      // Other states might explain the row, so a likelihood of zero would be a guess. `minding` knows where they cannot.
      return { belief, memory: belief, logLikelihood: ad.check(0, ad.not(ad.equal(logDensity, -Infinity)), noDensity) };
    },
    finish: () => ({
      ...remainder,
      marginalTerm: marginalTermOf(form),
      monitors: { ...remainder.monitors, unsettled: ad.sum(ad.not(guide.first.free)) },
    }),
    estimate: (belief) => belief,
    smoother: { start: () => ad.lift(0), step: (later, estimate) => ({ later, estimate }) },
  });
}

/** Under a regular model, a row that is impossible on one path is so on all, and the log-likelihood is −∞. */
export function minding<Whole extends Pass>({ setup }: NoiseForm, guide: Guide, pass: Whole): Whole {
  if (!isRegular(setup.system.model)) return pass;
  const isImpossible = (logDensity: Value) => ad.equal(logDensity, -Infinity);
  const anyIs = ad.scan(
    (any, one: Value) => ({ carry: ad.or(any, isImpossible(one)) }),
    ad.lift(0),
    guide.sites.logDensity,
  ).carry;
  const minded: Pick<Pass, "alongside" | "update" | "finish"> = {
    alongside: [pass.alongside, guide.sites.logDensity],
    update(belief, row, both) {
      const [beside, logDensity] = both as [unknown, Value];
      const updated = pass.update(belief, row, beside);
      return {
        ...updated,
        logLikelihood: ad.select(anyIs, ad.select(isImpossible(logDensity), -Infinity, 0), updated.logLikelihood),
      };
    },
    finish(belief, deferred) {
      const finished = pass.finish?.(belief, deferred);
      return { ...finished, logLikelihood: ad.select(anyIs, 0, finished?.logLikelihood ?? 0) };
    },
  };
  return { ...pass, ...minded };
}

/** The pass, with guided particles as its last estimate. They keep the skew that a Gaussian would lose in a forecast. */
export function withLastSample(form: NoiseForm, guide: Guide, pass: ReturnType<typeof passOf>): Filter {
  const { setup } = form;
  if (setup.system.model.structure.name === "linear-gaussian") return pass;
  const particles = pathsFor(setup.system, setup.isOneOfMany ? 2000 : 10_000);
  const guided = guidedParticles(form, guide, { particles, key: ad.lift(FIXED_KEY) });
  const { members, weights } = forwardPass(setup, guided).last;
  return { ...pass, estimate: ({ flat }: GaussianMarginal) => new WeightedSample(members, weights.shares, flat) };
}

/** The operation that draws a path, by particles that follow the guide which `build` gives. */
export function guidedPaths(build: (form: NoiseForm) => Guide) {
  return (setup: Setup, key: Value) => {
    const form = new NoiseForm(setup);
    const particles = pathsFor(setup.system, 256);
    return drawPathOf(setup, guidedParticles(form, build(form), { particles, key: setup.key }), key);
  };
}
