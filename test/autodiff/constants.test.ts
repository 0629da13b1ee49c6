// Operations on constants, which are carried out while tracing.
import { expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";

test("operations on repeated numbers give every element", () => {
  const [twos, threes] = [ad.filled([2], 2), ad.filled([2], 3)];
  expect(ad.toNested(ad.div(threes, twos))).toEqual([1.5, 1.5]);
  expect(ad.toNested(ad.concat([twos, twos]))).toEqual([2, 2, 2, 2]);
  expect(ad.toNested(ad.concat([twos, threes]))).toEqual([2, 2, 3, 3]);
  expect(ad.toNested(ad.sum(threes))).toBe(6);
  expect(ad.toNested(ad.log(ad.filled([2], -1)))).toEqual([Number.NaN, Number.NaN]);
});

test("a repeated number is not written out, however far it is stretched", () => {
  const shape = [2 ** 20, 2 ** 20];
  const { results } = ad.traceProgram([], () => [ad.transpose(ad.mul(ad.broadcast(2, shape), 3))]);
  expect([results[0].shape, results[0].fill]).toEqual([shape, 6]);
});

test("a loop's reverse pass follows a cotangent through several carries, and leaves out those that none reaches", () => {
  const last = (x) => {
    const step = ([a, b, c]) => ({ carry: [ad.mul(a, x), ad.add(a, b), ad.add(b, c), ad.sqrt(ad.sub(a, a))] });
    return ad.scan(step, [x, ad.lift(0), ad.lift(0), x], [], { length: 4 }).carry[2];
  };
  // It is 3x + 2x² + x³.
  expect(ad.toNested(ad.grad(last)(ad.lift(2)))).toBe(23);
});
