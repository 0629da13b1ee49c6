// A penalty on the sizes of parameters, and the proximal gradient steps that put some of them at exactly 0.
import { l1Penalty, softThreshold } from "../../optim/proximal.js";
import { addScaled, dot, type Point, type ValueAndGradient } from "../../optim/vector.js";
import { type ParameterSpace, withZeros } from "../space.js";

/** A function to maximise. Where it is undefined, its value is not finite. */
export type Smooth = (position: Float64Array) => ValueAndGradient;

/** The most times that one step is halved. */
const MOST_HALVINGS = 60;

/** The width of the penalty's rounded corner, in the position. Within three widths of 0, the slope was below the penalty's. */
const CORNER = 1e-3;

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
    return l1Penalty(this.weights, addScaled(position, -1, this.zeros));
  }

  /** The penalty with its corner rounded, for a method that needs a gradient. */
  rounded(position: Float64Array): ValueAndGradient {
    const offsets = addScaled(position, -1, this.zeros).map((x, i) => (this.weights[i] ? x : 0));
    const sizes = offsets.map((x) => Math.hypot(x, CORNER));
    return { value: dot(this.weights, sizes), gradient: offsets.map((x, i) => (this.weights[i] * x) / sizes[i]) };
  }

  /** What the rounded corner held near 0, put at 0. */
  snapped(position: Float64Array): Float64Array {
    return position.map((x, i) => (this.weights[i] && Math.abs(x - this.zeros[i]) < 3 * CORNER ? this.zeros[i] : x));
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

  pruned(position: Float64Array) {
    const { space, weights, zeros } = this;
    return withZeros(
      space,
      position,
      space.axes.filter((_, i) => weights[i] !== 0 && position[i] === zeros[i]),
    );
  }

  private backtrack(smooth: Smooth, from: Point, axes: readonly number[], longest: number) {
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
