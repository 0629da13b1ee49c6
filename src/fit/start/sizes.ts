// The sizes that the data suggests for the parameters. They change with its units as the parameters themselves do.
import { type Dataset, elementsOf, typicalChange } from "../../inference/index.js";
import { observedSeries, type Series } from "../../model/index.js";
import { addScaled, dot, squares } from "../../optim/vector.js";
import { meanOf, populationVariance } from "../../plain/numbers.js";
import { type ElementRole, type Roles, rolesOf } from "./roles.js";
import { ONE } from "./terms.js";

export interface ElementSize extends Pick<ElementRole, "use" | "power" | "ruler"> {
  readonly switches?: boolean;
  readonly size: number;
  /** 0, unless the element is exponentiated: then the value that gives the result its size. */
  readonly centre: number;
}

export type Sizes = ReadonlyMap<string, readonly ElementSize[]>;

/** Several noises usually share a series' typical change, so each starts with this part of it. */
const NOISE_SHARE = 0.5;

/** `changeOf` measures how far an observed series moves in one row. */
export function sizesOf(data: Dataset, changeOf = typicalChange): Sizes {
  const roles = rolesOf(data.model);
  const places = [...roles.elements.values()].flat().filter(({ ruler }) => ruler?.kind === "place");
  // Distances from a place do not depend on the origin.
  const hasPlace = new Set(places.map(({ ruler }) => ruler?.series));
  const ofChanges = solve(roles, data, (values, series) => {
    if (series.role === "observed") return NOISE_SHARE * changeOf(values);
    return hasPlace.has(series) ? spread(values) : Math.sqrt(meanOf(squares(values)));
  });
  let ofSpreads: Float64Array | undefined;
  const sized = ({ variable, valueVariable, ...role }: ElementRole): ElementSize => {
    const { use, switches } = role;
    const logs = use === "location" ? (ofSpreads ??= solve(roles, data, spread)) : ofChanges;
    const size = Math.exp(logs[variable]);
    if (!switches || use !== "location") return { ...role, size, centre: logs[valueVariable] };
    // A regime that starts far from the data gets no rows, and so no slope by which to come nearer.
    const [values] = elementsOf(data, observedSeries(data.model)[0]);
    return { ...role, size, centre: (size * meanOf(values)) / (spread(values) || 1) || 0 };
  };
  return new Map([...roles.elements].map(([name, elements]) => [name, elements.map(sized)]));
}

function spread(values: Float64Array): number {
  const [mean, deviation] = [meanOf(values), Math.sqrt(populationVariance(values))];
  return deviation > 1e-12 * Math.abs(mean) ? deviation : Math.abs(mean);
}

/** The shortest weighted least-squares solution of the balances, by conjugate gradients. */
function solve(roles: Roles, data: Dataset, measure: (values: Float64Array, series: Series) => number): Float64Array {
  const given = new Map([
    [ONE, 1],
    [roles.rowVariable, Math.log(data.rows / 2)],
  ]);
  for (const [series, first] of roles.seriesVariables) {
    if (!data.series.has(series)) continue;
    elementsOf(data, series).forEach((values, i) => given.set(first + i, Math.log(measure(values, series) || 1)));
  }
  const slope = (point: Float64Array) => {
    const total = new Float64Array(roles.variables);
    for (const { form, weight } of roles.balances) {
      let excess = 0;
      for (const [variable, factor] of form) excess += factor * point[variable];
      for (const [variable, factor] of form) total[variable] += weight * factor * excess;
    }
    for (const variable of given.keys()) total[variable] = 0;
    return total;
  };

  let logs: Float64Array = new Float64Array(roles.variables);
  for (const [variable, value] of given) logs[variable] = value;
  let residual: Float64Array = slope(logs).map((x) => -x);
  let direction = residual;
  for (let step = 0; step < 300 && dot(residual, residual) > 1e-18; step++) {
    const change = slope(direction);
    const before = dot(residual, residual);
    const length = before / dot(direction, change);
    logs = addScaled(logs, length, direction);
    residual = addScaled(residual, -length, change);
    direction = addScaled(residual, dot(residual, residual) / before, direction);
  }
  return logs;
}
