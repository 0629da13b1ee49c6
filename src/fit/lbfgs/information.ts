// Coordinates in which each axis has a Fisher information of about 1, for a model with lag polynomials.
// A search in them need not spend its steps on learning as much.
import { range } from "../../autodiff/index.js";
import { diffuseSize } from "../../model/index.js";
import { copyOf, tabulate } from "../../optim/vector.js";
import type { Evaluation, Objective } from "../objective.js";
import type { ParameterSpace } from "../space.js";
import type { SubspaceSearch } from "./maximise.js";

/** On the gradient in the angles and the logarithms themselves. */
const TOLERANCE = 1e-6;
/** In radians, for an angle. A wary search does not leap over a maximum that lies just inside a bound. */
const [LONGEST_STEP, WARY_STEP] = [0.7, 0.2];

const noisesOf = ({ axes }: ParameterSpace) => range(axes.length).filter((i) => axes[i].use === "noise");

export const hasLags = ({ axes }: ParameterSpace) => axes.some(({ parameter }) => parameter.type.polynomial);

/** Absent unless the model has a lag polynomial, and at most one noise: several share the information in ways unknown. */
export function byInformation(
  { space, problem }: Objective,
  from: Float64Array,
  moving: readonly number[],
  isWary = false,
): SubspaceSearch | undefined {
  const { axes, origin } = space;
  if (!hasLags(space) || noisesOf(space).length > 1) return undefined;
  const isPartial = axes.map(({ parameter }) => parameter.type.polynomial !== undefined);
  const unit = 1 / Math.sqrt(Math.max(1, problem.data.observations));
  const units = moving.map((axis) =>
    axes[axis].use === "noise" && !isPartial[axis] ? (unit * axes[axis].power) / Math.SQRT2 : unit,
  );
  // A partial autocorrelation is the sine of an angle, whose information is the same everywhere.
  const angles = tabulate(moving.length, (k) => Math.atan(Math.sinh((origin[moving[k]] + from[moving[k]]) / 2)));
  return {
    size: moving.length,
    isWhite: true,
    tolerance: TOLERANCE * unit,
    maxStep: (isWary ? WARY_STEP : LONGEST_STEP) / unit,
    place(offset) {
      const position = copyOf(from);
      for (let k = 0; k < moving.length; k++) {
        const [axis, step] = [moving[k], units[k] * offset[k]];
        if (!isPartial[axis]) position[axis] += step;
        else
          position[axis] =
            2 * Math.asinh(Math.sin(angles[k] + step) / Math.abs(Math.cos(angles[k] + step))) - origin[axis];
      }
      return position;
    },
    project(gradient, offset) {
      const part = new Float64Array(moving.length);
      for (let k = 0; k < moving.length; k++) {
        const slope = isPartial[moving[k]] ? 2 / Math.cos(angles[k] + units[k] * offset[k]) : 1;
        part[k] = gradient[moving[k]] * units[k] * slope;
      }
      return part;
    },
  };
}

/** With a lone noise at its best size, which its slope gives exactly if nothing else sets the scale. */
export function rescaled(objective: Objective, point: Evaluation): Evaluation {
  const { space, problem } = objective;
  const [axis, other] = noisesOf(space);
  if (axis === undefined || other !== undefined || space.axes[axis].kind !== "log") return point;
  const { power } = space.axes[axis];
  const slope = power * point.gradient[axis];
  const step =
    0.5 * Math.log1p(slope / (problem.data.observations - diffuseSize(problem.model) * problem.parts.length));
  if (!(Math.abs(step) > 0.05 && Math.abs(step) < Infinity)) return point;
  const moved = objective.at(point.position.with(axis, point.position[axis] + step * power));
  return moved.value > point.value ? moved : point;
}
