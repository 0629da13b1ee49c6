// Differentiating and batching functions of trees of values. The results are graph nodes, so they nest.
import { batchRegion, ensureBatched } from "./batch.js";
import { pushForward } from "./forward.js";
import { lift, type Region, type Value } from "./graph.js";
import { eye } from "./matrices.js";
import { moveAxis, reshape } from "./primitives/structure.js";
import { record } from "./reverse.js";
import { orZeros } from "./scan.js";
import { type Shape, ShapeError, showShape, sizeOf } from "./shape.js";
import { trace } from "./trace.js";
import { assertSameShapes, leaves, mapTree, rebuild, type Traced, type Untraced } from "./tree.js";

/** Traces `f` on a tree like `x` whose leaves have the given shapes. `template` is laid out like its result. */
function traceOn<X, Y>(f: (x: Traced<X>) => Y, x: X, shapes: readonly Shape[]): { region: Region; template: Y } {
  let template: Y | undefined;
  const region = trace(shapes, (params) => {
    template = f(rebuild(x, params) as Traced<X>);
    return leaves(template);
  });
  return { region, template: template as Y };
}

function shapesOf(values: readonly Value[]): Shape[] {
  return values.map((value) => value.shape);
}

/** f(x), and its derivative in the direction `tangent`. */
export function jvp<X, Y>(f: (x: Traced<X>) => Y, x: X, tangent: X): { value: Y; tangent: Y } {
  const args = leaves(x);
  const direction = leaves(tangent);
  assertSameShapes(args, direction, "a point and its tangent");
  const { region, template } = traceOn(f, x, shapesOf(args));
  const { outputs, tangents } = pushForward(region, [...args, ...region.captures], direction);
  return { value: rebuild(template, outputs), tangent: rebuild(template, orZeros(tangents, outputs)) };
}

/** f(x), and the function that takes a cotangent of f(x) to that of x. */
export function vjp<X, Y>(f: (x: Traced<X>) => Y, x: X): { value: Y; pullback: (cotangent: Y) => Traced<X> } {
  const args = leaves(x);
  const { region, template } = traceOn(f, x, shapesOf(args));
  const active = args.map(() => true);
  const recording = record(region, [...args, ...region.captures], active);
  return {
    value: rebuild(template, recording.outputs),
    pullback(cotangent) {
      const bars = leaves(cotangent);
      assertSameShapes(recording.outputs, bars, "a result and its cotangent");
      const nonZero = bars.map((bar) => (bar.fill === 0 ? undefined : bar));
      return rebuild(x, orZeros(recording.pullback(nonZero), args)) as Traced<X>;
    },
  };
}

/** A function of one tree, which derivatives are taken by, and of any further arguments, which they are not. */
type Differentiable<X, Rest extends unknown[]> = (x: X, ...rest: Rest) => Value;

/** The function that gives both `f`, which must return one number, and its gradient by its first argument. */
export function valueAndGrad<X, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X | Untraced<X>, ...rest: Rest) => { value: Value; grad: X } {
  return (x, ...rest) => {
    const { value, pullback } = vjp((traced) => lift(f(traced as X, ...rest)), x);
    if (value.shape.length > 0) {
      throw new ShapeError(`grad needs a function that returns one number, not ${showShape(value.shape)}`);
    }
    return { value, grad: pullback(lift(1)) as X };
  };
}

/** The function that gives the gradient of `f` by its first argument, laid out like that argument. */
export function grad<X, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X | Untraced<X>, ...rest: Rest) => X {
  return (x, ...rest) => valueAndGrad(f)(x, ...rest).grad;
}

/** Applies `f` to each position along the last axis of every leaf of `x`. Results have that axis last too. */
export function mapLast<X, Y>(f: (x: X) => Y, x: X): Y {
  const args = leaves(x);
  const size = args[0]?.shape.at(-1);
  if (size === undefined || args.some((arg) => arg.shape.at(-1) !== size)) {
    throw new ShapeError(`the mapped axes must agree, but the shapes are ${shapesOf(args).map(showShape).join(", ")}`);
  }
  const memberShapes = args.map((arg) => arg.shape.slice(0, -1));
  const { region, template } = traceOn(f as (x: Traced<X>) => Y, x, memberShapes);
  const flags = args.map(() => true);
  const results = batchRegion(region, [...args, ...region.captures], flags, size);
  const all = region.results.map(() => true);
  return rebuild(template, ensureBatched(results, all, size));
}

/** The function that applies `f` to each position along the first axis of every leaf of every argument. */
export function vmap<Args extends unknown[], Y>(f: (...args: Args) => Y): (...args: Args | Untraced<Args>) => Y {
  return (...args) => {
    const members = mapTree(args as Args, (leaf) => moveAxis(leaf, 0, leaf.shape.length - 1));
    const results = mapLast((member) => f(...member), members);
    return mapTree(results, (leaf) => moveAxis(leaf, leaf.shape.length - 1, 0));
  };
}

/** J · columns, where J is the Jacobian of `f` at `x`. J is never formed, so its sparsity costs nothing. */
export function jacobianTimes(f: (x: Value) => Value, x: Value, columns: Value): Value {
  return mapLast((column) => jvp(f, x, column).tangent, columns);
}

/** The function giving all first derivatives of `f`, with the axes of the result before those of the argument. */
export function jacobian<Rest extends unknown[] = []>(
  f: Differentiable<Value, Rest>,
): (x: Untraced<Value>, ...rest: Rest) => Value {
  return (given, ...rest) => {
    const x = lift(mapTree(given, (leaf) => leaf) as Value);
    const size = sizeOf(x.shape);
    const columns = jacobianTimes((at) => f(at, ...rest), x, reshape(eye(size), [...x.shape, size]));
    return reshape(columns, [...columns.shape.slice(0, -1), ...x.shape]);
  };
}

/** The function giving all second derivatives of `f`, which must return one number, by its first argument. */
export function hessian<Rest extends unknown[] = []>(
  f: Differentiable<Value, Rest>,
): (x: Untraced<Value>, ...rest: Rest) => Value {
  return jacobian<Rest>(grad(f));
}
