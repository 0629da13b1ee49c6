// Losses of the user's own: plain arguments, the optimisers, and a model's likelihood inside a graph.
import { expect, test } from "vitest";
import * as ad from "../../src/api/autodiff.js";
import { compile, likelihood, pooled } from "../../src/api/index.js";
import { adam, descend, lbfgs } from "../../src/optim/index.js";
import { expectClose } from "../support/numbers.js";

test("derivatives pass further arguments on, and take numbers and typed arrays", () => {
  expect(ad.toNested(ad.grad((x, weight = 1) => ad.mul(x, weight))(2, 3))).toBe(3);
  const squares = (x, weight) => ad.mul(weight, ad.sum(ad.square(x)));
  expect(ad.toNested(ad.jit(ad.grad(squares))(Float64Array.of(1, 2), 5))).toEqual([10, 20]);
  expect(ad.toNested(ad.hessian(squares)(Float64Array.of(1), 5))).toEqual([[10]]);
  expect(ad.toNested(ad.vmap(ad.mul)(Float64Array.of(1, 2), ad.array([3, 4])))).toEqual([3, 8]);
  const { inner } = ad.grad((x) => squares(x.inner.w, x.inner.c))({ inner: { w: Float32Array.of(1, 2), c: 3 } });
  expect([ad.toNested(inner.w), ad.toNested(inner.c)]).toEqual([[6, 12], 5]);
  expect(() => ad.square([1, 2])).toThrow("array(…) makes a value");
});

test("an objective takes a tree to the optimisers, and gives it back in the same form", () => {
  const bowl = ({ w, b, m }) =>
    ad.add(ad.add(ad.sum(ad.square(ad.sub(w, ad.array([1, 2])))), ad.square(ad.add(b, 3))), ad.sum(ad.square(m)));
  const loss = ad.objective(bowl, { w: new Float64Array(2), b: 0, m: ad.eye(2) });
  const { w, b, m } = loss.unpack(lbfgs(loss, loss.start).position);
  expectClose([...w, b], [1, 2, -3], 1e-6);
  expect(m.shape).toEqual([2, 2]);
  expect(() => loss(new Float64Array(3))).toThrow("holds 7 numbers");
});

const WALK = `model Walk {
  param q, r > 0
  state x
  observe y
  x[1] ~ normal(0, 1)
  x[t] ~ normal(x[t-1], sqrt(q))
  y[t] ~ normal(x[t], sqrt(r))
}`;
const walk = compile(WALK);
const y = [0.3, -0.8, 1.4, 2.2, 1.1, 3];

/** The joint Gaussian of all the rows at once. */
function dense({ q, r }) {
  const steps = ad.array(y.map((_, i) => y.map((_, j) => Math.min(i, j))));
  const root = ad.cholesky(ad.add(ad.add(1, ad.mul(q, steps)), ad.mul(r, ad.eye(y.length))));
  const distance = ad.dot(ad.array(y), ad.choleskySolve(root, ad.array(y)));
  return ad.mul(-0.5, ad.add(ad.add(distance, ad.choleskyLogDet(root)), y.length * Math.log(2 * Math.PI)));
}

test("a loss through a filter has the dense Gaussian's value and derivatives", () => {
  const penalised = (logDensity) => (u) =>
    ad.sub(ad.sum(ad.square(u)), ad.mul(3, logDensity({ r: ad.exp(ad.at(u, 0)), q: ad.softplus(ad.sum(u)) })));
  const [ours, theirs] = [penalised(likelihood(walk, { y }).value), penalised(dense)];
  const at = ad.array([0.2, -0.7]);
  const forward = (f) => (u) => ad.jvp(f, u, ad.array([1, 2])).tangent;
  const twiceBack = (f) => ad.grad((u) => ad.sum(ad.square(ad.grad(f)(u))));
  const batched = (f) => (u) => ad.vmap(f)(ad.stack([u, ad.neg(u)]));
  for (const transform of [(f) => f, ad.grad, ad.hessian, forward, twiceBack, batched]) {
    const expected = [ad.toNested(transform(theirs)(at))].flat(2);
    expectClose([ad.toNested(transform(ours)(at))].flat(2), expected, 1e-10);
    expectClose([ad.toNested(ad.jit(transform(ours))(at))].flat(2), expected, 1e-10);
  }
  expect(() => ad.jacobian(ad.hessian(ours))(at)).toThrow("first and second derivatives only");
});

test("two likelihoods of the same values stay apart, and add up as pooled data does", () => {
  const sets = [{ y }, { y: [1, 5] }];
  const [first, second] = sets.map((data) => likelihood(walk, data));
  const slope = ad.jit(ad.grad((q) => ad.add(first.value({ q, r: 2 }), second.value({ q, r: 2 }))))(0.5);
  expectClose([ad.toNested(slope)], [likelihood(walk, pooled(sets)).valueAndGrad({ q: 0.5, r: 2 }).grad.q], 1e-12);
});

test("traced parameters are checked as numbers are, and a search steps back from their limits", () => {
  const { value } = likelihood(walk, { y });
  expect(() => ad.grad((qq) => value({ qq, r: 1 }))(1)).toThrow("no parameter 'qq'");
  expect(() => ad.grad((q) => value({ q: [q, q], r: 1 }))(1)).toThrow("'q' must be a");
  const loss = (start) => ad.objective((q) => ad.neg(value({ q, r: 1 })), start);
  expect(() => lbfgs(loss(-1), [-1])).toThrow("'q' is -1, but must be at least 0");
  const fromFar = loss(30);
  const [q] = lbfgs(fromFar, fromFar.start).position;
  expect(fromFar(Float64Array.of(-1)).value).toBeNaN();
  expect(Math.abs(ad.toNested(ad.grad((q) => dense({ q, r: 1 }))(q)))).toBeLessThan(1e-5);
});

test("a random likelihood draws anew for each seed, which a descent supplies", () => {
  const options = { method: "particle", particles: 20 };
  const { value, valueAndGrad } = likelihood(walk, { y }, options);
  const params = { q: 1, r: 1 };
  const seeded = [1, 2, 3].map((seed) => likelihood(walk, { y }, { ...options, seed }).value(params));
  expect(new Set(seeded).size).toBe(3);
  expect([value(params), value(params, { seed: 2 })]).toEqual(seeded.slice(0, 2));
  expectClose([valueAndGrad(params, { seed: 3 }).value], [seeded[2]], 1e-12);
  const still = ad.objective((x, step) => value(params, { seed: step }), 0);
  const values = [];
  descend(still, still.start, { optimizer: adam(), steps: 3, onIteration: (at) => void values.push(at.value) });
  expect(values).toEqual(seeded);
  expect(() => value(params, { seed: 0.5 })).toThrow("seed");
});
