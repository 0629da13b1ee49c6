// Whole paths, by pushing standard normal draws through the rows' maps from the last to the first. Each has a weight
// against the model's own density, which measures the error of all the maps together and can remove it.
import * as ad from "../../../autodiff/index.js";
import { add, sub, type Value } from "../../../autodiff/index.js";
import type { Row } from "../../../model/index.js";
import type { BackwardRow } from "../../engine/contract.js";
import type { Rows } from "../../engine/sweep.js";
import { logStandardNormal } from "./fit.js";
import type { Point } from "./map.js";
import type { Fitted, Past, Targets } from "./targets.js";

/** Each number has one value for each path. */
export interface Paths {
  /** The lasting unknowns' own coordinates. */
  readonly lasting: Point;
  /** The standard normal coordinates of those and of the old state, as the row after left them. */
  readonly reference: Point;
  readonly logWeights: Value;
}

/** Whether a row's map goes unused, because the second row's holds the first row too. */
function isSuperseded(targets: Targets, past: Past, isLast: Value): Value {
  return ad.and(targets.isStart(past), ad.not(isLast));
}

/** The paths before any row. `noise` has a row for each lasting unknown and each element of the new state. */
export function openPaths(targets: Targets, fitted: Fitted, noise: Value): Paths {
  const { variables, map } = targets;
  const [, count] = noise.shape;
  const given = ad.unstack(noise);
  // The densities need the lasting unknowns at once, and the running map only approximates them.
  const compose = ({ lasting, isLast }: { lasting: Value[]; isLast: Value }, { past, coefficients }: Fitted) => {
    const moved = ad.mapLast((x) => map.apply(coefficients, x).image, lasting);
    const isDrawn = isSuperseded(targets, past, isLast);
    return { carry: { lasting: lasting.map((kept, i) => ad.select(isDrawn, kept, moved[i])), isLast: ad.lift(0) } };
  };
  const last = { lasting: given.slice(0, variables.lasting), isLast: ad.lift(1) };
  return {
    lasting: variables.lasting > 0 ? ad.scan(compose, last, fitted, { reverse: true }).carry.lasting : [],
    reference: ad.range(map.dimension - variables.moving).map((i) => given[i] ?? ad.zeros([count])),
    logWeights: ad.zeros([count]),
  };
}

/** The part of `reference` that a row's map reads. */
export function carried({ variables }: Targets, { reference }: Paths): Point {
  return reference.slice(0, variables.lasting + variables.moving);
}

/** The paths' states at one more row. `noise` has a row for each variable of the old state. */
export function extendPaths(
  targets: Targets,
  paths: Paths,
  { past, coefficients }: Fitted,
  at: { readonly row: Row; readonly isLast: Value; readonly noise: Value },
): { paths: Paths; states: Value } {
  const { lasting: lastingCount, moving } = targets.variables;
  const isDrawn = isSuperseded(targets, past, at.isLast);
  const extend = ([path, noise]: readonly [Paths, Point]) => {
    const x = [...carried(targets, path), ...noise];
    const { image, logDet } = targets.map.apply(coefficients, x);
    const drawn = [...carried(targets, path), ...path.reference.slice(lastingCount)];
    const point = image.map((value, i) => ad.select(isDrawn, drawn[i], value));
    const { state, logDensity } = targets.at(past, at.row, point, path.lasting);
    // Each target's standard normal factor cancels the divisor of the row before, which leaves the model's density.
    const gain = ad.select(isDrawn, 0, sub(add(logDensity, logDet), logStandardNormal(x)));
    return { state, reference: point.toSpliced(lastingCount, moving), logWeights: add(path.logWeights, gain) };
  };
  const { state, reference, logWeights } = ad.mapLast(extend, [paths, ad.unstack(at.noise)] as const);
  return { paths: { lasting: paths.lasting, reference, logWeights }, states: state };
}

/** The rows of noise that open the paths, and that each row takes. */
export function noiseSizes({ map, variables }: Targets): { opening: number; row: number } {
  const opening = variables.lasting + variables.moving;
  return { opening, row: map.dimension - opening };
}

/** Rows of standard normal numbers, with a column for each path. Each label gives other numbers, to use beside `others`. */
export type Noise = (label: ad.Operand, size: number, others: Point) => Value;

/** Independent paths through a series of maps, and the series of their states. */
export function drawPaths(targets: Targets, fitted: Fitted, rows: Rows, draw: Noise) {
  const sizes = noiseSizes(targets);
  const step = (paths: Paths, own: Fitted, { row, isLast }: BackwardRow) => {
    const noise = draw(row.t, sizes.row, carried(targets, paths));
    const extended = extendPaths(targets, paths, own, { row, isLast, noise });
    return { carry: extended.paths, output: extended.states };
  };
  const opened = openPaths(targets, fitted, draw(0, sizes.opening, []));
  const { carry, outputs } = rows.sweepBack(opened, fitted, step);
  return { ...carry, states: outputs };
}

/** A polynomial can throw a path so far out that its density is undefined. Such a path gets the weight 0. */
export function withLostAtZero(logWeights: Value): Value {
  return ad.select(ad.isFinite(logWeights), logWeights, -Infinity);
}

/** The paths' weights, scaled to sum to 1. */
export function sharesOf(logWeights: Value): Value {
  const usable = withLostAtZero(logWeights);
  return ad.exp(ad.sub(usable, ad.logSumExp(usable)));
}
