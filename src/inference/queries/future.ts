// Rows that have not been seen: the state joined by the observed series, all of them drawn by one transition.
import { at, log, mapLast, randomNormal, sizeOf, type Value, zeros } from "../../autodiff/index.js";
import { InputError } from "../../diagnostics/index.js";
import {
  type Chain,
  drawChain,
  factsOf,
  futureLayout,
  type Model,
  noiseSizeOf,
  type Row,
  type RowFormat,
} from "../../model/index.js";
import { type Rule, System } from "../../model/index.js";
import { stateLayout, throughSteps } from "../../model/index.js";
import { type Recursion, Rows } from "../engine/sweep.js";

/** A law of the modeller's own gives no draws without a quantile. */
export function refuseUndrawable({ observations }: Model): void {
  const [lacking] = observations.flatMap((rule) => factsOf(rule).undrawable ?? []);
  if (lacking) throw new InputError(lacking);
}

export class Future {
  /** Over the filter's state, and over that state followed by the observed series. */
  readonly past: System;
  readonly system: System;

  constructor(
    model: Model,
    parameters: readonly Value[],
    private readonly format: RowFormat,
  ) {
    refuseUndrawable(model);
    this.past = System.of(model, parameters, stateLayout(model, true));
    this.system = this.past.over(futureLayout(model, this.past.layout));
  }

  /** A state followed by the observations recorded before `next`. */
  lift(x: Value, next: Row): Value {
    const { past, system, format } = this;
    return system.layout.join(({ series, depth }) => {
      if (past.layout.slotOf(series)) return [past.layout.part(x, series, depth - 1, 0)];
      // The next step drops any value that is older than the row's own lags.
      const recorded = Math.min(depth, (format.values.slotOf(series)?.depth ?? 1) - 1);
      const dropped = recorded < depth ? [zeros([(depth - recorded) * sizeOf(series.shape)])] : [];
      if (recorded === 0) return dropped;
      const values = next.values(series, recorded, 1);
      return [...dropped, system.model.logged.has(series) ? log(values) : values];
    });
  }

  step(x: Value, row: Row, rules: readonly Rule[] = this.system.model.equations): Chain {
    return this.system.transition(x, row, rules);
  }

  /** What `update` gives at each of the `packed` rows, of which `first` is the first. */
  sweep<Belief, Output>(first: Value, packed: Value, recursion: Recursion<Belief, Output>): Output {
    const predict = (belief: Belief, row: Row) =>
      throughSteps(row, belief, (before, step) => recursion.predict(before, step));
    return new Rows(this.format, this.system.model, [first, first, packed, packed], 0).sweep({ ...recursion, predict })
      .outputs;
  }
}

/** One draw of a chain. */
export function drawOnce(chain: Chain, key: Value): Value {
  return drawChain(chain, randomNormal(key, [Math.max(1, noiseSizeOf(chain))]));
}

/** A draw for each column of `members`, which `chainOf` turns into a chain. */
export function drawEach(members: Value, chainOf: (x: Value) => Chain, key: Value): Value {
  const noiseSize = noiseSizeOf(chainOf(at(members, 0, 1)));
  const noise = randomNormal(key, [Math.max(1, noiseSize), members.shape[1]]);
  return mapLast(([x, own]) => drawChain(chainOf(x), own), [members, noise]);
}
