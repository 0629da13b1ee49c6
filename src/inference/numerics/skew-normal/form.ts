// A closed skew-normal belief about a vector, and what results need from it.
import * as ad from "../../../autodiff/index.js";
import { add, div, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import {
  drawExceeding,
  logNormalCdf,
  logOrthant,
  type Normal,
  part,
  type Selection,
} from "../../../distributions/index.js";
import { type Chain, sandwich } from "../../../model/index.js";
import { idle, joined, mapped, picked, selectionOfChain, strengthsOf } from "./selection.js";
import { applySite, elementsOf, sitesOf, tiedElements } from "./sites.js";

/** A Gaussian vector, given that the selection's variables are all at least 0. Its moments are not these. */
export interface SkewedForm {
  readonly parent: Normal;
  readonly selection: Selection;
}

const ascendingOp = ad.withoutDerivative({
  name: "ascendingOrder",
  shapes: ([shape]) => [shape],
  evaluate: ([{ data }], [order]) => order.data.set([...data.keys()].sort((i, j) => data[i] - data[j])),
});

// The Gaussian of the hidden variables and the vector, once the first `absorbed` are replaced by their sites.
const absorbOp = ad.withoutDerivative<{ hidden: number; absorbed: number }>({
  name: "absorbHidden",
  shapes: (shapes) => [...shapes],
  evaluate([mean, covariance], outputs, { hidden, absorbed }) {
    const joint = { mean: outputs[0].data, covariance: outputs[1].data };
    joint.mean.set(mean.data);
    joint.covariance.set(covariance.data);
    const tied = tiedElements(joint, hidden);
    sitesOf(elementsOf(joint, tied)).forEach((site, i) => tied[i] < absorbed && applySite(joint, tied[i], site));
  },
});

/** The hidden variables and then the vector, as one Gaussian. */
export function jointOf({ parent, selection }: SkewedForm): Normal {
  return joined(selection, { ...parent, cross: parent.covariance }, selection.cross);
}

// A Gaussian divided by the sites of its first elements.
const divideOp = ad.withoutDerivative<undefined>({
  name: "withoutSites",
  shapes: ([mean, covariance]) => [mean, covariance],
  evaluate([mean, covariance, precisions, pulls], outputs) {
    const joint = { mean: outputs[0].data, covariance: outputs[1].data };
    joint.mean.set(mean.data);
    joint.covariance.set(covariance.data);
    precisions.data.forEach((x, i) => x !== 0 && applySite(joint, i, { precision: -x, pull: -pulls.data[i] }));
  },
});

function formOf(joint: Normal, hidden: number): SkewedForm {
  const [size] = joint.mean.shape;
  const cross = ad.slice(ad.slice(joint.covariance, 0, hidden), hidden, size, 1);
  return { parent: part(joint, hidden, size), selection: { ...part(joint, 0, hidden), cross } };
}

/** The form that a Gaussian stands for, in which sites have taken the place of the conditions z ≥ 0. */
export function withoutSites(sited: SkewedForm, { precision, pull }: Record<"precision" | "pull", Value>): SkewedForm {
  const joint = jointOf(sited);
  const [mean, covariance] = ad.apply(divideOp, [joint.mean, joint.covariance, precision, pull], undefined);
  return formOf({ mean, covariance }, precision.shape[0]);
}

/** The other hidden variables and the vector, once the first `absorbed` count only by their effect on two moments. */
function absorbing(form: SkewedForm, absorbed: number): Normal {
  const joint = jointOf(form);
  const [hidden] = form.selection.mean.shape;
  const [mean, covariance] = ad.apply(absorbOp, [joint.mean, joint.covariance], { hidden, absorbed });
  return part({ mean, covariance }, absorbed, mean.shape[0]);
}

/** The mean and variance of the exponential of each element, from the moment generating function. */
export function exponentialMoments({ parent, selection }: SkewedForm): { mean: Value; variance: Value } {
  const variances = ad.diagonalOf(parent.covariance);
  const logMass = (shift: Value) => logOrthant({ ...selection, mean: add(selection.mean, shift) });
  const logMassAt = (power: number) => ad.mapLast(logMass, mul(power, selection.cross));
  const [none, once, twice] = [logOrthant(selection), logMassAt(1), logMassAt(2)];
  const mean = ad.exp(add(add(parent.mean, mul(0.5, variances)), sub(once, none)));
  const curvature = sub(add(twice, none), mul(2, once));
  return { mean, variance: mul(ad.square(mean), ad.expm1(add(variances, curvature))) };
}

/** The form with at most `count` hidden variables. The weakest keep their effect on the first two moments. */
function narrowed(form: SkewedForm, count: number): SkewedForm {
  const [present] = form.selection.mean.shape;
  if (present <= count) return form;
  const [order] = ad.apply(ascendingOp, [strengthsOf(form.selection, form.parent.covariance)], undefined);
  return formOf(absorbing({ ...form, selection: picked(form.selection, order) }, present - count), count);
}

/** The form of an affine function of the vector. */
export function imageOf({ parent, selection }: SkewedForm, map: (x: Value) => Value): SkewedForm {
  const linear = (columns: Value) => ad.jacobianTimes(map, parent.mean, columns);
  return {
    parent: { mean: map(parent.mean), covariance: sandwich(linear, parent.covariance) },
    selection: mapped(selection, linear),
  };
}

export function withRoom({ parent, selection }: SkewedForm, more: number): SkewedForm {
  return { parent, selection: joined(selection, idle(more, parent.mean.shape[0])) };
}

/** Adds a linear chain's noise, whose parent has this covariance. The number of hidden variables stays the same. */
export function withNoise({ parent, selection }: SkewedForm, chain: Chain, covariance: Value): SkewedForm {
  const added = selectionOfChain(chain);
  const noisy = { mean: parent.mean, covariance: ad.mirrorLower(add(parent.covariance, covariance)) };
  return narrowed({ parent: noisy, selection: added ? joined(selection, added) : selection }, selection.mean.shape[0]);
}

/** How many of the strongest hidden variables are drawn. */
const MOST_DRAWN = 6;

/**
 * Weighted Gaussians, with one mean in each column, whose mixture is the form. Each hidden variable is drawn within its
 * range given those before it, and the probability of that range joins the weight (Geweke, Hajivassiliou and Keane).
 */
export function asMixture(form: SkewedForm, key: Value, count: number): Normal & { weights: Value } {
  const { parent, selection } = narrowed(form, MOST_DRAWN);
  const [hidden] = selection.mean.shape;
  const root = ad.cholesky(selection.covariance);
  const noise = ad.randomNormal(key, [hidden, count]);
  const standard: Value[] = [];
  let logWeights = ad.zeros([count]);
  for (let i = 0; i < hidden; i++) {
    const row = ad.at(root, i);
    const centre = standard.reduce((sum, drawn, j) => add(sum, mul(ad.at(row, j), drawn)), ad.at(selection.mean, i));
    const margin = div(centre, ad.at(row, i));
    standard.push(drawExceeding(margin, ad.at(noise, i)));
    logWeights = add(logWeights, logNormalCdf(margin));
  }
  const loadings = transpose(ad.solveTriangular(root, selection.cross));
  const weights = ad.exp(sub(logWeights, ad.largest(logWeights)));
  return {
    mean: add(ad.asColumn(parent.mean), ad.matmul(loadings, ad.stack(standard))),
    covariance: sub(parent.covariance, ad.gram(loadings)),
    weights: div(weights, ad.sum(weights)),
  };
}
