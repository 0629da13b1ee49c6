// A function of a tree of values, in the form that the optimisers take.
import * as ad from "../autodiff/index.js";
import { SsmError } from "../diagnostics/index.js";
import { jit } from "./jit.js";

/** An objective for `lbfgs` or `descend`, whose positions are the numbers of a tree, end to end. */
export interface CompiledObjective<Tree> {
  (position: Float64Array, step?: number): { value: number; gradient: Float64Array };
  /** The position of the start. */
  readonly start: Float64Array;
  /** The tree at a position, in the form of the start. */
  unpack(position: Float64Array): Tree;
}

const flat = (tree: unknown) => Float64Array.from(ad.leaves(tree).flatMap((leaf) => [...ad.tensorOf(leaf).data]));

/**
 * `loss` and its gradient, compiled. `step` counts the steps of `descend`, so that it can seed random draws, and is 0
 * under `lbfgs`. A fault at the start throws. Elsewhere it gives NaN, from which the optimisers step back.
 */
export function objective<Tree>(
  loss: (x: ad.Traced<Tree>, step: ad.Value) => ad.Value,
  start: Tree,
): CompiledObjective<Tree> {
  const compiled = jit(ad.valueAndGrad(loss)) as (x: unknown, step: number) => { value: ad.Value; grad: unknown };
  const origin = flat(start);
  function unpack(position: Float64Array): Tree {
    if (position.length === origin.length) return ad.unflatten(start, Float64Array.from(position));
    throw new ad.ShapeError(`the start holds ${origin.length} numbers, but this position has ${position.length}`);
  }
  let hasBeenDefined = false;
  function evaluate(position: Float64Array, step = 0) {
    const x = unpack(position);
    try {
      const { value, grad } = compiled(x, step);
      hasBeenDefined = true;
      return { value: flat(value)[0], gradient: flat(grad) };
    } catch (error) {
      if (!hasBeenDefined || !(error instanceof SsmError)) throw error;
      return { value: Number.NaN, gradient: origin.map(() => Number.NaN) };
    }
  }
  return Object.assign(evaluate, { start: origin, unpack });
}
