import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";
import { DISTRIBUTIONS } from "../../src/distributions/index.js";

export const bind = (name, args, shape = []) => DISTRIBUTIONS.get(name).bind(args.map(ad.lift), shape);

/** The law whose arguments are the elements of one vector, so that one gradient covers them all. */
export function lawOf(name, packed, shape = []) {
  const args = DISTRIBUTIONS.get(name).parameters.map((_, i) => ad.at(packed, i));
  return bind(name, args, shape);
}

/** Compiles `f` once for arguments shaped like `examples`. Results come back flat. */
export function compiled(f, examples, options = {}) {
  const shapes = examples.map((example) => ad.fromNested(example).shape);
  const executable = program(shapes, f, options);
  return (...args) => {
    const data = args.map((arg) => ad.fromNested(arg).data);
    return executable.runFlat(data, 0).flatMap((output) => Array.from(output));
  };
}

/** The message of the failure that `f` runs into. */
export function complaint(f, args) {
  const tensors = args.map(ad.fromNested);
  const shapes = tensors.map(({ shape }) => shape);
  return program(shapes, f).blame(tensors.map(({ data }) => data))?.diagnostic.message;
}

/** Central differences of a function from a list to a list, with the results' axis first. */
export function differences(f, point, step = 1e-5) {
  const columns = point.map((x, i) => {
    const [above, below] = [f(point.with(i, x + step)), f(point.with(i, x - step))];
    return above.map((value, k) => (value - below[k]) / (2 * step));
  });
  return columns[0].map((_, k) => columns.map((column) => column[k]));
}

/** Double-exponential quadrature. An end may be infinite, or 0 with a singularity there. */
export function integral(f, lower, upper) {
  if (lower === -Infinity && upper === Infinity) return integral(f, lower, 0) + integral(f, 0, upper);
  if (lower === -Infinity) return integral((x) => f(-x), -upper, Infinity);
  const step = 1 / 64;
  let total = 0;
  for (let t = -4.5; t <= 4.5; t += step) {
    const odds = Math.exp(Math.PI * Math.sinh(t));
    const offset = upper === Infinity ? odds : ((upper - lower) * odds) / (1 + odds);
    total += f(lower + offset) * Math.PI * Math.cosh(t) * (upper === Infinity ? offset : offset / (1 + odds));
  }
  return total * step;
}
