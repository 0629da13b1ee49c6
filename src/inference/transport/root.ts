// Solving one monotone equation inside a graph, in a fixed number of steps, so that many can be solved side by side.
import * as ad from "../../autodiff/index.js";
import { select, sub, type Value } from "../../autodiff/index.js";

export type Increasing = (x: Value) => { value: Value; logSlope: Value };

/** Halving leaves an interval so short that the function is nearly straight, where Newton's steps square the error. */
const HALVINGS = 7;
const NEWTON_STEPS = 3;

/** The x between ±`reach` at which `f` is nearest to `wanted`. It has no derivative. */
export function solveIncreasing(f: Increasing, wanted: Value, reach: number): Value {
  let [x, radius] = [ad.lift(0), reach];
  for (let i = 0; i < HALVINGS; i++) {
    radius /= 2;
    x = ad.add(x, select(ad.less(f(x).value, wanted), radius, -radius));
  }
  const [low, high] = [sub(x, radius), ad.add(x, radius)];
  for (let i = 0; i < NEWTON_STEPS; i++) {
    const { value, logSlope } = f(x);
    const next = sub(x, ad.div(sub(value, wanted), ad.exp(logSlope)));
    // Where the function has overflowed, the step is undefined.
    x = select(ad.equal(next, next), ad.max(low, ad.min(high, next)), x);
  }
  return ad.stopGradient(x);
}
