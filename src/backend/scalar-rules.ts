// Operations on small arrays, written out element by element.
import * as ad from "../autodiff/index.js";
import { isCall, type Node, type Primitive, type Shape, type Value } from "../autodiff/index.js";

/** An array made of scalars. */
export const packOp: Primitive<Shape> = {
  name: "pack",
  shapes: (_, shape) => [shape],
  evaluate: (parts, [out]) => parts.forEach((part, i) => (out.data[i] = part.data[0])),
};

/** One scalar of an array, by its position in row order. */
export const elementOp: Primitive<number> = {
  name: "element",
  shapes: () => [[]],
  evaluate: ([x], [out], position) => void (out.data[0] = x.data[position]),
};

/** The elements of a node's one output, from those of its inputs. */
type ScalarRule = (inputs: readonly (readonly Value[])[]) => Value[];

export function scalarRule(node: Node): ScalarRule | undefined {
  if (node.primitive.scalar) return (inputs) => eachElement(node, inputs);
  const run = asRun(node);
  if (run) return run;
  if (node.primitive.movesData) return (inputs) => rearrange(node, inputs);
  if (isCall(node, ad.takeOp) && node.inputs[1].data) return (inputs) => rearrange(node, inputs.slice(0, 1));
  if (isCall(node, ad.scatterAddOp) && node.inputs[1].data) return ([x]) => scatter(node, x);
  if (isCall(node, ad.sumOp)) return ([x]) => reduce(node, x, ad.add);
  if (isCall(node, ad.largestOp)) return ([x]) => reduce(node, x, ad.max);
  if (isCall(node, ad.matmulOp)) return ([a, b]) => multiply(a, b, node.inputs[0].shape[0]);
  if (isCall(node, ad.choleskyOp)) return ([a]) => factorise(a, node.inputs[0].shape[0], node.attrs);
  if (isCall(node, ad.solveLowerOp)) return ([l, b]) => substitute(l, b, node.inputs[0].shape[0], node.attrs);
  return undefined;
}

/** Most moves keep the elements in their order, and so need not be followed one by one. */
function asRun(node: Node): ScalarRule | undefined {
  if (node.primitive.name === "reshape" || (isCall(node, ad.concatOp) && node.attrs === 0))
    return (inputs) => ([] as Value[]).concat(...inputs);
  if (!isCall(node, ad.sliceOp) || node.attrs.axis !== 0) return undefined;
  const width = ad.sizeOf(node.inputs[0].shape.slice(1));
  return ([x]) => x.slice(node.attrs.start * width, node.attrs.end * width);
}

function eachElement({ primitive, attrs }: Node, inputs: readonly (readonly Value[])[]): Value[] {
  if (primitive.name === "stopGradient") return [...inputs[0]];
  return inputs[0].map((_, i) => {
    const args = inputs.map((parts) => parts[i]);
    return ad.apply(primitive, args, attrs)[0];
  });
}

function rearrange(node: Node, moved: readonly (readonly Value[])[]): Value[] {
  return ad.rearrange(node, moved).map((element) => element ?? ad.lift(Number.NaN));
}

function reduce(node: Node<readonly number[]>, x: readonly Value[], combine: (a: Value, b: Value) => Value): Value[] {
  const { shape } = node.inputs[0];
  const out: Value[] = [];
  ad.positions(shape, ad.reductionStrides(shape, node.attrs)).forEach((target, i) => {
    out[target] = out[target] ? combine(out[target], x[i]) : x[i];
  });
  return out;
}

const ZERO = ad.lift(0);

function scatter({ inputs: [, indices], outputs: [{ shape }], attrs }: Node<{ axis: number }>, x: readonly Value[]) {
  const out = new Array<Value>(ad.sizeOf(shape)).fill(ZERO);
  const places = ad.tensorOf(ad.take(ad.constant(Float64Array.from(out.keys()), shape), indices, attrs.axis)).data;
  places.forEach((place, i) => (out[place || 0] = ad.add(out[place || 0], Number.isNaN(place) ? place : x[i])));
  return out;
}

function multiply(a: readonly Value[], b: readonly Value[], m: number): Value[] {
  const k = a.length / m;
  const n = b.length / k;
  const out = new Array<Value>(m * n).fill(ZERO);
  for (let i = 0; i < m; i++) {
    for (let p = 0; p < k; p++) {
      if (a[i * k + p].fill === 0) continue;
      for (let j = 0; j < n; j++) {
        if (b[p * n + j].fill !== 0) out[i * n + j] = ad.add(out[i * n + j], ad.mul(a[i * k + p], b[p * n + j]));
      }
    }
  }
  return out;
}

function factorise(a: readonly Value[], n: number, singular: boolean): Value[] {
  const l = new Array<Value>(n * n).fill(ZERO);
  for (let j = 0; j < n; j++) {
    const scale = a[j * n + j];
    let dependent = ZERO;
    for (let i = j; i < n; i++) {
      let rest = a[i * n + j];
      for (let k = 0; k < j; k++) rest = ad.sub(rest, ad.mul(l[i * n + k], l[j * n + k]));
      const entry = i > j ? ad.div(rest, l[j * n + j]) : ad.select(ad.less(0, rest), ad.sqrt(rest), Number.NaN);
      if (singular && i === j) {
        dependent = ad.and(
          ad.lessEqual(rest, ad.mul(ad.ZERO_PIVOT, scale)),
          ad.lessEqual(ad.mul(-ad.NEGATIVE_PIVOT, scale), rest),
        );
      }
      const covaries =
        singular && i > j
          ? ad.less(ad.mul(ad.mul(ad.NEGATIVE_PIVOT, scale), ad.abs(a[i * n + i])), ad.square(rest))
          : ZERO;
      l[i * n + j] = ad.select(dependent, ad.select(covaries, Number.NaN, 0), entry);
    }
  }
  return l;
}

function substitute(l: readonly Value[], b: readonly Value[], n: number, transposed: boolean): Value[] {
  const width = b.length / n;
  const order = transposed ? ad.range(n).reverse() : ad.range(n);
  const x = [...b];
  order.forEach((i, step) => {
    for (let c = 0; c < width; c++) {
      let rest = b[i * width + c];
      for (const j of order.slice(0, step)) {
        rest = ad.sub(rest, ad.mul(transposed ? l[j * n + i] : l[i * n + j], x[j * width + c]));
      }
      x[i * width + c] = ad.div(rest, l[i * n + i]);
    }
  });
  return x;
}

/** The elements of an array that is being traced. Those that the graph shows to be constants come out as constants. */
export function scalarsOf(array: Value): readonly Value[] {
  const elements = ad.memoized((value: Value): readonly Value[] => {
    if (value.data) return Array.from(value.data, ad.lift);
    const { node } = value;
    const rule = node && node.primitive.name !== "stopGradient" && scalarRule(node);
    if (!node || !rule) return ad.unstack(ad.flatten(value));
    const parts = rule(node.inputs.map(elements));
    ad.keepOrigin(node, parts);
    return parts;
  });
  return elements(array);
}
