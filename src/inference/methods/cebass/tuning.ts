// The prior of each kind of anomaly, set from the filter's steady state so that a far outlier favours no kind.
import * as ad from "../../../autodiff/index.js";
import type { Row, System } from "../../../model/index.js";
import { condition } from "../../numerics/gaussian/condition.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import {
  freshSensitivity,
  jumpDirections,
  observeBadReadings,
  observeSensitivity,
  type Sensor,
  type ShockSensitivity,
  sensitivityTransition,
} from "./shock-sensitivity.js";

export interface Tuning {
  /** For each reading and then each jump: the mean of w, where an anomaly multiplies a variance by 1 + 1/w. */
  readonly scales: ad.Value;
  /** Horizons × jumps: the share of each jump's probability that is proposed at each horizon. */
  readonly shares: ad.Value;
}

/** They stand for a million rows. */
const DOUBLINGS = 20;

/** The filtered covariance after many rows like this one. Each step joins two equal spans of rows into one. */
function steadyCovariance(system: System, row: Row, sensor: Sensor): ad.Value {
  const identity = ad.eye(system.layout.size);
  const { forward, noise } = linearTransition(system, row);
  const dynamics = forward(identity);
  const one = condition(noise(), { ...sensor, innovations: ad.matmul(sensor.loadings, dynamics) });
  const start = {
    carried: ad.sub(dynamics, one.shift),
    covariance: ad.mirrorLower(one.covariance),
    information: ad.matmul(ad.transpose(one.innovations), ad.mul(ad.asColumn(one.precisions), one.innovations)),
  };
  const double = ({ carried, covariance, information }: typeof start) => {
    const damping = ad.add(identity, ad.matmul(covariance, information));
    const [damped, narrowed] = [carried, covariance].map((matrix) => ad.solve(damping, matrix));
    const carry = {
      carried: ad.matmul(carried, damped),
      covariance: ad.add(covariance, ad.matmul(carried, ad.matmul(narrowed, ad.transpose(carried)))),
      information: ad.add(information, ad.matmul(ad.transpose(carried), ad.matmul(information, damped))),
    };
    return { carry };
  };
  return ad.symmetrize(ad.scan(double, ad.mapTree(start, ad.stopGradient), [], { length: DOUBLINGS }).carry.covariance);
}

/** With `trim`, horizons are dropped once every jump that shows at all has shown. */
export function tune(system: System, row: Row, horizons: readonly number[], trim: boolean): Tuning {
  const { loadings, noise, seen } = linearObservation(system, row);
  const sensor = { loadings, noise, seen: ad.ones(seen.shape) };
  const move = sensitivityTransition(system, row);
  const [origin, residual] = [ad.zeros([system.layout.size]), ad.zeros(seen.shape)];
  const effects = jumpDirections(system, row);
  const first = { ...move(freshSensitivity(origin, steadyCovariance(system, row, sensor), effects)), effects };

  const step = (prior: ShockSensitivity) => {
    const { sensitivity } = observeSensitivity(prior, sensor, residual);
    return { carry: move(sensitivity), output: sensitivity.information };
  };
  const growth = ad.scan(step, first, [], { length: Math.max(...horizons) }).outputs;
  const information = ad.take(growth, ad.constant(horizons.map((horizon) => horizon - 1)));
  // A jump that never shows is proposed at every horizon, in case it shows in other rows.
  const shows = ad.or(ad.less(0, information), ad.not(ad.less(0, ad.largest(information, 0))));
  const tooEarly = ad.sum(ad.largest(ad.not(shows), 1));
  const places = ad.asColumn(ad.constant(ad.range(horizons.length)));
  const used = trim ? ad.and(shows, ad.lessEqual(places, tooEarly)) : shows;

  const scales = ad.concat([
    observeBadReadings(first, sensor, residual).information,
    ad.largest(ad.select(used, information, 0), 0),
  ]);
  // Where the row gives no scale, an anomaly is measured against the component's own variance.
  const tuning = { scales: ad.select(ad.less(0, scales), scales, 1), shares: ad.div(used, ad.sum(used, 0)) };
  return ad.mapTree(tuning, ad.stopGradient);
}
