// Following dx/dt = field(x) over a span of time: in equal steps, or exactly for the noise of a linear field.
import * as ad from "../autodiff/index.js";
import { add, mul, type Value } from "../autodiff/index.js";
import { Misfit } from "./operators.js";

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

export const STEPPER_PARAMETERS = ["field", "x", "span", "steps"];

export function integrate(stepper: Stepper, field: Field, start: Value, span: Value, steps: number): Value {
  const h = ad.div(span, steps);
  const step = (x: Value) => ({ carry: stepper(field, x, h) });
  return ad.scan(step, start, undefined, { length: steps, unroll: steps <= 2 }).carry;
}

const LARGEST_DIFFUSION = 12;

/**
 * ∫ e^{Fs} Q e^{F′s} ds over the span: the noise that dx = F x dt + dW gathers. The exponential of F ⊕ F is used in
 * place of Van Loan's smaller one, which holds e^{−F span} and overflows over a long span.
 */
export function diffusion(drift: Value, noise: Value, span: Value): Value {
  const [n] = drift.shape;
  if (!ad.sameShape(noise.shape, drift.shape) || span.shape.length > 0) {
    throw new Misfit("'diffusion' needs two square matrices of one size, and a number");
  }
  if (n > LARGEST_DIFFUSION)
    throw new Misfit(
      `'diffusion' takes at most ${LARGEST_DIFFUSION} states`,
      "give independent blocks their own equations",
    );
  const size = n * n;
  const kronecker = (a: Value, b: Value) =>
    ad.reshape(mul(ad.reshape(a, [n, 1, n, 1]), ad.reshape(b, [1, n, 1, n])), [size, size]);
  const rates = mul(span, add(kronecker(drift, ad.eye(n)), kronecker(ad.eye(n), drift)));
  // The result is linear in Q, whose units must not decide how finely the exponential is cut.
  const total = ad.stopGradient(ad.sum(ad.abs(noise)));
  const unit = ad.select(total, total, 1);
  const generator = ad.concat([
    ad.concat([rates, ad.reshape(ad.div(noise, unit), [size, 1])], 1),
    ad.zeros([1, size + 1]),
  ]);
  const gathered = ad.slice(ad.at(ad.expm(generator), size, 1), 0, size);
  return ad.symmetrize(ad.reshape(mul(mul(span, unit), gathered), [n, n]));
}
