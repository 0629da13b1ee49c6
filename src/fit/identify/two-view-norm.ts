// The norm of a vector with a half for each view, which is the length of the longer half; its prox; and its polar.
import * as ad from "../../autodiff/index.js";
import { add, div, matmul, max, mul, sub, type Value } from "../../autodiff/index.js";

/** Along the last axis. */
export function lengthsOf(x: Value): Value {
  return ad.sqrt(ad.sum(ad.square(x), x.shape.length - 1));
}

/** 0 where the divisor is. */
export function ratio(top: ad.Operand, bottom: Value): Value {
  const isPositive = ad.less(0, bottom);
  return ad.select(isPositive, div(top, ad.select(isPositive, bottom, 1)), 0);
}

export function scaleRows(rows: Value, factors: Value): Value {
  return mul(rows, ad.asColumn(factors));
}

function halvesOf(x: Value): Value[] {
  const axis = x.shape.length - 1;
  return ad.split(x, [x.shape[axis] / 2, x.shape[axis] / 2], axis);
}

/** Of each row. */
export function twoViewNorms(rows: Value): Value {
  const [first, second] = halvesOf(rows).map(lengthsOf);
  return max(first, second);
}

/** For each row, the point that minimises half its squared distance from the row, plus `weight` times its norm. */
export function twoViewProx(rows: Value, weight: Value): Value {
  const halves = halvesOf(rows);
  const [a, b] = halves.map(lengthsOf);
  const radius = max(max(sub(max(a, b), weight), mul(0.5, sub(add(a, b), weight))), 0);
  const shrunk = [a, b].map((length, i) => scaleRows(halves[i], ad.min(1, ratio(radius, length))));
  return ad.concat(shrunk, 1);
}

export interface Polar {
  /** Of two-view norm 1 and of length 1. They make `slope` = loading′ · pull · path as large as was found. */
  readonly loading: Value;
  readonly path: Value;
  readonly slope: Value;
  /** No such pair has a larger slope. */
  readonly ceiling: Value;
}

const HALVINGS = 24;
const POLISHING_STEPS = 6;

const unit = (x: Value) => ratio(x, lengthsOf(x));

/**
 * The square of the largest slope is the least, over the ways of sharing 1 between the views, of the top eigenvalue of
 * pull · pull′ with each view divided by the root of its share. That is convex in the share, so bisection finds it.
 */
export function polarOf(pull: Value): Polar {
  const [evaluation] = pull.shape;
  const products = ad.gram(pull);
  function spectrumAt(share: Value) {
    const weights = ad.concat(
      [share, sub(1, share)].map((one) => ad.broadcast(div(1, ad.sqrt(one)), [evaluation / 2])),
    );
    const { values, vectors } = ad.symmetricEigen(mul(products, ad.outer(weights, weights)));
    return {
      weights,
      value: ad.at(values, evaluation - 1),
      top: ad.at(vectors, evaluation - 1),
      next: ad.at(vectors, evaluation - 2),
    };
  }
  function halve([share, step]: Value[]) {
    // The eigenvalue falls with the share while the first view holds more than that share of its eigenvector.
    const held = ad.sum(ad.square(halvesOf(spectrumAt(share).top)[0]));
    return { carry: [add(share, ad.select(ad.less(share, held), step, ad.neg(step))), mul(0.5, step)] };
  }
  const [share] = ad.scan(halve, [ad.lift(0.5), ad.lift(0.25)], undefined, { length: HALVINGS }).carry;
  const { weights, value, top, next } = spectrumAt(share);

  const loadingFor = (path: Value) => ad.concat(halvesOf(matmul(pull, path)).map(unit));
  const pathFor = (loading: Value) => unit(matmul(loading, pull));
  function polished(direction: Value) {
    const step = (path: Value) => ({ carry: pathFor(loadingFor(path)) });
    const path = ad.scan(step, pathFor(mul(weights, direction)), undefined, { length: POLISHING_STEPS }).carry;
    const loading = loadingFor(path);
    return { loading, path, slope: ad.dot(loading, matmul(pull, path)) };
  }
  // The top eigenvalue is often double at its least, and the best direction is then a blend of two eigenvectors.
  const [plain, blended] = [polished(top), polished(add(top, next))];
  const best = ad.cond(
    ad.less(plain.slope, blended.slope),
    () => blended,
    () => plain,
  );
  return { ...best, ceiling: ad.sqrt(max(value, 0)) };
}
