// Counter-based random numbers. A draw is a pure function of its key and its position in the array, so a reverse
// pass regenerates it and the order of work cannot change it.
import { evaluateOnce, lift, type Operand, type Value, withoutDerivative } from "../graph.js";
import { type Shape, ShapeError } from "../shape.js";
import { apply } from "../trace.js";
import { pointwise } from "./pointwise.js";

/** The increment and the two multipliers of SplitMix64 (Steele, Lea and Flood, 2014). */
export const GOLDEN = 0x9e3779b97f4a7c15n;
export const MIXERS = [0xbf58476d1ce4e5b9n, 0x94d049bb133111ebn] as const;

function mix(state: bigint): bigint {
  let z = BigInt.asUintN(64, state);
  z = BigInt.asUintN(64, (z ^ (z >> 30n)) * MIXERS[0]);
  z = BigInt.asUintN(64, (z ^ (z >> 27n)) * MIXERS[1]);
  return z ^ (z >> 31n);
}

function whole(x: number): bigint {
  return Number.isFinite(x) ? BigInt(Math.trunc(x)) : 0n;
}

/** The top 52 bits as a number strictly between 0 and 1. */
function unit(bits: bigint): number {
  return (Number(bits >> 12n) + 0.5) * 2 ** -52;
}

/** A key for an independent stream. Keys are whole numbers below 2⁵³, and any seed is one. */
export const foldKey = pointwise("foldKey", (key: number, label: number) =>
  Number(mix(mix(whole(key) + GOLDEN) + whole(label) * GOLDEN) >> 11n),
);

/** Marsaglia and Tsang's ziggurat: 256 layers of equal area under exp(−x²/2), the lowest holding the tail. */
export const ZIGGURAT = buildZiggurat(3.654152885361009, 0.004928673233974655);

function buildZiggurat(tail: number, area: number) {
  const density = (x: number) => Math.exp(-0.5 * x * x);
  const edges = new Float64Array(257);
  edges[0] = area / density(tail);
  edges[1] = tail;
  for (let i = 1; i < 255; i++) edges[i + 1] = Math.sqrt(-2 * Math.log(area / edges[i] + density(edges[i])));
  return { tail, edges, heights: edges.map(density) };
}

function normalFrom(firstBits: bigint): number {
  const { tail, edges, heights } = ZIGGURAT;
  let bits = firstBits;
  const next = () => (bits = mix(bits + GOLDEN));
  for (; ; next()) {
    const layer = Number(bits & 255n);
    const x = Number(BigInt.asIntN(64, bits) >> 11n) * 2 ** -52 * edges[layer];
    if (Math.abs(x) < edges[layer + 1]) return x;
    while (layer === 0) {
      const excess = -Math.log(unit(next())) / tail;
      if (excess * excess < -2 * Math.log(unit(next()))) return Math.sign(x) * (tail + excess);
    }
    const height = heights[layer] + unit(next()) * (heights[layer + 1] - heights[layer]);
    if (height < Math.exp(-0.5 * x * x)) return x;
  }
}

export interface RandomAttrs {
  readonly kind: "uniform" | "normal";
  readonly shape: Shape;
}

export const randomOp = withoutDerivative<RandomAttrs>({
  name: "random",
  shapes([key], { shape }) {
    if (key.length > 0) throw new ShapeError("a random key is a single number");
    return [shape];
  },
  evaluate([key], [{ data }], { kind }) {
    const draw = kind === "normal" ? normalFrom : unit;
    const start = mix(whole(key.data[0]));
    for (let i = 0; i < data.length; i++) data[i] = draw(mix(start + BigInt(i + 1) * GOLDEN));
  },
});

/** Plain numbers, even while a graph is being traced. */
export function randomNumbers(kind: RandomAttrs["kind"], key: number, count: number): Float64Array {
  return evaluateOnce(randomOp, [{ shape: [], data: Float64Array.of(key) }], { kind, shape: [count] })[0].data;
}

/** Independent draws from (0, 1). */
export function randomUniform(key: Operand, shape: Shape): Value {
  return apply(randomOp, [lift(key)], { kind: "uniform", shape })[0];
}

/** Independent standard normal draws. */
export function randomNormal(key: Operand, shape: Shape): Value {
  return apply(randomOp, [lift(key)], { kind: "normal", shape })[0];
}
