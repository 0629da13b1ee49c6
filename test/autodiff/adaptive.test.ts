// The loop of unknown length that has derivatives, against the same steps written out.
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";

const step = (x, rate) => ad.add(ad.mul(rate, ad.sin(ad.roll(x, 1))), ad.mul(0.9, x));
const rateOf = (start) => ad.mul(0.2, ad.sum(start));

/** `steps` accepted attempts, with a rejected one that meets NaN before every third. */
function looped(start, steps, most = 100) {
  const attempt = ({ x, done, wait }) => {
    const accepted = ad.less(0, wait);
    const trial = step(x, ad.mul(rateOf(start), ad.sqrt(ad.select(accepted, 1, -1))));
    const next = ad.add(done, accepted);
    const carry = { x: ad.select(accepted, trial, x), done: next, wait: ad.select(accepted, ad.sub(wait, 1), 3) };
    return { carry, accepted, goesOn: ad.less(next, steps) };
  };
  return ad.adaptiveLoop(attempt, { x: start, done: ad.lift(0), wait: ad.lift(0) }, most).x;
}

const written = (start, steps) => ad.range(steps).reduce((x) => step(x, rateOf(start)), start);
const START = [0.3, -0.8];

describe.each(BACKENDS)("on %s", (_, options) => {
  test.each([1, 6, 37])("the derivatives of %i steps nest", (steps) => {
    const all = (f) => (x) => {
      const size = (point) => ad.sum(ad.square(f(point, steps)));
      const slopes = (point) => ad.sum(ad.square(ad.jacobian((inner) => f(inner, steps))(point)));
      return [size(x), ad.hessian(size)(x), ad.grad(slopes)(x)];
    };
    expectClose(run(all(looped), [START], options), run(all(written), [START], BACKENDS[0][1]), 1e-12);
  });

  test("each member of a batch takes its own steps", () => {
    const total = (counts) => (x) => ad.sum(ad.mapLast((count) => looped(x, count), counts));
    const exact = (x) => ad.sum(ad.add(written(x, 2), written(x, 9)));
    const found = run((x, counts) => ad.grad(total(counts))(x), [START, [2, 9]], options);
    expectClose(found, run(ad.grad(exact), [START], options), 1e-12);
  });

  test("one that runs out of steps has no gradient", () => {
    expect(
      run(
        ad.grad((x) => ad.sum(looped(x, 9, 5))),
        [START],
        options,
      ),
    ).toEqual([Number.NaN, Number.NaN]);
  });
});
