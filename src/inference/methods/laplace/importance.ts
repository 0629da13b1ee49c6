// Durbin and Koopman's (1997) correction of the Laplace likelihood by importance sampling. Paths are drawn forwards,
// each row given the one before and all the sites, so that no path is ever stored.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import type { Row } from "../../../model/index.js";
import { linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Setup } from "../../engine/contract.js";
import type { SiteFilter } from "../score/filter.js";
import { type Signal, type Site, siteLogDensity } from "../../numerics/gaussian/sites.js";

/** A row's distance from the mode is `dynamics` times that of the row before, plus `root` times standard normals. */
interface Kernel {
  readonly dynamics: Value;
  readonly root: Value;
}

function kernelsOf({ system, rows }: Setup<unknown>, signal: Signal, filter: SiteFilter, sites: Site): Kernel {
  const { size } = system.layout;
  const start = filter.start(rows.first);
  const first = system.model.start.anchor === 0 ? filter.predict(start, rows.first) : start;
  const rootOf = (covariance: Value) => ad.cholesky(covariance, { singular: true });
  const priorKernel = (row: Row): Kernel => {
    const { forward, noise } = linearTransition(system, row);
    return { dynamics: forward(ad.eye(size)), root: rootOf(noise()) };
  };
  const firstKernel = { dynamics: ad.zeros([size, size]), root: rootOf(ad.mirrorLower(first.covariance)) };

  // The carry is the precision that the later sites give this row's state.
  const step = (later: Value, [curvature, packed]: Value[]) => {
    const row = rows.format.unpack(packed);
    const { dynamics, root } = ad.cond(
      ad.equal(row.t, rows.first.t),
      () => firstKernel,
      () => priorKernel(row),
    );
    const precision = add(later, matmul(transpose(signal.loadings), matmul(curvature, signal.loadings)));
    const factor = ad.cholesky(add(ad.eye(size), matmul(transpose(root), matmul(precision, root))));
    const narrowed = ad.solveTriangular(factor, transpose(root));
    const weighted = matmul(precision, dynamics);
    const steered = sub(dynamics, matmul(transpose(narrowed), matmul(narrowed, weighted)));
    return {
      carry: ad.symmetrize(matmul(transpose(weighted), steered)),
      output: { dynamics: steered, root: transpose(narrowed) },
    };
  };
  return ad.scan(step, ad.zeros([size, size]), [sites.curvature, rows.current], { reverse: true }).outputs;
}

/** What to add to the log-likelihood, from `pairs` paths and their mirror images in the mode. */
export function importanceCorrection(
  setup: Setup<unknown>,
  signal: Signal,
  { filter, sites }: { filter: SiteFilter; sites: Site },
  pairs: number,
) {
  const { rows, system, key } = setup;
  const shape = [system.layout.size, pairs];
  const start = { offsets: ad.zeros(shape), logWeights: [ad.zeros([pairs]), ad.zeros([pairs])] };
  const step = (before: typeof start, [{ dynamics, root }, site, packed]: readonly [Kernel, Site, Value]) => {
    const row = rows.format.unpack(packed);
    const offsets = add(matmul(dynamics, before.offsets), matmul(root, ad.randomNormal(ad.foldKey(key, row.t), shape)));
    const misfit = (offset: Value) =>
      sub(signal.logDensity(add(site.point, offset), row), siteLogDensity(site, offset));
    const moved = matmul(signal.loadings, offsets);
    const logWeights = [moved, ad.neg(moved)].map((side, i) => add(before.logWeights[i], ad.mapLast(misfit, side)));
    return { carry: { offsets, logWeights } };
  };
  const kernels = kernelsOf(setup, signal, filter, sites);
  const { logWeights } = ad.scan(step, start, [kernels, sites, rows.current] as const).carry;
  const logMean = sub(ad.logSumExp(ad.concat(logWeights)), Math.log(2 * pairs));
  // The pairs are independent, though the paths are not.
  const [one, other] = logWeights.map((side) => ad.exp(sub(side, logMean)));
  const variance = ad.div(ad.sum(ad.square(sub(mul(0.5, add(one, other)), 1))), pairs - 1);
  return { logMean, standardError: ad.stopGradient(ad.sqrt(ad.div(variance, pairs))) };
}
