// `ssmlang/autodiff` as its users meet it.
import { expect, test } from "vitest";
import * as ad from "../../src/api/autodiff.js";
import { expectClose } from "../support/numbers.js";

test("operations and derivatives work at once on constants", () => {
  const f = (x) => ad.sum(ad.mul(ad.sin(x), x));
  expectClose(ad.toNested(ad.grad(f)(ad.array([0, 1]))), [0, Math.sin(1) + Math.cos(1)], 1e-15);
  expectClose(ad.toNested(ad.hessian(f)(ad.array([0, 1]))), [2, 0, 0, 2 * Math.cos(1) - Math.sin(1)], 1e-15);
  expect(ad.toNested(ad.grad(ad.grad(ad.grad((x) => ad.pow(x, 4))))(ad.array(2)))).toBe(48);
});

test("nested derivatives do not confuse their variables", () => {
  const f = (x) => ad.mul(x, ad.grad((y) => ad.add(x, y))(x));
  expect(ad.toNested(ad.grad(f)(ad.array(3)))).toBe(1);
});

test("stopGradient keeps the value and drops the derivative", () => {
  const { value, grad } = ad.jit(ad.valueAndGrad((x) => ad.mul(x, ad.stopGradient(x))))(ad.array(3));
  expect([ad.toNested(value), ad.toNested(grad)]).toEqual([9, 3]);
});

test("jit traces once for each shape, and once for all lengths of a series", () => {
  let traces = 0;
  const discounted = ad.jit(
    ({ rate }, xs) => {
      traces++;
      return ad.scan((c, x) => ({ carry: ad.add(ad.mul(rate, c), x), output: c }), 0, xs);
    },
    { series: [1] },
  );
  expect(ad.toNested(discounted({ rate: 10 }, ad.array([1, 2, 3])).outputs)).toEqual([0, 1, 12]);
  expect(ad.toNested(discounted({ rate: 2 }, ad.array([1, 1])).carry)).toBe(3);
  expect(traces).toBe(1);
});

test("a failed factorisation is an error that names the step", () => {
  const step = (total, x) => ({ carry: ad.add(total, ad.sum(ad.cholesky(ad.mul(x, ad.eye(2))))) });
  const f = ad.jit((xs) => ad.scan(step, 0, xs).carry, { series: [0] });
  expect(() => f(ad.array([1, 2, -1, 4]))).toThrow("at row 3, the 2 × 2 matrix is not positive definite");
  expect(() => ad.cholesky(ad.array([[0]]))).toThrow("not positive definite");
});

test("shape errors quote the shapes", () => {
  expect(() => ad.matmul(ad.zeros([2, 3]), ad.zeros([2, 3]))).toThrow("cannot multiply [2, 3] by [2, 3]");
  expect(() => ad.add(ad.zeros([2]), ad.zeros([3]))).toThrow("[2] and [3]");
  expect(() => ad.grad((x) => x)(ad.zeros([2]))).toThrow("one number");
  expect(() => ad.scan((c) => ({ carry: ad.stack([c, c]) }), 0, [], { length: 2 })).toThrow("same shapes");
  expect(() => ad.array([[1, 2], [3]])).toThrow("must agree");
});

test("a traced value cannot escape its function", () => {
  let escaped;
  ad.jit((x) => (escaped = ad.sin(x)))(ad.array(1));
  expect(() => ad.add(escaped, 1)).toThrow("outside the function that made it");
});
