// How many digits a wide start costs a covariance matrix.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import type { RowUpdate } from "./filter.js";

/** Past this ratio of a start variance to an innovation variance, under five digits of the covariance are left. */
export const MOST_DILUTION = 1e11;

/** The largest such ratio in a row. */
export function dilutionOf(startVariances: Value, { blocks, precisions }: Omit<RowUpdate, "innovations">): Value {
  const loadings = ad.reshape(blocks.loadings, [precisions.shape[0], startVariances.shape[0]]);
  return ad.largest(ad.mul(ad.matmul(ad.square(loadings), startVariances), precisions));
}
