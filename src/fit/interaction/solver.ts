// Solving (U R U′ + nugget I) z = b by conjugate gradients, and turning a solution into the kernel at any distance.
import * as ad from "../../autodiff/index.js";
import { add, div, dot, mul, sub, type Value } from "../../autodiff/index.js";
import { type Numbers, program } from "../../backend/index.js";
import { dot as dotOf } from "../../optim/vector.js";
import type { Pairs } from "./pairs.js";
import { correlate, type Design, runningSums, toPairs, toParticles } from "./products.js";

interface Iterate {
  readonly solution: Value;
  readonly residual: Value;
  readonly direction: Value;
  readonly steps: Value;
}

export interface Solve {
  readonly solution: Float64Array;
  readonly residual: Float64Array;
  readonly steps: number;
  readonly converged: boolean;
}

export interface SolveOptions {
  readonly nugget: number;
  readonly mostSteps: number;
  /** The squared length of a residual that would be short enough, given the solve so far. */
  enough(reached: Solve): number;
  /** Returning `false` stops. */
  onStretch?(reached: Solve): boolean;
}

/** The steps taken between two looks from outside the program. */
const STRETCH = 50;

function step(design: Design, nugget: Value, { solution, residual, direction, steps }: Iterate): Iterate {
  const image = add(toParticles(design, correlate(design, toPairs(design, direction))), mul(nugget, direction));
  const squares = dot(residual, residual);
  const length = div(squares, dot(direction, image));
  const left = sub(residual, mul(length, image));
  return {
    solution: add(solution, mul(length, direction)),
    residual: left,
    direction: add(left, mul(div(dot(left, left), squares), direction)),
    steps: add(steps, 1),
  };
}

export type Solver = ReturnType<typeof solverFor>;

/** `scales` are as in `Design`, and `range` is that of the correlation exp(−|d − d′| / range). */
export function solverFor(pairs: Pairs, scales: Float64Array, range: number) {
  const { distances, first, second, offsets } = pairs;
  const count = distances.length;
  const dimensions = offsets.length / count;
  const velocities = [scales.length / dimensions, dimensions];
  const correlation = (a: number, b: number) => Math.exp(-Math.abs(a - b) / range);
  const links = new Float64Array(count + 1);
  for (let k = 1; k < count; k++) links[k] = correlation(distances[k], distances[k - 1]);

  function compile<Result>(shapes: readonly ad.Shape[], build: (design: Design, ...args: Value[]) => Result) {
    const designShapes = [[count], [count], [count, dimensions], velocities, [count + 1]];
    const compiled = program([...designShapes, ...shapes], (...args) => {
      const design = { first: args[0], second: args[1], offsets: args[2], scales: args[3], links: args[4] };
      return build(design, ...args.slice(designShapes.length));
    });
    return (...args: ArrayLike<number>[]) => compiled.run([first, second, offsets, scales, links, ...args]);
  }
  const stretch = compile([velocities, velocities, velocities, [], [3]], (design, ...args) => {
    const [solution, residual, direction, steps, limits] = args;
    const [nugget, enough, mostSteps] = ad.range(3).map((i) => ad.at(limits, i));
    return ad.whileLoop<Iterate>(
      (now) => ad.and(ad.less(enough, dot(now.residual, now.residual)), ad.less(now.steps, mostSteps)),
      (now) => step(design, nugget, now),
      { solution, residual, direction, steps },
      STRETCH,
    );
  });
  const sumsOf = compile([velocities], (design, z) => runningSums(design, toPairs(design, z)));
  const spread = compile([[count]], toParticles);

  function solve(b: Float64Array, options: SolveOptions): Solve {
    const { nugget, mostSteps } = options;
    let now: Numbers<Iterate> = { solution: b.map(() => 0), residual: b, direction: b, steps: Float64Array.of(0) };
    for (;;) {
      const { solution, residual, direction, steps } = now;
      const reached = { solution, residual, steps: steps[0], converged: false };
      const enough = options.enough(reached);
      const squares = dotOf(residual, residual);
      if (squares <= enough) return { ...reached, converged: true };
      if (!Number.isFinite(squares) || reached.steps >= mostSteps) return reached;
      if (reached.steps > 0 && options.onStretch?.(reached) === false) return reached;
      // The program adds its squares in another order. Aiming lower ensures that it takes a step.
      now = stretch(solution, residual, direction, steps, [nugget, 0.99 * enough, mostSteps]);
    }
  }

  /** r(d)′ U′ z at ascending distances d. Only the running sums of the pairs on either side of d are needed. */
  function kernelAt(places: Float64Array, z: Float64Array): Float64Array {
    const { upTo, from } = sumsOf(z);
    let next = 0;
    return places.map((place) => {
      while (next < count && distances[next] <= place) next++;
      const below = next > 0 ? upTo[next - 1] * correlation(place, distances[next - 1]) : 0;
      const above = next < count ? from[next] * correlation(place, distances[next]) : 0;
      return below + above;
    });
  }

  /** U r(d): the covariance of the velocities with the kernel at one distance, over the kernel's variance. */
  const covarianceWith = (place: number) => spread(distances.map((distance) => correlation(place, distance)));

  return { solve, kernelAt, covarianceWith };
}
