// Every primitive's pullback, forward rule and batch rule, against central differences and plain loops.
import { describe, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose, flat, generator } from "../support/numbers.js";

const positive = (x) => ad.add(ad.square(x), 0.5);
const inUnitInterval = (x) => ad.mul(0.8, ad.tanh(x));
const definite = (a) => ad.add(ad.gram(a), ad.eye(a.shape[0]));
const dominant = (a) => ad.add(ad.mul(0.3, a), ad.mul(2, ad.eye(a.shape[0])));
const V = [5];
const SQUARE = [3, 3];
const WIDE = [3, 5];
const TALL = [5, 3];

const plain = ["neg", "abs", "exp", "expm1", "sin", "cos", "atan", "sinh", "cosh", "tanh", "logistic", "softplus"];
const sides = [{}, { transpose: true }, { right: true }, { transpose: true, right: true }];
const CASES = [
  ...plain.map((name) => [name, [V], (x) => ad[name](x)]),
  ...["sqrt", "log", "log1p"].map((name) => [name, [V], (x) => ad[name](positive(x))]),
  ...["tan", "asin", "acos"].map((name) => [name, [V], (x) => ad[name](inUnitInterval(x))]),
  ...["floor", "ceil", "round", "sign"].map((name) => [name, [V], (x) => ad.mul(x, ad[name](x))]),
  ...["add", "sub", "mul", "min", "max", "atan2"].map((name) => [name, [WIDE, V], (x, y) => ad[name](x, y)]),
  ["div", [WIDE, [3, 1]], (x, y) => ad.div(x, positive(y))],
  ["pow", [V, V], (x, y) => ad.pow(positive(x), y)],
  ["whole powers", [V], (x) => ad.add(ad.pow(x, 5), ad.pow(positive(x), -2))],
  ["select", [V, V], (x, y) => ad.select(ad.less(x, y), ad.sin(x), ad.square(y))],
  ["check", [V], (x) => ad.check(x, ad.less(x, 100), () => ({ code: "", message: "" }))],
  ["reshape and transpose", [[2, 3, 4]], (x) => ad.reshape(ad.transpose(x, [2, 0, 1]), [4, 6])],
  ["slice and concat", [WIDE, SQUARE], (x, y) => ad.concat([ad.slice(x, 1, 3, 1), y, x], 1)],
  ["roll", [TALL], (x) => ad.mul(ad.roll(x, 2), ad.roll(x, -1))],
  ["sum", [[2, 3, 4]], (x) => [ad.sum(x, [0, 2]), ad.sum(x, 1), ad.sum(x)]],
  ["largest", [WIDE], (x) => [ad.largest(x, 0), ad.largest(x, 1), ad.logSumExp(x)]],
  ["take", [WIDE], (x) => [ad.take(x, ad.array([2, 0, 2, 1])), ad.take(x, ad.array([4, 4, 1]), 1)]],
  ["scatterAdd", [WIDE], (x) => ad.scatterAdd(x, ad.array([1, 0, 1, 3, 1]), 4, 1)],
  ["cumsum", [WIDE], (x) => [ad.cumsum(x), ad.cumsum(x, 1)]],
  ["matmul", [WIDE, [5, 4]], (a, b) => ad.mul(1.7, ad.matmul(a, b))],
  ["matmul, transposed", [TALL, [4, 5]], (a, b) => ad.matmul(ad.transpose(a), ad.transpose(b))],
  ["matmul with vectors", [WIDE, V, [3]], (a, v, u) => [ad.matmul(a, v), ad.matmul(u, a)]],
  ["gram", [WIDE], (a) => [ad.gram(a), ad.gram(ad.transpose(a))]],
  ...sides.flatMap((side) =>
    ["multiplyTriangular", "solveTriangular"].map((name) => [
      `${name} ${JSON.stringify(side)}`,
      [SQUARE, side.right ? TALL : WIDE],
      (l, b) => ad[name](dominant(l), b, side),
    ]),
  ),
  ["cholesky", [SQUARE], (a) => ad.cholesky(dominant(a))],
  [
    "cholesky of a singular matrix",
    [
      [2, 2],
      [2, 2],
    ],
    (a, b) => ad.cholesky(ad.gram(ad.concat([dominant(a), b])), { singular: true }),
  ],
  ["choleskyInverse", [SQUARE], (l) => ad.choleskyInverse(dominant(l))],
  ["choleskyLogDet", [WIDE], (a) => ad.choleskyLogDet(ad.cholesky(definite(a)))],
  ["lq, wide", [WIDE], (a) => ad.lq(a)],
  ["lq, square", [SQUARE], (a) => ad.lq(dominant(a))],
  ["symmetricEigen", [SQUARE], (a) => ad.symmetricEigen(a)],
  ["svd, wide", [WIDE], (a) => ad.svd(a)],
  ["svd, square", [SQUARE], (a) => ad.svd(a)],
  ["solve", [SQUARE, WIDE], (a, b) => ad.solve(dominant(a), b)],
  ["logDet", [SQUARE], (a) => ad.logDet(dominant(a))],
  ["expm", [SQUARE], (a) => ad.expm(a)],
  ["lyapunov", [SQUARE, SQUARE], (a, q) => ad.lyapunov(ad.mul(0.3, ad.tanh(a)), q)],
  ["random draws", [V], (x) => ad.mul(x, ad.randomNormal(ad.foldKey(ad.floor(ad.at(x, 0)), 1), V))],
  ...[false, true].map((reverse) => [
    `scan, reverse: ${reverse}`,
    [TALL, SQUARE, [3]],
    (xs, a, first) => {
      const step = ({ v, total }, x) => {
        const next = ad.tanh(ad.add(ad.matmul(a, v), x));
        return { carry: { v: next, total: ad.add(total, ad.dot(v, next)) }, output: ad.exp(next) };
      };
      return ad.scan(step, { v: first, total: 0 }, xs, { reverse });
    },
  ]),
  [
    "scan within scan",
    [TALL, []],
    (xs, rate) => {
      const inner = (c, x) => ({ carry: ad.sin(ad.add(ad.mul(c, rate), x)) });
      return ad.scan((c, row) => ({ carry: ad.scan(inner, c, row).carry, output: c }), 0.3, xs);
    },
  ],
  [
    "cond, where the side not taken is NaN",
    [V, []],
    (xs, w) => {
      const root = (x) =>
        ad.cond(
          ad.less(0, ad.mul(x, w)),
          () => ad.sqrt(ad.mul(x, w)),
          () => ad.log(ad.neg(ad.mul(x, w))),
        );
      return [ad.vmap(root)(xs), ad.scan((c, x) => ({ carry: ad.add(c, root(x)) }), 0, xs).carry];
    },
  ],
];

function setUp(shapes, f) {
  const random = generator(7);
  const draw = (shape) => ad.nest(random.vector(ad.sizeOf(shape)), shape);
  // Fixed, dense weights turn any result into one number, and give every output its own cotangent.
  const scalar = (args) =>
    ad
      .leaves(f(...args))
      .map((leaf, i) => ad.dot(leaf, ad.constant(generator(i).vector(ad.sizeOf(leaf.shape)), leaf.shape)))
      .reduce((a, b) => ad.add(a, b));
  return { scalar, point: shapes.map(draw), direction: shapes.map(draw) };
}

/** The central difference of `f` along `direction`, computed eagerly with no derivative rule involved. */
function difference(f, point, direction, h) {
  const at = (step) => point.map((x, i) => ad.add(ad.array(x), ad.mul(step, ad.array(direction[i]))));
  return (ad.toNested(f(at(h))) - ad.toNested(f(at(-h)))) / (2 * h);
}

const along = (gradient, direction) =>
  gradient.map((g, i) => ad.dot(g, ad.array(direction[i]))).reduce((a, b) => ad.add(a, b));

describe.each(BACKENDS)("on %s", (_, options) => {
  test.each(CASES)("%s: both modes match central differences", (_, shapes, f) => {
    const { scalar, point, direction } = setUp(shapes, f);
    const both = (...args) => [
      along(ad.grad(scalar)(args), direction),
      ad.jvp(scalar, args, direction.map(ad.array)).tangent,
    ];
    const expected = difference(scalar, point, direction, 1e-6);
    expectClose(run(both, point, options), [expected, expected], 1e-7);
  });

  test.each(CASES)("%s: second and third derivatives match differences of the order below", (_, shapes, f) => {
    const { scalar, point, direction } = setUp(shapes, f);
    const backwards = (g) => (args) => along(ad.grad(g)(args), direction);
    const forwards = (g) => (args) => ad.jvp(g, args, direction.map(ad.array)).tangent;
    const first = backwards(scalar);
    const second = forwards(first);
    const orders = (...args) => [backwards(first)(args), second(args), backwards(second)(args)];
    const [two, three] = [first, second].map((g) => difference(g, point, direction, 1e-6));
    expectClose(run(orders, point, options), [two, two, three], 1e-6);
  });

  test.each(CASES)("%s: vmap matches a loop, whichever argument is batched", (_, shapes, f) => {
    const { scalar, point, direction } = setUp(shapes, f);
    const subsets = [...shapes.map((_, i) => shapes.map((_, j) => i === j)), shapes.map(() => true)];
    for (const batched of subsets) {
      const members = [point, direction].map((member) => member.map((x, i) => (batched[i] ? x : point[i])));
      const stacked = point.map((x, i) => (batched[i] ? [x, direction[i]] : x));
      const mapped = (...args) =>
        ad.vmap((some) => scalar(ad.spread(some, batched).map((x, i) => x ?? args[i])))(ad.chosen(args, batched));
      const expected = members.map((member) => ad.toNested(scalar(member.map(ad.array))));
      expectClose(flat(run(mapped, stacked, options)), expected, 1e-11);
    }
  });
});
