// A branch may change a loop's carry in place. Whatever else reads that carry must still see its old value.
import { test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";

const turned = (x) => ad.concat([ad.slice(x, 1, 9), ad.slice(x, 0, 1)]);
const either = (flag, changed, same) => ad.cond(flag, changed, () => same);

test.for([
  [
    "in turn",
    ([a, b], flag) => {
      const next = either(flag, () => [turned(b), ad.add(a, b)], [a, b]);
      return either(ad.not(flag), () => next.toReversed(), next);
    },
  ],
  ["read again later", ([a, b], flag) => [either(flag, () => turned(a), a), ad.add(a, b)]],
  ["handed on twice", ([a], flag) => either(flag, () => [ad.mul(a, 2), turned(a)], [a, a])],
  [
    "within an inner loop",
    ([a, b], flag) => [
      ad.scan(
        (sum) => ({
          carry: ad.add(
            sum,
            either(flag, () => turned(a), a),
          ),
        }),
        b,
        undefined,
        { length: 3 },
      ).carry,
      b,
    ],
  ],
])("%s", ([, step]) => {
  const f = (a, b, flags) => ad.scan((carry, flag) => ({ carry: step(carry, flag) }), [a, b], flags).carry;
  const args = [ad.range(9), ad.range(9).map((k) => k * k), [1, 0, 1, 1, 0]];
  expectClose(run(f, args, { unrollBudget: 0 }), run(f, args, { backend: "interpreter" }), 0);
});
