// The maps as a filter and a smoother, at known parameters.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { Model } from "../../model/index.js";
import type { Estimate } from "../estimate.js";
import type { Filter, Setup } from "../method.js";
import { carried, drawPaths, extendPaths, type Noise, noiseSizes, openPaths, type Paths } from "./backward.js";
import { type Belief, fitAll, type Fitted, forwardPass } from "./forward.js";
import { elementsOf } from "./map.js";
import { evenRule, whitened } from "./rules.js";
import { degreeOf, type TransportSettings } from "./settings.js";
import { Targets } from "./targets.js";
import { variablesOf } from "./variables.js";

/** How many paths `drawPath` chooses among by their weights. */
const CANDIDATES = 256;

/** On a linear-Gaussian model the maps are affine, so the members' moments are exact and say everything. */
function estimateOf({ structure }: Model, members: Value, weights: Value): Estimate {
  if (structure.name !== "linear-gaussian") return { members, weights };
  const mean = ad.matmul(members, weights);
  return { mean, covariance: ad.gram(ad.mul(ad.sub(members, ad.asColumn(mean)), ad.sqrt(weights))) };
}

/** Normal draws whose sample has exactly the mean 0, the covariance I and no correlation with the rows of `others`. */
function matchedNoise(key: Value, size: number, count: number, others: readonly Value[]): Value {
  const all = ad.concat([...(others.length > 0 ? [ad.stack(others)] : []), ad.randomNormal(key, [size, count])]);
  return ad.slice(whitened(ad.sub(all, ad.asColumn(ad.mean(all, 1)))), others.length, others.length + size);
}

export function transportFilter(setup: Setup<TransportSettings>): Filter<Belief, undefined, Fitted, Paths> {
  const { system, settings, rows, key } = setup;
  const { model } = system;
  const { particles } = settings;
  const known = { at: () => ({ system, logPrior: ad.lift(0) }), guess: { centre: [], spread: [] } };
  const closedForm = settings.degree === undefined && model.structure.name === "linear-gaussian";
  const targets = new Targets(variablesOf(model, system.parameters), degreeOf(model, settings), known, rows.format);
  const forward = forwardPass(targets, rows.format, { ...settings, closedForm });
  const sizes = noiseSizes(targets);

  return {
    ...forward,
    estimate({ last: { past, coefficients } }, row) {
      const { points, weights } = evenRule(targets.map.dimension, particles);
      const stateAt = (x: Value[]) => targets.at(past, row, targets.map.apply(coefficients, x).image).state;
      return estimateOf(model, ad.mapLast(stateAt, elementsOf(points)), weights);
    },
    smoother: {
      start: (_, fitted) =>
        openPaths(targets, fitted as Fitted, matchedNoise(ad.foldKey(key, 0), sizes.opening, particles, [])),
      step(later, fitted, { row, isLast }) {
        // The lasting unknowns' coordinates and the new state's are all that the older states depend on.
        const noise = matchedNoise(ad.foldKey(key, row.t), sizes.row, particles, carried(targets, later));
        const { paths, states } = extendPaths(targets, later, fitted, { row, isLast, noise });
        const { logWeights } = paths;
        return {
          later: paths,
          estimate: estimateOf(model, states, ad.filled([particles], 1 / particles)),
          monitors: {
            divergence: ad.mul(0.5, ad.mean(ad.square(ad.sub(logWeights, ad.mean(logWeights))))),
            evidence: ad.sub(ad.logSumExp(logWeights), Math.log(particles)),
          },
        };
      },
    },
    drawPath(pathKey) {
      const [noiseKey, choiceKey] = [1, 2].map((label) => ad.foldKey(pathKey, label));
      const noise: Noise = (label, size) => ad.randomNormal(ad.foldKey(noiseKey, label), [size, CANDIDATES]);
      const { states, logWeights } = drawPaths(targets, fitAll(forward, rows).fitted, rows, noise);
      const shares = ad.cumsum(ad.exp(ad.sub(logWeights, ad.logSumExp(logWeights))));
      const passed = ad.sum(ad.less(shares, ad.randomUniform(choiceKey, [])));
      const picked = ad.stack([ad.min(passed, CANDIDATES - 1)]);
      return { states: ad.mapRows([states], ([members]) => ad.flatten(ad.take(members, picked, 1))) };
    },
  };
}
