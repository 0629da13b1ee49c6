// A Gaussian step that learns its shape from acceptances alone (Vihola's robust adaptive Metropolis, 2012). It never
// looks at positions, so it also serves for rotations, which have no fixed coordinates.
import { dot } from "../../optim/vector.js";
import type { Random } from "../random.js";

const FIRST_LENGTH = 0.1;

export class Proposal {
  /** A root of the covariance, row by row, apart from the factor `length`. */
  private readonly root: Float64Array;
  private length: number;
  private readonly target: number;
  private adaptations = 0;
  private readonly noise: Float64Array;
  private readonly step: Float64Array;

  constructor(readonly size: number) {
    this.root = Float64Array.from({ length: size * size }, (_, k) => Number(k % (size + 1) === 0));
    this.noise = new Float64Array(size);
    this.step = new Float64Array(size);
    this.length = FIRST_LENGTH / Math.sqrt(size);
    // The best acceptance falls from 0.44 in one dimension to 0.234 in many.
    this.target = 0.234 + 0.2 / size;
  }

  /** The array is reused. */
  draw(random: Random): Float64Array {
    const { root, size, noise, step } = this;
    for (let j = 0; j < size; j++) noise[j] = random.normal();
    for (let i = 0; i < size; i++) {
      let sum = 0;
      for (let j = 0; j < size; j++) sum += root[i * size + j] * noise[j];
      step[i] = this.length * sum;
    }
    return step;
  }

  /** Stretches or shrinks along the last step, which was accepted with this probability. */
  learn(acceptance: number): void {
    const { root, size, noise, step } = this;
    const surprise = acceptance - this.target;
    // Vihola's rate falls faster, and leaves a long, thin shape half learnt after a usual warm-up.
    const rate = Math.min(1, size / Math.sqrt(++this.adaptations));
    const stretch = (Math.sqrt(1 + rate * surprise) - 1) / (this.length * dot(noise, noise));
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) root[i * size + j] += stretch * step[i] * noise[j];
    }
    this.length *= Math.exp(surprise * this.adaptations ** (-2 / 3));
  }
}
