// Over a long run of blank rows, the effect of a diffuse start that decays would underflow, or its columns become parallel.
// Until a row has felt it, δ is flat in any coordinates, so they are changed to ones in which its effect is orthonormal.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";

/** The coordinates change once a column's own part has shrunk by this much. Below its fourth power, the transition has lost it. */
const SHRUNK = 1e-3;

/** The matrix that `effect` is to be multiplied by, with the logarithm of its determinant. δ's first `count` elements are diffuse. */
export function rebasing(effect: Value, count: number, isUnfelt: Value): { change: Value; logVolume: Value } {
  const rootOf = (columns: Value) => ad.lq(ad.transpose(ad.slice(columns, 0, count, 1))).l;
  const least = ad.neg(ad.largest(ad.neg(ad.abs(ad.diagonalOf(rootOf(ad.stopGradient(effect)))))));
  const changes = ad.and(isUnfelt, ad.and(ad.less(least, SHRUNK), ad.less(SHRUNK ** 4, least)));
  // The change moves with the parameters, or the effect's derivative would overflow in its place.
  const root = ad.cond(
    changes,
    () => rootOf(effect),
    () => ad.eye(count),
  );
  const own = ad.solveTriangular(root, ad.eye(count), { transpose: true });
  const others = effect.shape[1] - count;
  return {
    change: others > 0 ? ad.blockDiagonal([own, ad.eye(others)]) : own,
    logVolume: ad.neg(ad.sum(ad.log(ad.abs(ad.diagonalOf(root))))),
  };
}
