// The default steps. The paper shows which rates make a few steps of descent into Kalman's update. Here each element gets
// those of its own steady-state filter, from its noise and the loss's curvature, so that no units matter and memory stays linear.
import * as ad from "../../../autodiff/index.js";
import { add, div, mul, sub, type Value } from "../../../autodiff/index.js";
import { centreChain, drawChain, noiseSizeOf, type Row, type System } from "../../../model/index.js";
import { IMPOSSIBLE } from "./descent.js";

/** A diagonal is found from this many directions at most. With more elements, those a multiple apart share one. */
const MOST_PROBES = 32;
/** The ratio of a state's noise to that of its reading, where the model does not give one; and the least that is used. */
const [USUAL_RATIO, LEAST_RATIO] = [0.1, 1e-6];

/** A slope above 1 holds only nearby, so a variance may grow to no more than this times a random walk's. */
const MOST_OVER_A_WALK = 2;

function probes(size: number): Value {
  const count = Math.min(size, MOST_PROBES);
  return ad.constant(
    Float64Array.from({ length: size * count }, (_, k) => Number(Math.floor(k / count) % count === k % count)),
    [size, count],
  );
}

/** Each element's variance, if `f` were linear and its argument standard normal. */
function variancesOf(f: (noise: Value) => Value, size: number): Value {
  return ad.sum(ad.square(ad.mapLast((probe) => mul(0.5, sub(f(probe), f(ad.neg(probe)))), probes(size))), 1);
}

/** For each element of the state, the variance of its shock, and the share of such a variance that outlasts a row. */
export function shocksAt(system: System, x: Value, row: Row): { variance: Value; persistence: Value } {
  const chain = system.transition(x, row);
  const noises = noiseSizeOf(chain);
  if (noises === 0) return { variance: ad.zeros(x.shape), persistence: ad.ones(x.shape) };
  const variance = variancesOf((noise) => drawChain(chain, noise), noises);
  // Chaos passes errors between the elements, and one row's slopes do not show how fast they will grow.
  if (system.model.structure.transition.nonlinear)
    return { variance, persistence: ad.broadcast(MOST_OVER_A_WALK, x.shape) };
  const moved = (at: Value) => centreChain(system.transition(at, row));
  const slopes = ad.jacobianTimes(moved, x, mul(ad.asColumn(ad.sqrt(variance)), probes(x.shape[0])));
  // The errors that a row carries over lie between independent and fully correlated.
  const carried = mul(0.5, add(ad.sum(ad.square(slopes), 1), ad.square(ad.sum(ad.abs(slopes), 1))));
  return { variance, persistence: ad.select(ad.less(0, variance), div(carried, variance), 1) };
}

/** `typical` is the loss of a usual row, which sets the rates. `variance` is 0 where the loss is not a log density. */
export function matchedDescent(
  { loss, typical }: Record<"loss" | "typical", (position: Value) => Value>,
  start: Value,
  { variance, persistence }: ReturnType<typeof shocksAt>,
  steps: number,
): Value {
  const directions = probes(start.shape[0]);
  const curvature = ad.abs(ad.sum(mul(directions, ad.jacobianTimes(ad.grad(typical), start, directions)), 1));
  const isNoisy = ad.less(0, variance);
  const ratio = ad.select(isNoisy, ad.max(mul(variance, curvature), LEAST_RATIO), USUAL_RATIO);
  // The predicted variance times the curvature, from Riccati's equation at rest.
  const atRest = (kept: ad.Operand) => {
    const excess = sub(add(kept, ratio), 1);
    return mul(0.5, add(excess, ad.sqrt(add(ad.square(excess), mul(4, ratio)))));
  };
  const weight = ad.min(atRest(persistence), mul(MOST_OVER_A_WALK, atRest(1)));
  const reach = ad.select(isNoisy, div(variance, ratio), ad.select(ad.less(0, curvature), div(1, curvature), 0));
  const rates = mul(reach, ad.neg(ad.expm1(div(ad.log1p(weight), -steps))));

  type Carry = Record<"position" | "value" | "grad" | "length", Value>;
  const at = (position: Value, length: Value): Carry => ({ position, length, ...ad.valueAndGrad(loss)(position) });
  // Elements that are read together can overshoot, and so can a steep loss. Such a step is undone, and the rest are shorter.
  const step = (carry: Carry) => {
    const next = at(sub(carry.position, mul(carry.length, mul(rates, carry.grad))), carry.length);
    const isLower = ad.and(ad.less(next.value, carry.value), ad.less(ad.sum(ad.abs(next.grad)), Infinity));
    const kept = (name: keyof Carry) => ad.select(isLower, next[name], carry[name]);
    return {
      carry: {
        position: kept("position"),
        value: kept("value"),
        grad: kept("grad"),
        length: mul(carry.length, ad.select(isLower, 1, 0.25)),
      },
    };
  };
  const first = at(start, ad.lift(1));
  const { position } = ad.scan(step, first, undefined, { length: steps }).carry;
  return ad.check(
    position,
    ad.less(add(ad.abs(first.value), ad.sum(ad.abs(first.grad))), Infinity),
    () => IMPOSSIBLE,
    first.value,
  );
}
