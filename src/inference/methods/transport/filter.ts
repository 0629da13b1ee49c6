// The maps as a filter and a smoother, at known parameters.
import * as ad from "../../../autodiff/index.js";
import type { Model } from "../../../model/index.js";
import { GaussianMarginal, type Marginal, WeightedSample } from "../../marginals/index.js";
import type { Filter, Path, SavedNames, Setup, Smoothing } from "../../engine/contract.js";
import { pickByShare } from "../../numerics/particles/weights.js";
import { drawPaths, type Noise, sharesOf } from "./backward.js";
import { undivided } from "./decomposition.js";
import { type Belief, fitAll, type Forward, forwardPass } from "./forward.js";
import { evenRule } from "./rules.js";
import { degreeOf, hasClosedForm, type TransportSettings } from "./settings.js";
import { type Later, pathSmoother } from "./smoother.js";
import { type Fitted, Targets } from "./targets.js";
import { variablesOf } from "./variables.js";

export const TRANSPORT_NAMES: SavedNames<Belief> = {
  last: {
    coefficients: "last.coefficients",
    past: {
      count: "last.past.count",
      first: "last.past.first",
      previous: "last.past.previous",
      running: "last.past.running",
    },
  },
  running: "running",
  inverses: "inverses",
  logNormaliser: "logNormaliser",
};

/** How many paths `drawPath` chooses among by their weights. */
const CANDIDATES = 256;

/** On a linear-Gaussian model the maps are affine, so the members' moments are exact and say everything. */
function estimateOf({ structure }: Model, members: ad.Value, weights: ad.Value): Marginal {
  if (structure.name !== "linear-gaussian") return new WeightedSample(members, weights);
  const mean = ad.matmul(members, weights);
  return new GaussianMarginal(mean, ad.gram(ad.mul(ad.sub(members, ad.asColumn(mean)), ad.sqrt(weights))));
}

export function transportFilter(
  setup: Setup<TransportSettings>,
): Filter<Belief, undefined, Fitted> & Smoothing<Belief, Fitted, Later> & Forward & { drawPath(key: ad.Value): Path } {
  const { system, settings, rows } = setup;
  const { model } = system;
  const { particles } = settings;
  const known = { at: () => ({ system, logPrior: ad.lift(0) }), guess: { centre: [], spread: [] } };
  const closedForm = hasClosedForm(model, settings);
  const variables = variablesOf(model, system.parameters);
  // A map that needs no quadrature costs less whole than in pieces.
  const factors = closedForm ? [undivided(variables.factors)] : variables.factors;
  const targets = new Targets({ ...variables, factors }, degreeOf(model, settings), known, rows.format);
  const forward = forwardPass(targets, { ...settings, closedForm });

  return {
    ...forward,
    estimate({ last: { past, coefficients } }, row) {
      const { points, weights } = evenRule(targets.map.dimension, particles);
      const stateAt = (x: ad.Value[]) => targets.at(past, row, targets.map.apply(coefficients, x).image).state;
      return estimateOf(model, ad.mapLast(stateAt, ad.unstack(points)), weights);
    },
    smoother: {
      ...pathSmoother(targets, setup, (members, weights) => estimateOf(model, members, weights)),
      random: true,
    },
    drawPath(pathKey) {
      const [noiseKey, choiceKey] = [1, 2].map((label) => ad.foldKey(pathKey, label));
      const noise: Noise = (label, size) => ad.randomNormal(ad.foldKey(noiseKey, label), [size, CANDIDATES]);
      const { states, logWeights } = drawPaths(targets, fitAll(forward, rows).fitted, rows, noise);
      const picked = pickByShare(sharesOf(logWeights), choiceKey);
      return { states: ad.mapRows([states], ([members]) => ad.flatten(ad.take(members, picked, 1))) };
    },
  };
}
