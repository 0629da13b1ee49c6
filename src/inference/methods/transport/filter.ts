// The maps as a filter and a smoother, at known parameters.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import type { Model } from "../../../model/index.js";
import type { Estimate } from "../../marginals/marginal.js";
import type { Filter, Setup } from "../../engine/contract.js";
import { drawPaths, type Noise, sharesOf } from "./backward.js";
import { undivided } from "./decomposition.js";
import { type Belief, fitAll, type Forward, forwardPass } from "./forward.js";
import { elementsOf } from "./map.js";
import { evenRule } from "./rules.js";
import { degreeOf, hasClosedForm, type TransportSettings } from "./settings.js";
import { type Later, pathSmoother } from "./smoother.js";
import { type Fitted, Targets } from "./targets.js";
import { variablesOf } from "./variables.js";

/** How many paths `drawPath` chooses among by their weights. */
const CANDIDATES = 256;

/** On a linear-Gaussian model the maps are affine, so the members' moments are exact and say everything. */
function estimateOf({ structure }: Model, members: Value, weights: Value): Estimate {
  if (structure.name !== "linear-gaussian") return { members, weights };
  const mean = ad.matmul(members, weights);
  return { mean, covariance: ad.gram(ad.mul(ad.sub(members, ad.asColumn(mean)), ad.sqrt(weights))) };
}

export function transportFilter(setup: Setup<TransportSettings>): Filter<Belief, undefined, Fitted, Later> & Forward {
  const { system, settings, rows } = setup;
  const { model } = system;
  const { particles } = settings;
  const known = { at: () => ({ system, logPrior: ad.lift(0) }), guess: { centre: [], spread: [] } };
  const closedForm = hasClosedForm(model, settings);
  const variables = variablesOf(model, system.parameters);
  // A map that needs no quadrature costs less whole than in pieces.
  const factors = closedForm ? [undivided(variables.factors)] : variables.factors;
  const targets = new Targets({ ...variables, factors }, degreeOf(model, settings), known, rows.format);
  const forward = forwardPass(targets, rows.format, { ...settings, closedForm });

  return {
    ...forward,
    estimate({ last: { past, coefficients } }, row) {
      const { points, weights } = evenRule(targets.map.dimension, particles);
      const stateAt = (x: Value[]) => targets.at(past, row, targets.map.apply(coefficients, x).image).state;
      return estimateOf(model, ad.mapLast(stateAt, elementsOf(points)), weights);
    },
    smoother: pathSmoother(targets, setup, (members, weights) => estimateOf(model, members, weights)),
    drawPath(pathKey) {
      const [noiseKey, choiceKey] = [1, 2].map((label) => ad.foldKey(pathKey, label));
      const noise: Noise = (label, size) => ad.randomNormal(ad.foldKey(noiseKey, label), [size, CANDIDATES]);
      const { states, logWeights } = drawPaths(targets, fitAll(forward, rows).fitted, rows, noise);
      const shares = ad.cumsum(sharesOf(logWeights));
      const passed = ad.sum(ad.less(shares, ad.randomUniform(choiceKey, [])));
      const picked = ad.stack([ad.min(passed, CANDIDATES - 1)]);
      return { states: ad.mapRows([states], ([members]) => ad.flatten(ad.take(members, picked, 1))) };
    },
  };
}
