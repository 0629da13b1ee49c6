// Starts for a model with regimes: the fit in which all the regimes are alike, pulled apart in many ways.
import { range } from "../../autodiff/index.js";
import { labelsOf, ORDERED_TYPE, type ParameterElement } from "../../model/index.js";
import type { Evaluation, Objective } from "../objective.js";
import type { Axis, ParameterSpace } from "../space.js";
import { evenlySpread, guessValues } from "../start/guess.js";
import { type OptimizerRun, searchSubspace } from "./maximise.js";

/** Sets of axes. A family has one for each regime, and they play the same part. */
type Groups = readonly (readonly number[])[];

export interface Splits {
  /** The objective where the regimes are alike. */
  readonly alike: number;
  /** Each attempt gives another. */
  start(attempt: number): Evaluation;
}

/** The logarithm of a rise, in the elements' units, at which those of an ordered vector count as equal. */
const CLOSED = -10;
/** How many widths the regimes begin from the centre, by turns. */
const REACHES = [1.5, 0.9, 2.4];
/** Where the means differ, they explain some of the noise, and the noises begin nearer each other. */
const [EXPLAINED, NOISE_REACH] = [0.3, 0.5];
/** The first few starts keep the usual guess of the chain, in which regimes last. */
const LASTING = 4;
const PROBE = 0.01;

/** The axis that mostly moves an element, or −1. */
export function axisOf({ axes, model }: ParameterSpace, { parameter, element }: ParameterElement): number {
  return axes.findIndex((axis) => axis.parameter === model.parameters[parameter] && axis.element === element);
}

export const isRise = (axis?: Axis) => axis?.parameter.type === ORDERED_TYPE && axis.element > 0;

/** Absent if no free parameter belongs to one regime. */
export function splitStarts(optimizerRun: OptimizerRun): Splits | undefined {
  const { objective } = optimizerRun;
  const { space } = objective;
  const { model, axes, origin, units, sizes, fixed } = space;
  const labels = labelsOf(model);
  const families = labels
    .flatMap(({ own }) => own[0].map((_, i) => own.map((elements) => (elements[i] ? axisOf(space, elements[i]) : -1))))
    .filter((family) => !family.includes(-1));
  if (families.length === 0) return undefined;
  const steering = labels.flatMap((one) => one.steering.map((element) => axisOf(space, element)));
  const placed = (axis: number, coordinate: number) => (coordinate - origin[axis]) / units[axis];
  const rising = (axis: number, first: number, logRise: number) => placed(axis, Math.log(units[first]) + logRise);

  const alike = new Float64Array(space.size);
  for (const [first, ...others] of families) {
    for (const axis of others)
      alike[axis] = isRise(axes[axis]) ? rising(axis, first, CLOSED) : placed(axis, origin[first]);
  }
  const first = objective.at(alike);
  if (first.value === -Infinity) return undefined;
  const tied = families.map((family) => family.filter((axis) => !isRise(axes[axis])));
  const shared = range(space.size).filter((axis) => !steering.includes(axis) && !families.flat().includes(axis));
  const groups = [...tied, ...shared.map((axis) => [axis])];
  const isLocation = ([axis]: readonly number[]) => axes[axis].use === "location" && axes[axis].kind === "linear";
  // While the means are far off, the noises would grow to cover for them.
  const centre = climbTied(optimizerRun, climbTied(optimizerRun, first, groups.filter(isLocation)), groups, 2);
  const widths = tied.map((group) => widthAlong(objective, centre, group));
  const isExplained = (axis: number) => families.some(isLocation) && axes[axis].use === "noise";

  function start(attempt: number): Evaluation {
    const chain = { given: fixed, declared: false, attempt: attempt < LASTING ? 0 : attempt };
    const guess = space.position(guessValues(model, sizes, chain));
    const position = centre.position.map((x, axis) => {
      if (steering.includes(axis)) return guess[axis];
      return isExplained(axis) && axes[axis].kind === "log" ? x - EXPLAINED * axes[axis].power : x;
    });
    let drawn = 0;
    const draw = () => evenlySpread(attempt, drawn++);
    families.forEach((family, f) => {
      const reach = widths[f] * REACHES[attempt % REACHES.length] * (isExplained(family[0]) ? NOISE_REACH : 1);
      // One in each of as many equal parts as there are regimes, so that no two begin together.
      const offsets = family.map((_, k) => reach * ((2 * (k + 0.1 + 0.8 * draw())) / family.length - 1));
      const keys = family.map(draw);
      const dealt = range(family.length).sort((j, k) => (tied[f].length < family.length ? 0 : keys[j] - keys[k]));
      family.forEach((axis, k) => {
        if (isRise(axes[axis])) position[axis] = rising(axis, family[0], Math.log(offsets[k] - offsets[k - 1]));
        else position[axis] += offsets[dealt[k]];
      });
    });
    return objective.at(position);
  }
  return { alike: centre.value, start };
}

/** How far a group must move to make a difference to one row, but no more than a large step. */
function widthAlong(objective: Objective, centre: Evaluation, group: readonly number[]): number {
  const probe = objective.at(moved(centre.position, [group], [PROBE]));
  const curvature = (slopeAlong(group, centre.gradient) - slopeAlong(group, probe.gradient)) / PROBE;
  return Math.min(objective.space.axes[group[0]].power, Math.sqrt(objective.problem.data.rows / curvature) || 1);
}

const slopeAlong = (group: readonly number[], gradient: Float64Array) =>
  group.reduce((total, axis) => total + gradient[axis], 0);

function moved(from: Float64Array, groups: Groups, offsets: ArrayLike<number>): Float64Array {
  const position = from.slice();
  groups.forEach((group, g) => group.forEach((axis) => (position[axis] += offsets[g])));
  return position;
}

/** A rough climb in which the axes of a group move as one. */
function climbTied(optimizerRun: OptimizerRun, from: Evaluation, groups: Groups, maxStep?: number): Evaluation {
  if (groups.length === 0) return from;
  return searchSubspace(optimizerRun, from, {
    size: groups.length,
    place: (offset) => moved(from.position, groups, offset),
    project: (gradient) => Float64Array.from(groups, (group) => slopeAlong(group, gradient)),
    tolerance: 3,
    maxStep,
    maxIterations: 20 + groups.length,
  }).point;
}
