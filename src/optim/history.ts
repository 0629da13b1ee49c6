// What a noisy descent remembers: sums over its latest steps, and its best stretch. Memory does not grow with the run.
import { meanOf } from "../plain/numbers.js";
import { roundingLevel } from "./line-search.js";
import { addScaled, type Point, squares } from "./vector.js";

/** Means over a stretch of steps. */
export interface Stretch extends Point {
  readonly count: number;
  /** The standard error of each component of the mean gradient. */
  readonly gradientError: Float64Array;
  /** The share of the steps at which each coordinate was exactly 0. */
  readonly atZero: Float64Array;
}

interface Sums {
  readonly count: number;
  readonly value: number;
  /** Of the positions, the gradients, their squares, and the flags of the coordinates that are 0. */
  readonly vectors: readonly Float64Array[];
}

function sumsOf({ position, value, gradient }: Point): Sums {
  return { count: 1, value, vectors: [position, gradient, squares(gradient), position.map((x) => Number(x === 0))] };
}

function plus(a: Sums, b: Sums): Sums {
  const vectors = a.vectors.map((vector, k) => addScaled(vector, 1, b.vectors[k]));
  return { count: a.count + b.count, value: a.value + b.value, vectors };
}

function meansOf({ count, value, vectors }: Sums): Stretch {
  const [position, gradient, meanSquare, atZero] = vectors.map((vector) => vector.map((total) => total / count));
  const gradientError = meanSquare.map((square, i) =>
    count > 1 ? Math.sqrt(Math.max(0, square - gradient[i] ** 2) / (count - 1)) : Infinity,
  );
  return { count, value: value / count, position, gradient, gradientError, atZero };
}

/** Beyond this many blocks, neighbours merge. The start of a tail is then exact to about 3% of the run. */
const MOST_BLOCKS = 64;
/** Stretches of this many steps compete to be the best. */
const BATCH = 10;
/** One stretch beats another only by more than this many typical changes of the value from step to step. */
const CLEAR_MARGIN = 4;

export class History {
  count = 0;
  private blocks: Sums[] = [];
  private blockLength = 1;
  private batch: Point[] = [];
  private recent: number[] = [];
  private best?: { readonly stretch: Stretch; readonly noise: number };

  add(sample: Point): void {
    this.count++;
    this.addToBlocks(sumsOf(sample));
    this.recent = [...this.recent.slice(1 - BATCH), sample.value];
    this.batch.push(sample);
    if (this.batch.length === BATCH) this.closeBatch();
  }

  get recentValue(): number {
    return meanOf(this.recent);
  }

  /** The means over the latest `share` of the steps, and at least the last. */
  tail(share: number): Stretch {
    return meansOf(
      this.blocks.reduceRight((sums, block) => (sums.count >= share * this.count ? sums : plus(sums, block))),
    );
  }

  /** A stretch that is clearly lower than `value`, if there is one. A single lucky value does not count. */
  lowerThan(value: number): Stretch | undefined {
    const { best } = this;
    return best && best.stretch.value + CLEAR_MARGIN * best.noise < value ? best.stretch : undefined;
  }

  private addToBlocks(sums: Sums): void {
    const { blocks } = this;
    const last = blocks.at(-1);
    if (last && last.count < this.blockLength) blocks[blocks.length - 1] = plus(last, sums);
    else if (blocks.push(sums) > MOST_BLOCKS) {
      this.blocks = [
        ...Array.from({ length: MOST_BLOCKS / 2 }, (_, i) => plus(blocks[2 * i], blocks[2 * i + 1])),
        sums,
      ];
      this.blockLength *= 2;
    }
  }

  private closeBatch(): void {
    const { batch } = this;
    this.batch = [];
    const changes = batch.slice(1).map(({ value }, i) => Math.abs(value - batch[i].value));
    const noise = changes.sort((a, b) => a - b)[changes.length >> 1] + roundingLevel(batch[0].value);
    const stretch = meansOf(batch.map(sumsOf).reduce(plus));
    // The start competes alone, in case the run never does as well again.
    if (!this.best && batch[0].value + CLEAR_MARGIN * noise < stretch.value) {
      this.best = { stretch: meansOf(sumsOf(batch[0])), noise };
    }
    if (!this.best || stretch.value < this.best.stretch.value) this.best = { stretch, noise };
  }
}
