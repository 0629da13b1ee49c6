// Solving one monotone equation inside a graph, in a fixed number of steps, so that many can be solved side by side.
import * as ad from "../../../autodiff/index.js";
import { add, select, sub, type Value } from "../../../autodiff/index.js";

export type Increasing = (x: Value) => { value: Value; logSlope: Value };

/** Halving leaves an interval so short that the function is nearly straight, where Newton's steps square the error. */
const HALVINGS = 7;
const NEWTON_STEPS = 3;

/** The x between ±`reach` at which `f` is nearest to `wanted`. It has no derivative. */
export function solveIncreasing(f: Increasing, wanted: Value, reach: number): Value {
  const radii = ad.range(HALVINGS).map((i) => reach / 2 ** (i + 1));
  const halve = (x: Value, radius: Value) => ({
    carry: add(x, select(ad.less(f(x).value, wanted), radius, ad.neg(radius))),
  });
  const near = ad.scan(halve, ad.lift(0), ad.constant(radii)).carry;
  const refine = (x: Value, radius: Value) => {
    const { value, logSlope } = f(x);
    const next = sub(x, ad.div(sub(value, wanted), ad.exp(logSlope)));
    const within = ad.max(sub(near, radius), ad.min(add(near, radius), next));
    // Where the function has overflowed, the step is undefined.
    return { carry: select(ad.equal(next, next), within, x) };
  };
  return ad.stopGradient(ad.scan(refine, near, ad.filled([NEWTON_STEPS], radii[HALVINGS - 1])).carry);
}
