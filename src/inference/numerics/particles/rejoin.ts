// Metropolis steps by which a backward path picks another of a row's particles to have come from.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { ownIndices } from "./weights.js";

const METROPOLIS_STEPS = 8;

/** `pool` holds particles in proportion to their weights, so the acceptance ratio is that of transition densities. */
export function metropolisAmong(
  pool: Value,
  own: Value,
  logDensities: (indices: Value) => Value,
  key: Value,
  steps = METROPOLIS_STEPS,
): Value {
  const [count] = pool.shape;
  const step = (current: { indices: Value; logDensity: Value }, label: Value) => {
    const uniforms = ad.randomUniform(ad.foldKey(key, ad.add(label, 1)), [2, own.shape[0]]);
    const indices = ad.take(pool, ad.min(ad.floor(ad.mul(ad.at(uniforms, 0), count)), count - 1));
    const logDensity = logDensities(indices);
    // A singular transition has no density. The ratio is then NaN, which accepts nothing.
    const accepted = ad.less(ad.log(ad.at(uniforms, 1)), ad.sub(logDensity, current.logDensity));
    return {
      carry: {
        indices: ad.select(accepted, indices, current.indices),
        logDensity: ad.select(accepted, logDensity, current.logDensity),
      },
    };
  };
  const start = { indices: own, logDensity: logDensities(own) };
  return ad.scan(step, start, ownIndices(steps)).carry.indices;
}
