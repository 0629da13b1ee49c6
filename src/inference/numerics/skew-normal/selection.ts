// The hidden variables of skew-normal draws: finding them in a model, joining them, and ranking them.
import * as ad from "../../../autodiff/index.js";
import type { Law, Selection } from "../../../distributions/index.js";
import { type Chain, linksOf, shockChain } from "../../../model/index.js";

/** Those of independent laws, with `cross` over all the laws' elements. Absent if none is skewed. */
export function selectionOfLaws(laws: readonly Law[]): Selection | undefined {
  const sizes = laws.map(({ shape }) => ad.sizeOf(shape));
  const parts = laws.flatMap(({ skewed }, own) => {
    if (!skewed) return [];
    const { cross } = skewed.selection;
    const blocks = sizes.map((size, i) => (i === own ? cross : ad.zeros([cross.shape[0], size])));
    return [{ ...skewed.selection, cross: ad.concat(blocks, 1) }];
  });
  return parts.length > 0 ? parts.reduce((all, next) => joined(all, next)) : undefined;
}

/** Those of a linear chain's draws, with `cross` over the vector that it makes. */
export function selectionOfChain(chain: Chain): Selection | undefined {
  const selection = selectionOfLaws(linksOf(chain).map(({ law }) => law));
  if (!selection) return undefined;
  const origin = ad.zeros([selection.cross.shape[1]]);
  return mapped(selection, (columns) => ad.jacobianTimes((shocks) => shockChain(chain, shocks), origin, columns));
}

/** The same variables beside a linear image of the vector. `linear` multiplies the columns of a matrix. */
export function mapped<Some extends Selection>(selection: Some, linear: (columns: ad.Value) => ad.Value): Some {
  return { ...selection, cross: ad.transpose(linear(ad.transpose(selection.cross))) };
}

/** `between` is the covariance of the first with the second, if they are not independent. */
export function joined(first: Selection, second: Selection, between?: ad.Value): Selection {
  const corner = between ?? ad.zeros([first.mean.shape[0], second.mean.shape[0]]);
  return {
    mean: ad.concat([first.mean, second.mean]),
    covariance: ad.concat([
      ad.concat([first.covariance, corner], 1),
      ad.concat([ad.transpose(corner), second.covariance], 1),
    ]),
    cross: ad.concat([first.cross, second.cross]),
  };
}

export function picked({ mean, covariance, cross }: Selection, indices: ad.Value): Selection {
  return {
    mean: ad.take(mean, indices),
    covariance: ad.take(ad.take(covariance, indices), indices, 1),
    cross: ad.take(cross, indices),
  };
}

/** Variables that are independent of everything, and so select nothing. They fill the places that are not in use. */
export function idle(count: number, size: number): Selection {
  return { mean: ad.zeros([count]), covariance: ad.eye(count), cross: ad.zeros([count, size]) };
}

/** Each variable's largest correlation, in size, with an element of a vector that has this covariance. */
export function strengthsOf({ covariance: own, cross }: Selection, covariance: ad.Value): ad.Value {
  const variances = ad.diagonalOf(covariance);
  const weights = ad.select(ad.less(0, variances), ad.div(1, variances), 0);
  return ad.stopGradient(ad.sqrt(ad.div(ad.largest(ad.mul(ad.square(cross), weights), 1), ad.diagonalOf(own))));
}
