import { describe, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";
import { expectClose, generator } from "../support/numbers.js";

const { add, matmul, mirrorLower, transpose, tril } = ad;
const triu = (a) => transpose(tril(transpose(a)));

const EXPRESSIONS = {
  "only one half of a product is read": (a, b) => [tril(matmul(a, b)), triu(add(a, matmul(b, a)))],
  "a product is read both by half and whole": (a, b) => [tril(matmul(a, b)), ad.sum(matmul(a, b), 0)],
  "a factor is triangular": (a, b) => [tril, triu].flatMap((half) => [matmul(half(a), b), matmul(a, half(b))]),
  "a symmetric matrix is sandwiched": (a, b) => [tril(matmul(a, transpose(matmul(a, mirrorLower(b)))))],
  "masks are combined": (a, b) => [add(mirrorLower(a), ad.mul(ad.eye(a.shape[0]), triu(b))), ad.diagonalOf(add(a, b))],
  "masks are sliced": (a, b) => [ad.slice(ad.slice(add(tril(a), triu(b)), 1, a.shape[0]), 0, a.shape[0] - 1, 1)],
  "a mask is itself a factor": (a) =>
    [tril, triu].flatMap((half) => {
      const mask = half(ad.ones(a.shape));
      return [matmul(mask, a), matmul(a, mask)];
    }),
  "a masked carry is updated in place": (a, b) => [
    ad.scan((x) => ({ carry: tril(add(ad.mul(0.5, x), b)) }), a, undefined, { length: 3 }).carry,
  ],
};

describe.each([27, 33, 50])("on matrices of side %i, WebAssembly agrees with the interpreter", (n) => {
  const random = generator(n);
  const args = [random.vector(n * n), random.vector(n * n)];

  test.each(Object.keys(EXPRESSIONS))("where %s", (name) => {
    const f = ([a, b]) => EXPRESSIONS[name](a, b);
    const total = (x) => f(x).reduce((sum, part) => add(sum, ad.sum(ad.sin(part))), ad.lift(0));
    const trace = (a, b) => [f([a, b]), ad.grad(total)([a, b])];
    const shape = [n, n];
    const [compiled, reference] = ["wasm", "interpreter"].map((backend) => program([shape, shape], trace, { backend }));
    expectClose(compiled.run(args), reference.run(args), 1e-10);
  });
});
