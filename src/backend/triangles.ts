// Triangular structure in large square arrays: halves that are zero, and halves that nothing reads.
import { isCall, neg, type Node, select, transposeOp, type Value } from "../autodiff/index.js";

/** Each half includes the diagonal. */
export type Half = "lower" | "upper";

/** For a product A B: the only half of A or B that is not zero, and the only half of the result that is read. */
export interface Halves {
  readonly left?: Half;
  readonly right?: Half;
  readonly result?: Half;
}

const opposite = (half: Half | undefined) => half && (half === "lower" ? "upper" : "lower");

function isSquare({ shape }: Value): boolean {
  return shape.length === 2 && shape[0] === shape[1];
}

const maskHalves = new WeakMap<Float64Array, readonly [Half | undefined, Half | undefined]>();

/** For a constant condition: the halves to which its true entries, and its false entries, are confined. */
function halvesOfMask(mask: Value): readonly [Half | undefined, Half | undefined] {
  const { data, shape } = mask;
  if (!data || !isSquare(mask)) return [undefined, undefined];
  const confined = (truth: boolean): Half | undefined => {
    const n = shape[0];
    let [below, above] = [false, false];
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < i; j++) {
        below ||= (data[i * n + j] !== 0) === truth;
        above ||= (data[j * n + i] !== 0) === truth;
      }
    }
    return above ? (below ? undefined : "upper") : "lower";
  };
  const halves = maskHalves.get(data) ?? [confined(true), confined(false)];
  maskHalves.set(data, halves);
  return halves;
}

/** The half outside which a value is certainly zero. */
export function nonZeroHalf({ node }: Value): Half | undefined {
  if (!node || !isSquare(node.outputs[0])) return undefined;
  if (isCall(node, transposeOp)) return opposite(nonZeroHalf(node.inputs[0]));
  if (node.primitive === neg.primitive) return nonZeroHalf(node.inputs[0]);
  if (node.primitive !== select.primitive) return undefined;
  const [mask, onTrue, onFalse] = node.inputs;
  const [whereTrue, whereFalse] = halvesOfMask(mask);
  return onFalse.fill === 0 ? whereTrue : onTrue.fill === 0 ? whereFalse : undefined;
}

/** The values of which `nodes` read only one half. `results` are read whole. */
export function halvesRead(nodes: readonly Node[], results: readonly Value[]): Map<Value, Half | undefined> {
  const read = new Map<Value, Half | undefined>(results.map((result) => [result, undefined]));
  for (const node of nodes.toReversed()) {
    const [output] = node.outputs;
    const wanted = read.get(output);
    node.inputs.forEach((input, i) => {
      if (!isSquare(input)) return;
      let half: Half | undefined;
      if (isCall(node, transposeOp)) half = opposite(wanted);
      else if (node.primitive === select.primitive && i > 0) half = halvesOfMask(node.inputs[0])[i - 1] ?? wanted;
      else if (node.primitive.scalar) half = wanted;
      read.set(input, read.has(input) && read.get(input) !== half ? undefined : half);
    });
  }
  return read;
}
