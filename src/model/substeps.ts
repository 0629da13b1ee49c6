// Steps between the rows, under `time step:`. A packed row holds the time and the span of its whole row of data, and a step
// is a copy of it whose `t` falls short of the row's number by the steps that are still to come.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { grouped } from "../diagnostics/index.js";
import type { Layout, Slot } from "./layout.js";
import type { Row } from "./row.js";

/** From one row to the next. It is a power of two, so that `t` holds a count of steps exactly. */
export const MOST_SUBSTEPS = 2 ** 20;

/** A span that is a whole number of steps but for rounding takes that many. */
const ROUNDING = 1e-7;

/** The fewest equal steps of at most `longest`. */
export function substepCount(span: number, longest: number): number {
  return Math.max(1, Math.ceil(span / longest - ROUNDING));
}

export interface Substep {
  /** How many steps lead to its row. */
  readonly count: Value;
  /** 1 at the last of them, where the row's observations fall. */
  readonly isLast: Value;
  /** The step of the same row after which so many are still to come. */
  withLeft(left: Value): Row;
}

/** What the equations read at one step, from the `values` of its row and its `t` as packed. */
export function readSubstep(layout: Layout, values: Value, t: Value, longest: number) {
  const clock = (name: string) => {
    const { series } = layout.slots.find((slot) => slot.series.clock === name) as Slot;
    return ad.sum(layout.part(values, series));
  };
  const number = ad.ceil(t);
  const left = ad.mul(ad.sub(number, t), MOST_SUBSTEPS);
  const count = ad.max(1, ad.ceil(ad.sub(ad.div(clock("elapsed"), longest), ROUNDING)));
  const elapsed = ad.div(clock("elapsed"), count);
  const carried = ad.less(ad.add(left, 1), count);
  const clocks = { time: ad.sub(clock("time"), ad.mul(left, elapsed)), elapsed, carried };
  const atStep = ({ series, depth }: Slot) => {
    const now = series.clock ? ad.flatten(clocks[series.clock]) : layout.part(values, series);
    if (depth === 1) return [now];
    const earlier = series.clock ? ad.sub(now, elapsed) : now;
    return [ad.select(carried, earlier, layout.part(values, series, 1)), now];
  };
  return { values: layout.join(atStep), number, count, isLast: ad.not(left) };
}

/** `move` at each of the steps that lead to a row. Without `time step:` there is just one. */
export function throughSteps<Carry>(row: Row, start: Carry, move: (carry: Carry, step: Row) => Carry): Carry {
  const { substep } = row;
  if (!substep) return move(start, row);
  const count = ad.check(substep.count, ad.lessEqual(substep.count, MOST_SUBSTEPS), (found) => ({
    code: "too-large",
    message: `the time since the row before takes ${grouped(found)} steps, but can take at most ${grouped(MOST_SUBSTEPS)}`,
    hint: "give 'time step:' a longer step",
  }));
  const attempt = ([left, carry]: readonly [Value, Carry]) => ({
    carry: [ad.sub(left, 1), move(carry, substep.withLeft(left))] as const,
    accepted: ad.lift(1),
    goesOn: ad.less(0, left),
  });
  return ad.adaptiveLoop<readonly [Value, Carry]>(attempt, [ad.sub(count, 1), start], MOST_SUBSTEPS)[1];
}

/** The step that the start is written for, if `row` is the first: under the anchor 0, the first of those that lead to it. */
export function startingStep(row: Row, anchor: number): Row {
  return row.substep && anchor === 0 ? row.substep.withLeft(ad.sub(row.substep.count, 1)) : row;
}

/** For work that only the data's rows need. It gives zeros at the steps between them. */
export function onlyAtRows<Result>({ substep }: Row, work: () => Result): Result {
  if (!substep) return work();
  let made: Result;
  const idle = () => ad.mapTree(made, ({ shape }) => ad.zeros(shape));
  return ad.cond(substep.isLast, () => (made = work()), idle) as Result;
}
