// Following dx/dt = field(x) over a span of time, in equal steps.
import * as ad from "../autodiff/index.js";
import { add, mul, type Value } from "../autodiff/index.js";

type Field = (x: Value) => Value;
type Stepper = (field: Field, x: Value, h: Value) => Value;

const euler: Stepper = (field, x, h) => add(x, mul(h, field(x)));

const rk4: Stepper = (field, x, h) => {
  const half = mul(0.5, h);
  const k1 = field(x);
  const k2 = field(add(x, mul(half, k1)));
  const k3 = field(add(x, mul(half, k2)));
  const k4 = field(add(x, mul(h, k3)));
  return add(x, mul(ad.div(h, 6), add(add(k1, k4), mul(2, add(k2, k3)))));
};

export const STEPPERS: ReadonlyMap<string, Stepper> = new Map(Object.entries({ euler, rk4 }));

export function integrate(stepper: Stepper, field: Field, start: Value, span: Value, steps: number): Value {
  const h = ad.div(span, steps);
  const step = (x: Value) => ({ carry: stepper(field, x, h) });
  return ad.scan(step, start, undefined, { length: steps, unroll: steps <= 2 }).carry;
}
