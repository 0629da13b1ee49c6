// A particle filter that draws from a guide, and weighs each particle by what the guide expects of the later rows too
// (Vihola, Helske and Franks, 2020). Its weights hardly vary, so it seldom resamples, and states without noise survive.
// Only its last row is a filtered one.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { observationLogDensity } from "../../../model/index.js";
import type { Filter, Smoothing } from "../../engine/contract.js";
import { WeightedSample } from "../../marginals/sample.js";
import { type Site, siteLogDensity } from "../gaussian/sites.js";
import { backwardSampler, type Generation, type Paths } from "../particles/backward.js";
import { founded, type Population, resampled, weighed } from "../particles/population.js";
import { ownIndices } from "../particles/weights.js";
import { type Arrivals, drawFirst, drawNext } from "./draws.js";
import { type Guide, type Kernel, NoiseForm } from "./guide.js";

interface Belief extends Population {
  /** At the row that was last weighed. */
  readonly members: Value;
  /** Their successors, with each one's ancestor and weight, and the guide's word on it that the next row takes back. */
  readonly next: Arrivals & Population & { readonly ancestors: Value };
}

export interface GuidedSettings {
  readonly particles: number;
  readonly resampleBelow?: number;
  readonly key: Value;
}

export function guidedParticles(
  form: NoiseForm,
  guide: Guide,
  { particles, resampleBelow = 0.5, key }: GuidedSettings,
): Filter<Belief, undefined, Generation> & Smoothing<Belief, Generation, Paths> {
  const { system } = form.setup;
  const keyFor = (stream: number, label: ad.Operand) => ad.foldKey(ad.foldKey(key, stream), label);
  const normals = (label: ad.Operand, size: number) => ad.randomNormal(keyFor(1, label), [size, particles]);
  return {
    start() {
      const counted = founded(particles);
      const first = drawFirst(form, guide, normals(0, form.precisions.shape[0]));
      return { members: first.members, ...counted, next: { ...first, ...counted, ancestors: ownIndices(particles) } };
    },
    predict: (belief) => belief,
    alongside: [guide.kernels, guide.futures, form.steps],
    update({ next: here }, row, beside) {
      const [kernel, future, packed] = beside as [Kernel, Site, Value[]];
      const { members } = here;
      const expected = ad.mapLast((x) => siteLogDensity(future, ad.sub(x, future.point)), members);
      const logDensities = ad.mapLast((x) => observationLogDensity(system, x, row), members);
      const logFactors = ad.add(ad.add(here.logRatios, logDensities), expected);
      const { population, logLikelihood, monitors } = weighed(here, logFactors);
      const { ancestors, population: kept } = resampled(population, resampleBelow, keyFor(2, row.t));
      const moved = drawNext(
        form,
        kernel,
        form.stepAt(packed),
        ad.take(members, ancestors, 1),
        normals(row.t, form.noiseSize),
      );
      const logRatios = ad.sub(moved.logRatios, ad.take(expected, ancestors));
      const next = { members: moved.members, logRatios, ancestors, ...kept };
      return {
        belief: { members, ...population, next },
        logLikelihood,
        memory: { members, shares: population.weights.shares, ancestors: here.ancestors },
        monitors,
      };
    },
    estimate: ({ members, weights }) => new WeightedSample(members, weights.shares),
    smoother: backwardSampler(ad.foldKey(key, 3)),
  };
}
