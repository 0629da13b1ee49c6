// The LQ decomposition by Householder's reflections, as loops of vector operations that any back end has kernels for.
import * as ad from "../autodiff/index.js";
import { add, div, less, matmul, mul, outer, select, sub, type Value } from "../autodiff/index.js";

/** With fewer rows, the host's own decomposition takes less time than compiling these loops. */
export const FEWEST_REFLECTED = 12;

/** Reflects each row in the plane whose normal is v, which has the length √2 or is 0. */
const reflected = (rows: Value, v: Value) => sub(rows, outer(matmul(rows, v), v));

/** L and Q, as the primitive `lq` gives them. */
export function lqByReflections(a: Value): Value[] {
  const [m, n] = a.shape;
  const columns = ad.constant(ad.range(n));
  function reflect(rest: Value, j: Value) {
    const x = select(less(columns, j), 0, ad.flatten(ad.take(rest, ad.flatten(j))));
    // Scaled, its squares can neither overflow nor vanish.
    const top = ad.largest(ad.abs(x));
    const unit = div(x, select(top, top, 1));
    const isPivot = ad.equal(columns, j);
    const [length, pivot] = [ad.sqrt(ad.dot(unit, unit)), ad.dot(unit, isPivot)];
    const normal = add(unit, mul(isPivot, select(less(pivot, 0), ad.neg(length), length)));
    const v = div(normal, select(top, ad.sqrt(mul(length, add(length, ad.abs(pivot)))), 1));
    return { carry: reflected(rest, v), output: v };
  }
  const { carry, outputs: normals } = ad.scan(reflect, a, ad.constant(ad.range(m)));
  const first = ad.equal(ad.asColumn(ad.constant(ad.range(m))), columns);
  const q = ad.scan((rows: Value, v: Value) => ({ carry: reflected(rows, v) }), first, normals, {
    reverse: true,
  }).carry;
  const l = ad.slice(carry, 0, m, 1);
  const signs = select(less(ad.diagonalOf(l), 0), -1, 1);
  return [ad.tril(mul(l, signs)), mul(q, ad.asColumn(signs))];
}
