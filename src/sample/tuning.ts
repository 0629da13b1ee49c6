// What samplers learn during warm-up: the length of a step, and the shape of the posterior.
import { choleskyOp, evaluateOnce, hasNaN } from "../autodiff/index.js";
import { dot } from "../optim/vector.js";
import { meanOf } from "../plain/numbers.js";

/** Dual averaging of the logarithm of a step, towards a mean acceptance probability (Hoffman and Gelman, 2014). */
export class StepTuner {
  private count = 0;
  private shortfall = 0;
  private logAverage: number;
  private readonly centre: number;

  /** `step` is the one to try next. Early trials are drawn to ten times the first. */
  constructor(
    public step: number,
    private readonly target: number,
  ) {
    this.logAverage = Math.log(step);
    this.centre = Math.log(10 * step);
  }

  record(acceptance: number): void {
    const count = ++this.count;
    this.shortfall += (this.target - acceptance - this.shortfall) / (count + 10);
    const logStep = this.centre - 20 * Math.sqrt(count) * this.shortfall;
    this.logAverage += (logStep - this.logAverage) * count ** -0.75;
    this.step = Math.exp(logStep);
  }

  /** The one to keep. */
  get settled(): number {
    return Math.exp(this.logAverage);
  }
}

export interface Window {
  readonly from: number;
  readonly to: number;
}

/** Stretches of doubling length over which the shape is estimated, after a first and before a last that tune steps only. */
export function windowsOf(warmup: number): Window[] {
  if (warmup < 20) return [];
  const end = warmup - Math.ceil(0.1 * warmup);
  const windows: Window[] = [];
  let from = Math.min(75, Math.ceil(0.15 * warmup));
  for (let length = 25; from < end; length *= 2) {
    // A window takes in the rest if the next would not fit.
    const to = from + 3 * length > end ? end : from + length;
    windows.push({ from, to });
    from = to;
  }
  return windows;
}

export function centreOf(positions: readonly Float64Array[]): Float64Array {
  return positions[0].map((_, i) => meanOf(positions.map((position) => position[i])));
}

/** A root L of the posterior's covariance. In the coordinates L⁻¹x the posterior is about round. */
export class Shape {
  /** `correlation` is the lower Cholesky factor of the correlations, if they are used. */
  constructor(
    private readonly scales: Float64Array,
    private readonly correlation?: Float64Array,
  ) {}

  static round(size: number): Shape {
    return new Shape(new Float64Array(size).fill(1));
  }

  /** From a chain's positions. It stays as it is if they hardly moved. Nothing here depends on units. */
  learn(positions: readonly Float64Array[], dense: boolean): Shape {
    const size = this.scales.length;
    const count = positions.length;
    const moves = new Set(positions).size;
    const centred = Array.from({ length: size }, (_, i) => {
      const column = Float64Array.from(positions, (position) => position[i]);
      const mean = meanOf(column);
      return column.map((x) => x - mean);
    });
    const covariance = (i: number, j: number) => dot(centred[i], centred[j]) / count;
    const scales = Float64Array.from(centred, (_, i) => Math.sqrt(covariance(i, i)));
    if (moves < 5 || !scales.every((scale) => scale > 0 && scale < Infinity)) return this;
    if (!dense) return new Shape(scales);
    // Correlations from few moves would flatten directions that have merely not been tried.
    const trust = 1 - (size / (size + moves)) ** 2;
    const entry = (i: number, j: number) => (i === j ? 1 : (trust * covariance(i, j)) / (scales[i] * scales[j]));
    const data = Float64Array.from({ length: size * size }, (_, k) => entry(Math.floor(k / size), k % size));
    const [factor] = evaluateOnce(choleskyOp, [{ shape: [size, size], data }], false);
    return new Shape(scales, hasNaN(factor) ? undefined : factor.data);
  }

  /** position + step · L · direction. */
  move(position: Float64Array, step: number, direction: Float64Array): Float64Array {
    const { scales, correlation } = this;
    const size = scales.length;
    const moved = new Float64Array(size);
    for (let i = 0; i < size; i++) {
      let sum = correlation ? 0 : direction[i];
      if (correlation) for (let j = 0; j <= i; j++) sum += correlation[i * size + j] * direction[j];
      moved[i] = position[i] + step * scales[i] * sum;
    }
    return moved;
  }

  /** The squared length of L⁻¹(position − centre). */
  squaredDistance(position: Float64Array, centre: Float64Array): number {
    const { scales, correlation } = this;
    const size = scales.length;
    const direction = position.map((x, i) => (x - centre[i]) / scales[i]);
    for (let i = 0; correlation && i < size; i++) {
      for (let j = 0; j < i; j++) direction[i] -= correlation[i * size + j] * direction[j];
      direction[i] /= correlation[i * size + i];
    }
    return dot(direction, direction);
  }

  /** Adds step · L′ · gradient to `momentum`. */
  kick(momentum: Float64Array, step: number, gradient: Float64Array): void {
    const { scales, correlation } = this;
    const size = scales.length;
    for (let i = 0; i < size; i++) {
      const force = step * scales[i] * gradient[i];
      if (correlation) for (let j = 0; j <= i; j++) momentum[j] += correlation[i * size + j] * force;
      else momentum[i] += force;
    }
  }
}
