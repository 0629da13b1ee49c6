// Where each series and its lags lie in the state vector.
import { concat, filled, memoized, range, sizeOf, slice, type Value, zeros } from "../autodiff/index.js";
import { deepestLag, type Model, type Reading, type Series, withRole } from "./model.js";

/** The latest `depth` values of a series, oldest first. */
export interface Slot {
  readonly series: Series;
  readonly offset: number;
  readonly depth: number;
}

export class Layout {
  readonly slots: readonly Slot[];
  /** The length of the vector. With no series in it, it has one idle element, as arrays cannot be empty. */
  readonly size: number;
  private readonly bySeries: ReadonlyMap<Series, Slot>;

  constructor(depths: Iterable<readonly [Series, number]>) {
    let offset = 0;
    this.slots = [...depths].map(([series, depth]) => {
      const slot = { series, offset, depth };
      offset += depth * sizeOf(series.shape);
      return slot;
    });
    this.size = Math.max(1, offset);
    this.bySeries = new Map(this.slots.map((slot) => [slot.series, slot]));
  }

  slotOf(series: Series): Slot | undefined {
    return this.bySeries.get(series);
  }

  /** The positions of a series' values from `oldest` to `newest` rows back, as a range that excludes its end. */
  positions(series: Series, oldest = 0, newest = oldest): [number, number] {
    const slot = this.slotOf(series);
    if (!slot || oldest >= slot.depth) throw new Error(`'${series.name}' is not held at lag ${oldest}`);
    const size = sizeOf(series.shape);
    return [slot.offset + (slot.depth - 1 - oldest) * size, slot.offset + (slot.depth - newest) * size];
  }

  /** Every position that any of the readings covers, in order. Series that are not held here are passed over. */
  positionsRead(readings: readonly Pick<Reading, "series" | "oldest" | "newest">[]): number[] {
    const held = readings.filter(({ series }) => this.slotOf(series));
    const ranges = held.map(({ series, oldest, newest }) => this.positions(series, oldest, newest));
    return range(this.size).filter((i) => ranges.some(([start, end]) => start <= i && i < end));
  }

  /** A series' values at its `positions` in the vector `x`, flat. */
  part(x: Value, series: Series, oldest = 0, newest = oldest): Value {
    return slice(x, ...this.positions(series, oldest, newest));
  }

  /** The vector made of each slot's flat pieces. */
  join(pieces: (slot: Slot) => readonly Value[]): Value {
    return this.slots.length === 0 ? zeros([1]) : concat(this.slots.flatMap(pieces));
  }

  /** A constant vector with 1 at the elements of the series that `picks` chooses. */
  mask(picks: (series: Series) => boolean): Value {
    return this.join(({ series, depth }) => [filled([depth * sizeOf(series.shape)], Number(picks(series)))]);
  }
}

type Equations = Pick<Model, "series" | "transitions" | "observations" | "constraints" | "derived">;

/** The state of a filter. With `derived`, it also holds the lags that only `let` series read. */
export function stateLayout(model: Equations, derived = false): Layout {
  return derived ? layoutFor(model, model.derived) : filterLayout(model);
}

const filterLayout = memoized((model: Equations) => layoutFor(model, []));

function layoutFor(model: Equations, derived: Equations["derived"]): Layout {
  const readers = [...model.observations, ...model.constraints, ...derived];
  const depth = (series: Series) => Math.max(1, deepestLag(model.transitions, series), deepestLag(readers, series) + 1);
  return new Layout(withRole(model, "state").map((series) => [series, depth(series)]));
}

/** A state followed by the observed series, for rows in which those are unknown too. */
export function futureLayout(model: Model, state: Layout): Layout {
  const readers = [...model.derived, ...model.constraints];
  const depth = (series: Series) => Math.max(1, deepestLag(model.equations, series), deepestLag(readers, series) + 1);
  const observed = withRole(model, "observed").map((series) => [series, depth(series)] as const);
  return new Layout([...state.slots.map((slot) => [slot.series, slot.depth] as const), ...observed]);
}
