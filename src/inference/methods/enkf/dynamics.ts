// How an ensemble starts and moves from row to row.
import { add, concat, lift, mapLast, mul, select, sub, sum, type Value, zeros } from "../../../autodiff/index.js";
import { drawChain, noiseSizeOf, observedSeries, type Row, startChain, type System } from "../../../model/index.js";
import { type Draws, spreadOf, wrapRows } from "./ensemble.js";

export class Dynamics {
  /** A constant, with 1 at the elements of the state that are angles. */
  readonly angles: Value;
  /** A state at which to read what does not depend on the state. */
  readonly origin: Value;

  constructor(
    readonly system: System,
    private readonly draws: Draws,
    private readonly inflation: number,
  ) {
    this.angles = system.layout.mask(({ kind }) => kind === "angle");
    this.origin = zeros([system.layout.size]);
  }

  start(row: Row): Value {
    const chain = startChain(this.system, row);
    return mapLast((noise) => drawChain(chain, noise), this.draws("start", row, Math.max(1, noiseSizeOf(chain))));
  }

  /** The members moved to `row`. With `sign` −1 each takes the opposite of its own draws. */
  advance(members: Value, row: Row, sign: 1 | -1 = 1): Value {
    const { system } = this;
    const size = Math.max(1, noiseSizeOf(system.transition(this.origin, row)));
    const noise = mul(sign, this.draws("transition", row, size));
    return mapLast(([x, own]) => drawChain(system.transition(x, row), own), [members, noise]);
  }

  /** What inflation multiplies the deviations by. It makes up for an update, so a row without observations has none. */
  stretch(row: Row): Value {
    if (this.inflation === 1) return lift(1);
    const seen = concat(observedSeries(this.system.model).map((series) => row.seen(series)));
    return select(sum(seen), Math.sqrt(this.inflation), 1);
  }

  inflated(members: Value, row: Row): Value {
    if (this.inflation === 1) return members;
    const { deviations } = spreadOf(members, this.angles);
    return this.shifted(members, mul(sub(this.stretch(row), 1), deviations));
  }

  shifted(members: Value, shifts: Value): Value {
    return wrapRows(this.angles, add(members, shifts));
  }
}
