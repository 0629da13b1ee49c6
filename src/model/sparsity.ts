// Which elements of an array the graph proves to be zero, whatever the parameters and the data are.
import * as ad from "../autodiff/index.js";
import { isCall, type Node, type Value } from "../autodiff/index.js";

const known = new WeakMap<Value, Float64Array>();

/** Flat: 0 at the elements that are always zero, and 1 at the others. Not to be changed. */
export function patternOf(value: Value): Float64Array {
  // An explicit stack, as chains of nodes can be longer than the call stack is deep.
  const pending = [value];
  for (let top = pending.at(-1); top; top = pending.at(-1)) {
    const rule = known.has(top) || !top.node ? undefined : ruleOf(top.node, top);
    const missing = rule?.reads.filter((one) => !known.has(one)) ?? [];
    if (missing.length > 0) {
      pending.push(...missing);
      continue;
    }
    pending.pop();
    if (known.has(top)) continue;
    const weights = rule?.join(rule.reads.map((one) => known.get(one) as Float64Array)) ?? top.data;
    known.set(top, weights?.map((x) => (x === 0 ? 0 : 1)) ?? new Float64Array(ad.sizeOf(top.shape)).fill(1));
  }
  return known.get(value) as Float64Array;
}

interface Rule {
  readonly reads: readonly Value[];
  /** From their patterns to numbers that are zero where the result is. */
  join(patterns: Float64Array[]): Float64Array;
}

const either = (...reads: Value[]): Rule => ({ reads, join: ([a, b]) => a.map((x, i) => x + b[i]) });
/** These are zero where their first argument is. */
const KEEP_ZEROS = new Set(["neg", "div", "check", "stopGradient"]);

function ruleOf(node: Node, output: Value): Rule | undefined {
  const { primitive, inputs, attrs } = node;
  if (isCall(node, ad.condOp)) return either(...node.attrs.map(({ results }) => results[node.outputs.indexOf(output)]));
  const { name, movesData } = primitive;
  if (KEEP_ZEROS.has(name)) return { reads: [inputs[0]], join: ([a]) => a };
  if (name === "add" || name === "sub") return either(...inputs);
  if (name === "mul") return { reads: inputs, join: ([a, b]) => a.map((x, i) => x * b[i]) };
  if (name === "select") {
    const { data: condition } = inputs[0];
    if (!condition) return either(inputs[1], inputs[2]);
    return { reads: inputs.slice(1), join: ([a, b]) => a.map((x, i) => (condition[i] === 0 ? b[i] : x)) };
  }
  const indices = (name === "take" || name === "scatterAdd") && inputs[1].data;
  if (!movesData && !indices && name !== "matmul" && name !== "sum") return undefined;
  // Each of these only adds and multiplies, so that patterns cannot cancel.
  const join = (patterns: Float64Array[]) => {
    const tensors = inputs.map(({ shape }, i) => ({ shape, data: patterns[i] ?? indices }));
    return ad.evaluateOnce(primitive, tensors, attrs)[0].data;
  };
  return { reads: indices ? [inputs[0]] : inputs, join };
}

/** The sets of positions, each in order, that no element of these square matrices links to one another. */
export function separateBlocks(...matrices: Value[]): number[][] {
  const [size] = matrices[0].shape;
  const patterns = matrices.map(patternOf);
  const left = new Set(ad.range(size));
  const blocks: number[][] = [];
  for (const first of left) {
    const block = [first];
    left.delete(first);
    // A list visits what is added to it during the loop.
    for (const i of block) {
      for (const j of left) {
        if (patterns.some((pattern) => pattern[i * size + j] || pattern[j * size + i]) && left.delete(j)) block.push(j);
      }
    }
    blocks.push(block.sort((a, b) => a - b));
  }
  return blocks;
}

export function submatrix(matrix: Value, rows: readonly number[], columns = rows): Value {
  return ad.take(ad.take(matrix, ad.constant(rows)), ad.constant(columns), 1);
}

/** A smaller equation is solved whole about as quickly. */
const WORTH_SPLITTING = 4;

/** `lyapunov`, one block at a time. The blocks of one element share a formula. */
export function lyapunovByBlocks(dynamics: Value, noise: Value): Value {
  const [size] = dynamics.shape;
  const blocks = size < WORTH_SPLITTING ? [] : separateBlocks(dynamics, noise);
  if (blocks.length <= 1) return ad.lyapunov(dynamics, noise);
  const placed = (part: Value, block: readonly number[]) =>
    ad.scatterAdd(ad.scatterAdd(part, ad.constant(block), size), ad.constant(block), size, 1);
  const parts = blocks
    .filter(({ length }) => length > 1)
    .map((block) => placed(ad.lyapunov(submatrix(dynamics, block), submatrix(noise, block)), block));
  const alone = blocks.filter(({ length }) => length === 1).flat();
  if (alone.length > 0) {
    const each = [dynamics, noise].map((whole) =>
      ad.reshape(ad.take(ad.diagonalOf(whole), ad.constant(alone)), [1, 1, alone.length]),
    );
    const variances = ad.flatten(ad.mapLast(([a, q]) => ad.lyapunov(a, q), each));
    parts.push(ad.diagonalMatrix(ad.scatterAdd(variances, ad.constant(alone), size)));
  }
  return ad.addAll(parts);
}
