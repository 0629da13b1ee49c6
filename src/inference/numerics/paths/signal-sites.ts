// A guide from one Gaussian for each signal, where the dynamics are linear and each value reads one combination of the states.
import { add, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { type Signals, signalsOf } from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { type Guide, guideMaking, type NoiseForm } from "./guide.js";

/** Each signal's log density at `centre + e` is taken as slope · e − ½ weight · e². */
export type SignalSites = Record<"centre" | "slope" | "weight", Value>;

/** `visit` is given each row's signals and its row of `series`. */
export function mapSignals<Series, Output>(
  { system, rows }: Setup,
  series: Series,
  visit: (signals: Signals, beside: Series) => Output,
): Output {
  return rows.map((row, beside) => visit(signalsOf(system, row), beside), series);
}

/** `points` is any series of states near the result, so that nothing cancels. */
export function guideOnSignals<Series>(
  form: NoiseForm,
  points: Value,
  series: Series,
  sitesOf: (signals: Signals, beside: Series) => SignalSites,
): Guide {
  const { loadings } = form.signal;
  const path = { first: ad.zeros(form.precisions.shape), points, noises: ad.zeros([ad.ROWS, form.noiseSize]) };
  return guideMaking(form, path, series, (beside, row, x) => {
    const signals = signalsOf(form.setup.system, row);
    const { centre, slope, weight } = sitesOf(signals, beside);
    const slopes = matmul(ad.jacobian(signals.at)(ad.zeros(x.shape)), transpose(loadings));
    const offset = sub(signals.at(x), centre);
    return {
      point: matmul(loadings, x),
      logDensity: add(signals.rest, ad.dot(offset, sub(slope, mul(mul(0.5, weight), offset)))),
      slope: matmul(sub(slope, mul(weight, offset)), slopes),
      curvature: matmul(mul(transpose(slopes), weight), slopes),
    };
  });
}
