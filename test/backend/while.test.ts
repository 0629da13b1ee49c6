// The while loop, on every backend.
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";

const heron = (x, a) => ad.mul(0.5, ad.add(x, ad.div(a, x)));

describe.each(BACKENDS)("%s", (_, options) => {
  test("stops when it is done, at its bound, or before its first step", () => {
    const doubled = (x) =>
      ad.whileLoop(
        (y) => ad.less(y, 100),
        (y) => ad.mul(2, y),
        x,
        10,
      );
    expect([3, 0.001, 500].map((x) => run(doubled, [x], options))).toEqual([192, 1.024, 500]);
  });

  test("has no derivative, so that a Newton step after it gives that of the fixed point", () => {
    const root = (a) => {
      const isOff = (x) => ad.less(1e-13, ad.largest(ad.abs(ad.sub(ad.square(x), a))));
      return ad.sum(
        heron(
          ad.whileLoop(isOff, (x) => heron(x, a), a, 50),
          a,
        ),
      );
    };
    const { value, grad } = run((a) => ad.valueAndGrad(root)(a), [[4, 25]], options);
    expectClose([value, grad], [7, 0.25, 0.1], 1e-14);
  });

  test("carries whole series, which may change places", () => {
    const fibonacci = (first, second) => {
      const total = (series) => ad.scan((sum, row) => ({ carry: ad.add(sum, ad.sum(row)) }), 0, series).carry;
      const step = ({ older, newer }) => ({
        newer: ad.mapRows([older, newer], ([a, b]) => ad.add(a, b)),
        older: newer,
      });
      return ad.whileLoop(({ newer }) => ad.less(total(newer), 50), step, { newer: second, older: first }, 20);
    };
    const pairs = [ad.ROWS, 2];
    const compiled = program([pairs, pairs], fibonacci, options);
    const { older, newer } = compiled.run(
      [
        [1, 0, 2, 0, 0, 1],
        [1, 1, 0, 0, 2, 1],
      ],
      3,
    );
    expectClose([older, newer], [8, 5, 6, 0, 10, 8, 13, 8, 10, 0, 16, 13], 0);
  });
});
