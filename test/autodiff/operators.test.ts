import { expect, test } from "vitest";
import * as ad from "../../src/api/autodiff.js";

test.each([
  ["a product", (x) => ad.add(x, x * x)],
  ["a sum", (x) => ad.mul(x, x + 1)],
  ["a comparison", (x) => (x > 0 ? ad.square(x) : ad.neg(x))],
  ["Math.exp", (x) => ad.mul(x, Math.exp(x))],
])("%s in plain JavaScript is refused, as it would drop the derivative", (_, f) => {
  expect(() => ad.grad(f)(ad.array(3))).toThrow("write mul(x, x) for x * x");
});
