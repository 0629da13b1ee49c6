// Going through the rows in order. This is the one place that knows where the first transition comes.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { isFixedChain, type Model, type Row, type RowFormat, throughSteps } from "../../model/index.js";
import type { BackwardRow, Pass, Update } from "./contract.js";

export interface Recursion<Belief, Output> {
  start(row: Row): Belief;
  predict(belief: Belief, row: Row): Belief;
  update(belief: Belief, row: Row, beside: unknown): { belief: Belief; output: Output };
  /** A tree of series, whose rows `update` is given as `beside`. */
  readonly alongside?: unknown;
}

export interface Swept<Belief, Output> {
  /** After the last update, and perhaps one more prediction. */
  readonly final: Belief;
  /** After the last update, with no derivative. Present only if it was asked for. */
  readonly last?: Belief;
  readonly outputs: Output;
}

/** A belief that has reached a row, and what the steps before that row add to the log-likelihood. */
type Moved<Belief> = Pick<Update<Belief>, "belief" | "logLikelihood">;

/** The rows kept, inside a graph. Under `time step:` each step is one. */
export class Rows {
  readonly first: Row;
  readonly last: Row;
  /** Series of packed rows: each row, and the one after it. The last row is its own successor. */
  readonly current: Value;
  readonly ahead: Value;
  /** Whether the transition may be undefined at some states. */
  private readonly partial: boolean;

  /** A series that goes on from earlier rows has the anchor 0, whatever the model's is. */
  constructor(
    readonly format: RowFormat,
    model: Model,
    [first, last, current, ahead]: readonly Value[],
    private readonly anchor = model.start.anchor,
  ) {
    const { nonlinear, stateDependentNoise, nonGaussian } = model.structure.transition;
    const isChain = model.transitions.every((equation) => isFixedChain(model, equation));
    this.partial = !isChain && Boolean(nonlinear ?? stateDependentNoise ?? nonGaussian);
    this.first = format.unpack(first);
    this.last = format.unpack(last);
    this.current = current;
    this.ahead = ahead;
  }

  static shapes({ width }: RowFormat): ad.Shape[] {
    return [[width], [width], [ad.ROWS, width], [ad.ROWS, width]];
  }

  sweep<Belief, Output>(recursion: Recursion<Belief, Output>, keepLast = false): Swept<Belief, Output> {
    const { format, anchor } = this;
    const start = recursion.start(this.first);
    const initial: Belief[] = keepLast ? [start, start] : [start];
    const predictAhead = (belief: Belief, row: Row, ahead: Row) => {
      const predict = () => recursion.predict(belief, ahead);
      // Nothing reads a prediction past the last row, but a NaN in it would still reach the gradient.
      return this.partial ? (ad.cond(ad.equal(row.t, this.last.t), () => belief, predict) as Belief) : predict();
    };
    // Under the anchor 1 no transition precedes the first row. Predicting at the end of each step avoids a branch.
    const step = (carry: unknown, [current, ahead, beside]: readonly [Value, Value, unknown]) => {
      const [belief] = carry as Belief[];
      const row = format.unpack(current);
      const updated = recursion.update(anchor === 0 ? recursion.predict(belief, row) : belief, row, beside);
      const next = anchor === 0 ? updated.belief : predictAhead(updated.belief, row, format.unpack(ahead));
      const kept = keepLast ? [ad.mapTree(updated.belief, ad.stopGradient)] : [];
      return { carry: [next, ...kept], output: updated.output };
    };
    const scanned = [this.current, this.ahead, recursion.alongside] as const;
    const { carry, outputs } = ad.scan<unknown, typeof scanned, Output>(step, initial, scanned);
    const [final, last] = carry as Belief[];
    return { final, last, outputs };
  }

  /** `f` at each row on its own, beside that row of `series`. */
  map<Output, Beside = undefined>(f: (row: Row, beside: Beside) => Output, series?: Beside): Output {
    return ad.mapFirst(([row, beside]) => f(this.format.unpack(row), beside), [
      this.current,
      series as Beside,
    ] as const);
  }

  /** From the last row to the first. `step` is given each row of `series`. */
  sweepBack<Carry, Beside, Output>(
    start: Carry,
    series: Beside,
    step: (carry: Carry, beside: Beside, at: BackwardRow) => { carry: Carry; output: Output },
  ): { carry: Carry; outputs: Output } {
    const stepRow = (
      carry: unknown,
      [beside, current, ahead]: readonly [unknown, Value, Value],
    ): { carry: object; output: Output } => {
      const row = this.format.unpack(current);
      const at = { row, ahead: this.format.unpack(ahead), isLast: ad.equal(row.t, this.last.t) };
      return step(carry as Carry, beside as Beside, at) as { carry: object; output: Output };
    };
    const scanned = [series as unknown, this.current, this.ahead] as const;
    const { carry, outputs } = ad.scan<unknown, typeof scanned, Output>(stepRow, start, scanned, { reverse: true });
    return { carry: carry as Carry, outputs };
  }

  /** For rows that are taken one at a time: the belief moved on to `row`. `follows` is 0 at the first row kept. */
  moveTo<Belief>(pass: Pass<Belief>, belief: Belief, row: Row, follows: Value): Moved<Belief> {
    const move = (before: Moved<Belief>, step: Row) => {
      const moved = { ...before, belief: pass.predict(before.belief, step) };
      // A step with nothing observed may still resample, or condition on a constraint.
      const passOver = () => {
        const updated = pass.update(moved.belief, step);
        return { belief: updated.belief, logLikelihood: ad.add(moved.logLikelihood, updated.logLikelihood) };
      };
      return ad.cond(step.substep?.isLast ?? 1, () => moved, passOver) as Moved<Belief>;
    };
    const start = { belief, logLikelihood: ad.lift(0) };
    const predict = () => throughSteps(row, start, move);
    return ad.cond(this.anchor === 0 ? 1 : follows, predict, () => start) as Moved<Belief>;
  }
}
