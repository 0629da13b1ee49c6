// Beck and Teboulle's (2009) accelerated proximal gradient method, for a smooth loss plus a penalty with a known prox.
import * as ad from "../../autodiff/index.js";
import { add, div, mul, sub, type Value } from "../../autodiff/index.js";

export interface Composite {
  loss(x: Value): Value;
  /** The prox of the penalty times `step`. */
  prox(x: Value, step: Value): Value;
  /** The loss's largest curvature. */
  readonly curvature: Value;
  /** Whether that holds only near the start, so that each step must be checked and perhaps shortened. */
  readonly backtracks: boolean;
}

const MOST_DOUBLINGS = 60;
/** The share of the loss that rounding may add to it. */
const ROUNDING = 1e-12;

function proximalStep({ loss, prox, backtracks }: Composite, from: Value, curvature: Value) {
  const { value, grad } = ad.valueAndGrad(loss)(from);
  const pointAt = (bound: Value) => prox(sub(from, div(grad, bound)), div(1, bound));
  if (!backtracks) return { point: pointAt(curvature), curvature };
  function overshoots(bound: Value): Value {
    const move = sub(pointAt(bound), from);
    const promised = ad.sum(mul(move, add(grad, mul(mul(0.5, bound), move))));
    return ad.not(ad.lessEqual(loss(add(from, move)), add(mul(1 + ROUNDING, value), promised)));
  }
  const enough = ad.whileLoop(overshoots, (bound) => mul(2, bound), curvature, MOST_DOUBLINGS);
  return { point: pointAt(enough), curvature: enough };
}

export function fista(problem: Composite, start: Value, steps: number): Value {
  // With no curvature the loss does not depend on the point, and any step will do.
  const curvature = ad.select(ad.less(0, problem.curvature), problem.curvature, 1);
  const first = { point: start, ahead: start, momentum: ad.lift(1), curvature };
  function step(last: typeof first) {
    const next = proximalStep(problem, last.ahead, last.curvature);
    const momentum = add(0.5, ad.sqrt(add(0.25, ad.square(last.momentum))));
    const ahead = add(next.point, mul(div(sub(last.momentum, 1), momentum), sub(next.point, last.point)));
    return { carry: { ...next, ahead, momentum } };
  }
  return ad.scan(step, first, undefined, { length: steps }).carry.point;
}
