// The noise that a linear stochastic differential equation gathers over a span of time.
import * as ad from "../autodiff/index.js";
import { add, mul, type Value } from "../autodiff/index.js";
import { Misfit } from "./operators.js";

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
