// What a row's recorded values say about a state.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { wrapWhere } from "./angles.js";
import { gaussianOf, joinCovariances, type Link } from "./chain.js";
import type { Model, Series } from "./model.js";
import type { Row } from "./row.js";
import type { System } from "./system.js";
import { angleMask, wrappedLogDensity } from "./wrapping.js";

/** The observed series in the order in which their elements are stacked. */
export const observedSeries = ad.memoized((model: Model): readonly Series[] =>
  model.observations.flatMap(({ targets }) => targets),
);

/** Where a row has no reading, a mean that is not linear may be undefined, as the logarithm of a dose of 0 is. */
function ifSeen(system: System, seen: Value, shape: ad.Shape, work: () => Value): Value {
  return ad.cond(system.model.structure.observation.nonlinear ? ad.sum(seen) : 1, work, () => ad.zeros(shape));
}

/** Not 0 if the row has a recorded cell. */
export function isAnySeen(model: Model, row: Row): Value {
  const flags = observedSeries(model).map((series) => row.seen(series));
  return flags.reduce((total, seen) => ad.add(total, ad.sum(seen)), ad.lift(0));
}

/** The log density of the row's recorded cells, given the state. `rules` may be only some of the equations. */
export function observationLogDensity(system: System, x: Value, row: Row, rules = system.model.observations): Value {
  const context = system.contextAt(x, row);
  const terms = rules.map(({ law, targets, span }) => {
    const seen = ad.concat(targets.map((series) => row.seen(series)));
    const values = ad.concat(targets.map((series) => row.values(series)));
    const mask = seen.fill === 1 ? undefined : seen;
    return ifSeen(system, seen, [], () => ad.attribute(wrappedLogDensity(law(context), targets, values, mask), span));
  });
  return ad.addAll(terms);
}

/** That of a link's value, as it is held. */
export function linkLogDensity({ rule, law, logged }: Link, held: Value): Value {
  return wrappedLogDensity(law, rule?.targets ?? [], logged ? ad.exp(held) : held);
}

/** All of a row's observations as one vector, on the scale on which they are Gaussian. */
export interface GaussianObservation {
  readonly values: Value;
  readonly seen: Value;
  /** A constant, with 1 at the angles. */
  readonly angles: Value;
  /** What turns the log density of `values` into that of the data as recorded. */
  readonly logJacobian: Value;
  mean(x: Value): Value;
  /** The same for an update, which needs none of an equation whose series are all missing. */
  seenMean(x: Value): Value;
  /** A vector of variances if the noises are independent, else a matrix. */
  covariance(x: Value): Value;
  /** `values − predicted`, with angles wrapped and zero at the gaps. */
  residual(predicted: Value): Value;
}

export function gaussianObservation(system: System, row: Row): GaussianObservation {
  const { model } = system;
  const series = observedSeries(model);
  const scaled = (one: Series) => (model.logged.has(one) ? ad.log(row.values(one)) : row.values(one));
  const values = ad.concat(series.map(scaled));
  const seen = ad.concat(series.map((one) => row.seen(one)));
  const angles = angleMask(series);
  const logs = series.filter((one) => model.logged.has(one)).map((one) => ad.dot(row.seen(one), scaled(one)));
  const laws = (x: Value) => {
    const context = system.contextAt(x, row);
    return model.observations.map(({ law }) => gaussianOf({ law: law(context) }));
  };
  return {
    values,
    seen,
    angles,
    logJacobian: logs.reduce((total, term) => ad.sub(total, term), ad.lift(0)),
    mean: (x) => ad.concat(laws(x).map(({ mean }) => ad.flatten(mean))),
    seenMean(x) {
      const means = model.observations.map(({ law, targets }) => {
        const own = ad.concat(targets.map((one) => row.seen(one)));
        return ifSeen(system, own, own.shape, () =>
          ad.flatten(gaussianOf({ law: law(system.contextAt(x, row)) }).mean),
        );
      });
      return ad.concat(means);
    },
    covariance: (x) => joinCovariances(laws(x).map(({ covariance }) => covariance)),
    residual: (predicted) => ad.select(seen, wrapWhere(angles, ad.sub(values, predicted)), 0),
  };
}
