// The pairs of particles that can feel each other, in order of their distance.
import { grouped, InputError } from "../../diagnostics/index.js";

/** Every particle of every frame, one after another. */
export interface Configuration {
  /** The particles in one frame. */
  readonly particles: number;
  readonly dimensions: number;
  /** A row for each particle. */
  readonly positions: Float64Array;
}

export interface Pairs {
  /** Above 0, and ascending. */
  readonly distances: Float64Array;
  /** Each pair's two rows of the positions. */
  readonly first: Float64Array;
  readonly second: Float64Array;
  /** A row for each pair: the second position less the first. */
  readonly offsets: Float64Array;
}

/** These take about 2 GB in a solve. */
const MOST_PAIRS = 10_000_000;

export function pairsWithin({ particles, dimensions, positions }: Configuration, reach: number): Pairs {
  const offset = (i: number, j: number, axis: number) =>
    positions[j * dimensions + axis] - positions[i * dimensions + axis];
  const distances: number[] = [];
  const firsts: number[] = [];
  const seconds: number[] = [];
  for (let i = 0; i < positions.length / dimensions; i++) {
    const frameEnd = (Math.floor(i / particles) + 1) * particles;
    for (let j = i + 1; j < frameEnd; j++) {
      let squares = 0;
      for (let axis = 0; axis < dimensions; axis++) squares += offset(i, j, axis) ** 2;
      const distance = Math.sqrt(squares);
      if (distance === 0 || distance > reach) continue;
      distances.push(distance);
      firsts.push(i);
      seconds.push(j);
    }
    if (distances.length > MOST_PAIRS) throw tooManyPairs();
  }
  const order = Uint32Array.from(distances.keys()).sort((a, b) => distances[a] - distances[b]);
  const sorted = (values: readonly number[]) => Float64Array.from(order, (k) => values[k]);
  const [first, second] = [sorted(firsts), sorted(seconds)];
  const offsets = new Float64Array(order.length * dimensions).map((_, at) => {
    const pair = Math.floor(at / dimensions);
    return offset(first[pair], second[pair], at % dimensions);
  });
  return { distances: sorted(distances), first, second, offsets };
}

function tooManyPairs(): InputError {
  return new InputError({
    code: "too-large",
    message: `over all the rows, more than ${grouped(MOST_PAIRS)} pairs of particles are within reach of each other`,
    hint: "use fewer rows, or a shorter reach",
  });
}
