// A penalty on the sizes of parameters, and the proximal gradient steps that put some of them at exactly 0.
import { sizeOf } from "../../autodiff/index.js";
import type { ParameterValues } from "../../inference/index.js";
import { addScaled, dot, softThreshold } from "../../optim/vector.js";
import type { ParameterSpace } from "../space.js";

/** A function to maximise. Where it is undefined, its value is not finite. */
export type Smooth = (position: Float64Array) => { value: number; gradient: Float64Array };

/** The most times that one step is halved. */
const MOST_HALVINGS = 60;

export class Lasso {
  /** For each axis: the penalty on a unit of the position, and the position at which its element is 0. */
  readonly weights: Float64Array;
  private readonly zeros: Float64Array;

  /** `weights` are for each axis, on the scale declared. */
  constructor(
    private readonly space: ParameterSpace,
    weights: Float64Array,
  ) {
    this.weights = weights.map((weight, i) => weight * space.units[i]);
    this.zeros = space.origin.map((origin, i) => -origin / space.units[i]);
  }

  at(position: Float64Array): number {
    return this.weights.reduce((sum, weight, i) => sum + (weight && weight * Math.abs(position[i] - this.zeros[i])), 0);
  }

  /** Steps that each raise `smooth` less the penalty. Only `axes` move. Undefined at the start, it gives NaN. */
  maximise(smooth: Smooth, start: Float64Array, axes: readonly number[], steps: number): Float64Array {
    let point = { ...smooth(start), position: start };
    if (!Number.isFinite(point.value)) return start.map(() => Number.NaN);
    let rate = 1 / Math.hypot(...axes.map((axis) => point.gradient[axis]), 1);
    for (let step = 0; step < steps; step++) {
      const next = this.backtrack(smooth, point, axes, rate);
      if (!next) break;
      // The next trial is Barzilai and Borwein's: one over the curvature along this step.
      const move = addScaled(next.position, -1, point.position);
      const bend = dot(move, addScaled(point.gradient, -1, next.gradient));
      rate = bend > 0 ? dot(move, move) / bend : 2 * next.rate;
      point = next;
    }
    return point.position;
  }

  /** The parameters, with the exact zeros that the map from a position may round away, and flags on those. */
  pruned(position: Float64Array): { values: ParameterValues; held: Map<string, Uint8Array> } {
    const { space } = this;
    const values = space.values(position);
    const held = new Map<string, Uint8Array>();
    space.axes.forEach(({ parameter, element }, i) => {
      if (this.weights[i] === 0 || position[i] !== this.zeros[i]) return;
      values[space.model.parameters.indexOf(parameter)][element] = 0;
      const flags = held.get(parameter.name) ?? new Uint8Array(sizeOf(parameter.shape));
      flags[element] = 1;
      held.set(parameter.name, flags);
    });
    return { values, held };
  }

  private backtrack(
    smooth: Smooth,
    from: ReturnType<Smooth> & { position: Float64Array },
    axes: readonly number[],
    longest: number,
  ) {
    for (let halvings = 0, rate = longest; halvings < MOST_HALVINGS; halvings++, rate /= 2) {
      const position = from.position.slice();
      for (const i of axes) {
        const unpenalised = position[i] + rate * from.gradient[i];
        position[i] = this.zeros[i] + softThreshold(unpenalised - this.zeros[i], rate * this.weights[i]);
      }
      const move = addScaled(position, -1, from.position);
      if (dot(move, move) === 0) return undefined;
      const found = smooth(position);
      const promised = from.value + dot(from.gradient, move) - dot(move, move) / (2 * rate);
      if (found.value >= promised && found.gradient.every(Number.isFinite)) return { ...found, position, rate };
    }
    return undefined;
  }
}
