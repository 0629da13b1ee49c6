// Nested arrays and records of values, as functions take and return them.
import { constant, lift, Value } from "./graph.js";
import { sameShape, ShapeError, showShape, sizeOf } from "./shape.js";

/** The tree `T` with each leaf replaced by a `Leaf`. */
export type Mapped<T, Leaf> = T extends Value | number
  ? Leaf
  : T extends undefined
    ? undefined
    : { [K in keyof T]: Mapped<T[K], Leaf> };

/** The tree `T` inside a traced function, where numbers and typed arrays have become values. */
export type Traced<T> = T extends Value
  ? T
  : T extends number | Float64Array
    ? Value
    : { [K in keyof T]: Traced<T[K]> };

/** What may be passed for the tree `T`: in place of any value, a number or a typed array. */
export type Untraced<T> = T extends Value ? Value | number | Float64Array : { [K in keyof T]: Untraced<T[K]> };

function walk(tree: unknown, visit: (leaf: Value, given: unknown) => unknown): unknown {
  if (tree instanceof Value || typeof tree === "number") return visit(lift(tree), tree);
  if (ArrayBuffer.isView(tree)) return visit(constant(tree as Float64Array), tree);
  if (tree === undefined) return undefined;
  if (Array.isArray(tree)) return tree.map((branch) => walk(branch, visit));
  if (typeof tree !== "object" || tree === null) {
    throw new TypeError(`expected values, or arrays or records of them, but found a ${typeof tree}`);
  }
  // Sorted, so that records match whatever order their fields were written in.
  const names = Object.keys(tree).sort();
  const walked = Object.fromEntries(names.map((name) => [name, walk(tree[name as keyof object], visit)]));
  // An instance of a class stays one.
  const prototype = Object.getPrototypeOf(tree) as object | null;
  return prototype === Object.prototype ? walked : Object.setPrototypeOf(walked, prototype);
}

export function leaves(tree: unknown): Value[] {
  const found: Value[] = [];
  walk(tree, (leaf) => found.push(leaf));
  return found;
}

/** A tree laid out like `template`, holding `items` in the order of its leaves. */
export function refill<T, Leaf>(template: T, items: readonly Leaf[]): Mapped<T, Leaf> {
  let next = 0;
  return walk(template, () => items[next++]) as Mapped<T, Leaf>;
}

export function rebuild<T>(template: T, values: readonly Value[]): T {
  return refill(template, values) as T;
}

export function mapTree<T>(tree: T, change: (leaf: Value) => Value): T {
  return walk(tree, (leaf) => change(leaf)) as T;
}

/** A tree like `template` that holds `numbers`. Each leaf keeps its form: a number, a typed array or a value. */
export function unflatten<T>(template: T, numbers: Float64Array): T {
  let at = 0;
  return walk(template, ({ shape }, given) => {
    const own = numbers.slice(at, (at += sizeOf(shape)));
    if (given instanceof Value) return constant(own, shape);
    return typeof given === "number" ? own[0] : own;
  }) as T;
}

export function assertSameShapes(expected: readonly Value[], found: readonly Value[], what: string): void {
  if (expected.length === found.length && expected.every((value, i) => sameShape(value.shape, found[i].shape))) return;
  const show = (values: readonly Value[]) => values.map((value) => showShape(value.shape)).join(", ") || "nothing";
  throw new ShapeError(`${what} must have the same shapes, but got ${show(expected)} and ${show(found)}`);
}
