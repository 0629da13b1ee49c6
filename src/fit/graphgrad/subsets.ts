// Which terms to keep, if the log-likelihood were quadratic in the coefficients. Goodnight's (1979) sweep operator takes a
// term in or out at a quadratic cost, and leaves what any one further change would gain in plain sight.
import { range } from "../../autodiff/index.js";

/** A term that the others explain to within this share adds nothing that rounding would keep. */
const DEPENDENT = 1e-11;
const LEAST_GAIN = 1e-6;

/** Terms that go in or out, and what that adds to the log-likelihood, less the terms' costs. */
interface Move {
  readonly terms: readonly number[];
  readonly gain: number;
}

export class Subset {
  private constructor(
    /** The scaled information, bordered by the pull on each term from 0. */
    private readonly table: readonly Float64Array[],
    private readonly scales: Float64Array,
    private readonly cost: number,
    readonly isIn: boolean[],
    /** The log-likelihood at this subset's best coefficients, less the costs and a constant. */
    public score = 0,
  ) {}

  /** The empty subset, for a log-likelihood that has this slope and information at `point`. */
  static of(information: Float64Array, slope: readonly number[], point: readonly number[], cost: number): Subset {
    const size = point.length;
    const scales = Float64Array.from(point, (_, i) => Math.sqrt(information[i * (size + 1)]) || 1);
    const table = range(size).map((i) => {
      const row = information.subarray(i * size, (i + 1) * size);
      const pull = row.reduce((sum, x, j) => sum + x * point[j], slope[i]);
      return Float64Array.of(...row.map((x, j) => x / scales[j]), pull).map((x) => x / scales[i]);
    });
    return new Subset(
      table,
      scales,
      cost,
      point.map(() => false),
    );
  }

  /** With these terms taken in or out, but for any that depend on those that are in. */
  toggled(terms: readonly number[]): Subset {
    const copy = new Subset(
      this.table.map((row) => row.slice()),
      this.scales,
      this.cost,
      [...this.isIn],
      this.score,
    );
    for (const term of terms) copy.sweep(term);
    return copy;
  }

  get coefficients(): number[] {
    return this.isIn.map((isIn, i) => (isIn ? this.pull(i) / this.scales[i] : 0));
  }

  /** Every addition, removal and exchange of one term that gains more than `least`, the best first. */
  moves(least: number): Move[] {
    const { table, isIn } = this;
    const found: Move[] = [];
    isIn.forEach((isKept, i) => {
      const alone = this.gainOf(i);
      if (alone > least) found.push({ terms: [i], gain: alone });
      if (!isKept) return;
      isIn.forEach((isAlsoKept, j) => {
        if (isAlsoKept) return;
        const share = table[j][i] / table[i][i];
        const pivot = table[j][j] - share * table[i][j];
        const gain = alone + (0.5 * (this.pull(j) - share * this.pull(i)) ** 2) / pivot - this.cost;
        if (pivot > DEPENDENT && gain > least) found.push({ terms: [i, j], gain });
      });
    });
    return found.sort((a, b) => b.gain - a.gain);
  }

  /** The better of the local optima that are reached from here and from all the terms. */
  best(): Subset {
    const outside = range(this.isIn.length).filter((i) => !this.isIn[i]);
    const [near, far] = [[], outside].map((terms) => this.toggled(terms).climbed());
    return far.score > near.score + LEAST_GAIN ? far : near;
  }

  /** Makes the best move until none gains. It changes this subset. */
  climbed(): this {
    // Rounding could otherwise keep an exchange going.
    for (let step = 0; step < 10 * this.isIn.length; step++) {
      const [move] = this.moves(LEAST_GAIN);
      if (!move) break;
      for (const term of move.terms) this.sweep(term);
    }
    return this;
  }

  private pull(term: number): number {
    return this.table[term][this.isIn.length];
  }

  private gainOf(term: number): number {
    const pivot = this.table[term][term];
    if (!this.isIn[term] && !(pivot > DEPENDENT)) return -Infinity;
    return (0.5 * this.pull(term) ** 2) / pivot + (this.isIn[term] ? this.cost : -this.cost);
  }

  /** The pivot of a term that is in is negative. */
  private sweep(term: number): void {
    const gain = this.gainOf(term);
    if (gain === -Infinity) return;
    const own = this.table[term];
    const pivot = own[term];
    for (const row of this.table) {
      if (row === own) continue;
      const share = row[term] / pivot;
      for (let j = 0; j < row.length; j++) row[j] -= share * own[j];
      row[term] = this.isIn[term] ? -share : share;
    }
    for (let j = 0; j < own.length; j++) own[j] /= Math.abs(pivot);
    own[term] = -1 / pivot;
    this.isIn[term] = !this.isIn[term];
    this.score += gain;
  }
}
