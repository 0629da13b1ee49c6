// What a noisy descent remembers: sums over its latest steps, and its best stretch. Memory does not grow with the run.
import { roundingLevel } from "./line-search.js";
import { zerosLike } from "./vector.js";

export interface Sample {
  readonly position: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
}

/** Means over a stretch of steps. */
export interface Stretch extends Sample {
  readonly count: number;
  /** The standard error of each component of the mean gradient. */
  readonly gradientError: Float64Array;
  /** The share of the steps at which each coordinate was exactly 0. */
  readonly atZero: Float64Array;
}

class Sums {
  count = 0;
  private value = 0;
  private readonly position: Float64Array;
  private readonly gradient: Float64Array;
  private readonly squaredGradient: Float64Array;
  private readonly zeros: Float64Array;

  constructor(like: Float64Array) {
    this.position = zerosLike(like);
    this.gradient = zerosLike(like);
    this.squaredGradient = zerosLike(like);
    this.zeros = zerosLike(like);
  }

  add({ position, value, gradient }: Sample): void {
    this.count++;
    this.value += value;
    for (let i = 0; i < position.length; i++) {
      this.position[i] += position[i];
      this.gradient[i] += gradient[i];
      this.squaredGradient[i] += gradient[i] ** 2;
      if (position[i] === 0) this.zeros[i]++;
    }
  }

  absorb(other: Sums): this {
    this.count += other.count;
    this.value += other.value;
    for (let i = 0; i < this.position.length; i++) {
      this.position[i] += other.position[i];
      this.gradient[i] += other.gradient[i];
      this.squaredGradient[i] += other.squaredGradient[i];
      this.zeros[i] += other.zeros[i];
    }
    return this;
  }

  means(): Stretch {
    const { count } = this;
    const mean = (sums: Float64Array) => sums.map((sum) => sum / count);
    const gradient = mean(this.gradient);
    const gradientError = mean(this.squaredGradient).map((square, i) =>
      count > 1 ? Math.sqrt(Math.max(0, square - gradient[i] ** 2) / (count - 1)) : Infinity,
    );
    const [position, atZero] = [mean(this.position), mean(this.zeros)];
    return { count, value: this.value / count, position, gradient, gradientError, atZero };
  }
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
  private batch: Sample[] = [];
  private recent: number[] = [];
  private best?: { readonly stretch: Stretch; readonly noise: number };

  add(sample: Sample): void {
    this.count++;
    if ((this.blocks.at(-1)?.count ?? Infinity) >= this.blockLength) this.openBlock(sample.position);
    this.blocks[this.blocks.length - 1].add(sample);
    this.recent = [...this.recent.slice(1 - BATCH), sample.value];
    this.batch.push(sample);
    if (this.batch.length === BATCH) this.closeBatch();
  }

  get recentValue(): number {
    return this.recent.reduce((sum, value) => sum + value, 0) / this.recent.length;
  }

  /** The means over the latest `share` of the steps, and at least the last. */
  tail(share: number): Stretch {
    const sums = new Sums(this.best?.stretch.position ?? this.batch[0].position);
    for (const block of this.blocks.toReversed()) {
      sums.absorb(block);
      if (sums.count >= share * this.count) break;
    }
    return sums.means();
  }

  /** A stretch that is clearly lower than `value`, if there is one. A single lucky value does not count. */
  lowerThan(value: number): Stretch | undefined {
    const { best } = this;
    return best && best.stretch.value + CLEAR_MARGIN * best.noise < value ? best.stretch : undefined;
  }

  private openBlock(like: Float64Array): void {
    const { blocks } = this;
    if (blocks.length === MOST_BLOCKS) {
      this.blocks = Array.from({ length: MOST_BLOCKS / 2 }, (_, i) => blocks[2 * i].absorb(blocks[2 * i + 1]));
      this.blockLength *= 2;
    }
    this.blocks.push(new Sums(like));
  }

  private closeBatch(): void {
    const { batch } = this;
    this.batch = [];
    const changes = batch.slice(1).map(({ value }, i) => Math.abs(value - batch[i].value));
    const noise = changes.sort((a, b) => a - b)[changes.length >> 1] + roundingLevel(batch[0].value);
    const stretch = meansOf(batch);
    // The start competes alone, in case the run never does as well again.
    if (!this.best && batch[0].value + CLEAR_MARGIN * noise < stretch.value) {
      this.best = { stretch: meansOf(batch.slice(0, 1)), noise };
    }
    if (!this.best || stretch.value < this.best.stretch.value) this.best = { stretch, noise };
  }
}

function meansOf(samples: readonly Sample[]): Stretch {
  const sums = new Sums(samples[0].position);
  for (const sample of samples) sums.add(sample);
  return sums.means();
}
