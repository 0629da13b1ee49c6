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
import { addedVariance, descend, foundFamilies, type Genealogy, renewFamilies } from "../particles/genealogy.js";
import { effectiveSize, equalWeights, ownIndices, resample, reweigh, type Weights } from "../particles/weights.js";
import { type Arrivals, drawFirst, drawNext } from "./draws.js";
import { type Guide, type Kernel, NoiseForm } from "./guide.js";

interface Belief {
  /** At the row that was last weighed. */
  readonly members: Value;
  readonly weights: Weights;
  readonly genealogy: Genealogy;
  /** Their successors, with each one's ancestor and weight, and the guide's word on it that the next row takes back. */
  readonly next: Arrivals & { readonly ancestors: Value; readonly weights: Weights; readonly genealogy: Genealogy };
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
      const counted = { weights: equalWeights(particles), genealogy: foundFamilies(particles) };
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
      const { weights, logMean } = reweigh(here.weights, ad.add(ad.add(here.logRatios, logDensities), expected));
      const { shares } = weights;
      const genealogy = renewFamilies(here.genealogy, shares);
      const { ancestors, weights: kept } = resample(weights, resampleBelow, keyFor(2, row.t));
      const moved = drawNext(
        form,
        kernel,
        form.stepAt(packed),
        ad.take(members, ancestors, 1),
        normals(row.t, form.noiseSize),
      );
      const logRatios = ad.sub(moved.logRatios, ad.take(expected, ancestors));
      const next = {
        members: moved.members,
        logRatios,
        ancestors,
        weights: kept,
        genealogy: descend(genealogy, ancestors),
      };
      return {
        belief: { members, weights, genealogy, next },
        logLikelihood: logMean,
        memory: { members, shares, ancestors: here.ancestors },
        monitors: {
          effectiveSize: effectiveSize(shares),
          addedVariance: addedVariance(here.genealogy, here.weights.shares, shares),
        },
      };
    },
    estimate: ({ members, weights }) => new WeightedSample(members, weights.shares),
    smoother: backwardSampler(ad.foldKey(key, 3)),
  };
}
