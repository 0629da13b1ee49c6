// Loops whose length is known only at run time.
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";
import { BACKENDS } from "../support/backends.js";
import { expectClose, generator } from "../support/numbers.js";

/** Two loops, the second running backwards over the outputs of the first and reading its last carry. */
function smoother(a, xs) {
  const forward = ad.scan(
    (v, x) => ({ carry: ad.tanh(ad.add(ad.matmul(a, v), x)), output: ad.exp(v) }),
    ad.zeros([3]),
    xs,
  );
  const step = (total, v) => ({ carry: ad.add(ad.mul(0.9, total), ad.dot(v, forward.carry)) });
  return ad.scan(step, 0, ad.mul(forward.outputs, xs), { reverse: true }).carry;
}

function byHand(a, xs) {
  let v = [0, 0, 0];
  const outputs = xs.map((x) => {
    const output = v.map((entry, i) => Math.exp(entry) * x[i]);
    v = a.map((row, i) => Math.tanh(row.reduce((sum, entry, j) => sum + entry * v[j], x[i])));
    return output;
  });
  return outputs.reduceRight((total, row) => row.reduce((sum, entry, i) => sum + entry * v[i], 0.9 * total), 0);
}

const SHAPES = [
  [3, 3],
  [ad.ROWS, 3],
];
const random = generator(5);
const a = random.matrix(3, 3).map((row) => row.map((entry) => 0.3 * entry));
const everything = (...args) => ad.valueAndGrad(([x, y]) => smoother(x, y))(args);
const curvature = (x, xs) =>
  ad.jvp(
    ad.grad((m) => smoother(m, xs)),
    x,
    ad.eye(3),
  ).tangent;

describe.each([...BACKENDS, ["wasm with checkpoints", { tapeBudget: 0 }]])("on %s", (_, options) => {
  test("one compilation serves any number of rows", () => {
    const compiled = program(SHAPES, everything, options);
    for (const rows of [4, 0, 3000, 1, 50]) {
      const xs = random.matrix(rows, 3);
      const { value, grad } = compiled.run([a.flat(), xs.flat()], rows);
      const direction = random.matrix(3, 3);
      const moved = (h) =>
        byHand(
          a.map((row, i) => row.map((entry, j) => entry + h * direction[i][j])),
          xs.map((row) => row.map((entry) => entry + h)),
        );
      const slope = [...grad[0].map((g, i) => g * direction.flat()[i]), ...grad[1]].reduce((x, y) => x + y);
      expectClose(value, byHand(a, xs), 1e-12);
      expectClose(slope, (moved(1e-6) - moved(-1e-6)) / 2e-6, 1e-7);
    }
  });

  test("long series come back whole, from loops in both directions", () => {
    const sums = (xs, reverse) =>
      ad.scan((c, x) => ({ carry: ad.add(c, x), output: [c, x] }), 0, xs, { reverse }).outputs;
    const xs = Array.from({ length: 2500 }, (_, row) => row);
    const f = (series) => [sums(series, false), sums(series, true)];
    const total = (2500 * 2499) / 2;
    const [before, after] = [xs.map((x) => (x * (x - 1)) / 2), xs.map((x) => total - (x * (x + 1)) / 2)];
    expectClose(
      program([[ad.ROWS]], f, options).run([xs], 2500),
      [
        [before, xs],
        [after, xs],
      ],
      0,
    );
  });

  test("second derivatives match differences of the gradient", () => {
    const xs = random.matrix(40, 3).flat();
    const gradient = program(SHAPES, everything, { backend: "interpreter" });
    const at = (h) => gradient.run([a.flat().map((entry, i) => entry + (i % 4 === 0 ? h : 0)), xs], 40).grad[0];
    const [up, down] = [at(1e-6), at(-1e-6)];
    const expected = up.map((entry, i) => (entry - down[i]) / 2e-6);
    expectClose(program(SHAPES, curvature, options).run([a.flat(), xs], 40), expected, 1e-6);
  });

  test("a loop over rows can sit inside a branch, another loop or a batch", () => {
    const total = (rate, xs) => ad.scan((c, x) => ({ carry: ad.add(ad.mul(rate, c), x) }), 0, xs).carry;
    const f = (rates, xs) => [
      ad.vmap((rate) => total(rate, xs))(rates),
      ad.scan((_, rate) => ({ carry: [], output: ad.grad((r) => total(r, xs))(rate) }), [], rates).outputs,
      ad.cond(
        ad.at(rates, 0),
        () => total(ad.at(rates, 1), xs),
        () => ad.lift(0),
      ),
    ];
    const results = program([[2], [ad.ROWS]], f, options).run(
      [
        [2, 10],
        [1, 2, 3],
      ],
      3,
    );
    expectClose(results, [[11, 123], [6, 22], 123], 0);
  });
});

test.skipIf(process.env.SSM_NATIVE)("a plan beyond the address space is refused before anything is allocated", () => {
  const wide = program([[ad.ROWS]], (xs) => ad.scan((c, x) => ({ carry: c, output: ad.broadcast(x, [1e5]) }), [], xs));
  expect(() => wide.run([new Float64Array(1e4)], 1e4)).toThrow(/at most 4 GB/);
});
