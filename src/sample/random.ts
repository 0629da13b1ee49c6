// Random numbers for the decisions that samplers take outside any graph.
import { foldKey, randomNormal, randomUniform, tensorOf, type Value } from "../autodiff/index.js";
import { program } from "../backend/index.js";

const BATCH = 1024;

const batchesOf = (draw: (key: Value, shape: number[]) => Value) =>
  program([[], []], (key, batch) => draw(foldKey(key, batch), [BATCH]));
let generators: Record<"uniform" | "normal", ReturnType<typeof batchesOf>> | undefined;

/** A key for an independent stream, as `foldKey` gives in a graph. */
export function foldSeed(seed: number, ...labels: number[]): number {
  return labels.reduce((key, label) => tensorOf(foldKey(key, label)).data[0], seed);
}

function stream(kind: "uniform" | "normal", key: number): () => number {
  let numbers: Float64Array = new Float64Array(0);
  let used = 0;
  let batch = 0;
  return () => {
    if (used === numbers.length) {
      generators ??= { uniform: batchesOf(randomUniform), normal: batchesOf(randomNormal) };
      numbers = generators[kind].run([[key], [batch++]]);
      used = 0;
    }
    return numbers[used++];
  };
}

/** The graphs' own generator, read one number at a time. */
export class Random {
  /** Strictly between 0 and 1. */
  readonly uniform: () => number;
  readonly normal: () => number;

  constructor(seed: number) {
    this.uniform = stream("uniform", foldSeed(seed, 1));
    this.normal = stream("normal", foldSeed(seed, 2));
  }

  normals(count: number): Float64Array {
    const numbers = new Float64Array(count);
    for (let i = 0; i < count; i++) numbers[i] = this.normal();
    return numbers;
  }

  /** A fresh seed for a program that draws. */
  seed(): number {
    return Math.floor(this.uniform() * 2 ** 52);
  }
}
