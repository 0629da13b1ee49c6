// WebAssembly against the interpreter, on random programs and their gradients.
import { describe, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { run } from "../support/backends.js";
import { expectClose, generator } from "../support/numbers.js";

/** A matrix of the given shape made from the pool by random operations. Squashing keeps it well conditioned. */
function grow(random, pool, shape, depth) {
  const [rows, columns] = shape;
  const child = (wanted = shape, from = pool) => grow(random, from, wanted, depth - 1);
  if (depth === 0) {
    const source = random.pick(pool);
    const picks = (axis) => ad.array(ad.range(shape[axis]).map(() => random.integer(0, source.shape[axis] - 1)));
    return ad.sameShape(source.shape, shape) ? source : ad.take(ad.take(source, picks(0)), picks(1), 1);
  }
  const extent = () => random.pick([1, 2, 3, 5, 9, 17, 20]);
  const moves = [
    () => random.pick([ad.tanh, ad.sin, ad.neg, ad.logistic, ad.stopGradient])(child()),
    () => ad.log(ad.add(1.5, ad.exp(ad.tanh(child())))),
    () => random.pick([ad.add, ad.sub, ad.mul])(child(), child(random.pick([shape, [1, columns], [rows, 1], [1, 1]]))),
    () => ad.select(ad.less(random.pick([0.123, -0.321]), child()), child(), 0),
    () => ad.transpose(child([columns, rows])),
    () => ad.reshape(child([columns, rows]), shape),
    () => ad.slice(child([rows, columns + 3]), 1, columns + 1, 1),
    () => ad.roll(child(), random.integer(-2, 2)),
    () => (columns > 1 ? ad.concat([child([rows, 1]), child([rows, columns - 1])], 1) : child()),
    () => ad.broadcast(ad.mean(child([extent(), columns]), 0), shape),
    () => ad.broadcast(ad.asColumn(ad.largest(ad.add(child([rows, 3]), ad.array([0.01, 0.02, 0.04])), 1)), shape),
    () => ad.tanh(ad.cumsum(child(), random.integer(0, 1))),
    () => {
      const inner = extent();
      return ad.div(ad.matmul(child([rows, inner]), child([inner, columns])), inner);
    },
    () => ad.choleskySolve(ad.cholesky(ad.add(ad.gram(ad.tanh(child([rows, 2]))), ad.eye(rows))), child()),
    () => {
      const shared = child();
      return ad.add(shared, child(shape, [...pool, shared]));
    },
    () => ad.cond(ad.less(0.0123, ad.sum(child([1, 1]))), child, child),
    () => {
      // The carries trade places and feed each other, which tests the order in which they are overwritten.
      const step = ([a, b], x) => {
        const next = ad.tanh(child(shape, [a, b, ad.asColumn(x), ...pool.slice(0, 1)]));
        return {
          carry: random.pick([
            [b, a],
            [next, a],
            [ad.roll(a, 1), next],
          ]),
          output: ad.sum(next),
        };
      };
      const { carry, outputs } = ad.scan(step, [child(), child()], child([3, 2]), { reverse: random.uniform() < 0.5 });
      return ad.add(ad.sub(carry[0], carry[1]), ad.sin(ad.sum(outputs)));
    },
  ];
  return random.pick(moves)();
}

describe.each([
  ["unrolled", {}],
  ["in kernels", { unrollBudget: 0 }],
])("%s", (_, options) => {
  test.each(ad.range(120))("random program %i", (seed) => {
    const shapes = generator(seed);
    const shape = () => [0, 1].map(() => shapes.pick([1, 2, 3, 4, 7, 18]));
    const args = [shape(), shape(), shape()].map(([rows, columns]) => shapes.matrix(rows, columns));
    const wanted = shape();
    function f(...pool) {
      const { value, pullback } = ad.vjp((xs) => grow(generator(1000 + seed), xs, wanted, 4), pool);
      return [value, pullback(ad.cos(value))];
    }
    expectClose(run(f, args, options), run(f, args, { backend: "interpreter" }), 1e-10);
  });
});
