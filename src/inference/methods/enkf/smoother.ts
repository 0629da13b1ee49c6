// The ensemble Rauch–Tung–Striebel smoother (Raanes, 2016). Going backwards, each member takes its own smoothed state
// at the next row as an observation of its transition.
import { add, cond, diagonalMatrix, div, mul, select, square, sub, sum, type Value } from "../../../autodiff/index.js";
import { linksOf, type Row } from "../../../model/index.js";
import type { Smoother } from "../../engine/contract.js";
import { WeightedSample } from "../../marginals/sample.js";
import { hasSameStepReads } from "../../numerics/gaussian/regressions.js";
import { type Analysis, inSmallerSpace } from "./analysis.js";
import type { Dynamics } from "./dynamics.js";
import { covarianceOf, spreadOf, wrapRows } from "./ensemble.js";
import type { Taper } from "./taper.js";

/** Lags and exact equations have no noise. This share of their variance stands in for it, as in a pseudo-inverse. */
const RIDGE = 1e-10;

/** Whether no two elements of the state share any noise within a row. */
function hasIndependentNoise({ system, origin }: Dynamics, row: Row): boolean {
  const readsPresent = hasSameStepReads(system.model);
  // Only the laws of independent elements can be truncated element by element.
  return !readsPresent && linksOf(system.transition(origin, row)).every(({ law }) => law.logMass !== undefined);
}

function variancesOf(deviations: Value): Value {
  return div(sum(square(deviations), 1), deviations.shape[1] - 1);
}

export function ensembleSmoother(dynamics: Dynamics, taper?: Taper): Smoother<Value, Value, Value> {
  const { angles } = dynamics;

  /**
   * The regression of the filtered members on their forecasts. Sample covariances alone would fit the noise, and
   * the error would grow with every row. So the part of the forecast that changes sign with the draws, which is
   * uncorrelated with all else, is split off and counted as the noise of the observation.
   */
  function regression(filtered: Value, forecast: Value, ahead: Row): Analysis {
    const odd = mul(0.5, wrapRows(angles, sub(forecast, dynamics.advance(filtered, ahead, -1))));
    const states = spreadOf(filtered, angles).deviations;
    const observed = spreadOf(sub(forecast, odd), angles).deviations;
    const [size, members] = states.shape;
    const total = add(variancesOf(observed), variancesOf(odd));
    const ridge = select(total, mul(RIDGE, total), 1);

    let noise = add(variancesOf(odd), ridge);
    if ((taper || size <= members) && !hasIndependentNoise(dynamics, ahead)) {
      noise = add(taper?.covariance(odd, odd) ?? covarianceOf(odd, odd), diagonalMatrix(ridge));
    }
    if (!taper) return inSmallerSpace({ states, observed, noise });
    return taper.analysis(taper.covariance(observed, observed), noise, taper.covariance(states, observed));
  }

  function smoothed(filtered: Value, later: Value, ahead: Row): Value {
    const forecast = dynamics.advance(filtered, ahead);
    const misfits = wrapRows(angles, sub(later, dynamics.inflated(forecast, ahead)));
    const shifts = regression(filtered, forecast, ahead).gain(div(misfits, dynamics.stretch(ahead)));
    return dynamics.shifted(filtered, shifts);
  }

  return {
    start: (last) => last,
    step(later, filtered, { ahead, isLast }) {
      const members = cond(
        isLast,
        () => filtered,
        () => smoothed(filtered, later, ahead),
      );
      return { later: members, estimate: new WeightedSample(members) };
    },
  };
}
