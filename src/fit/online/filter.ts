// A filter that learns as it goes: it predicts each row, and then moves the parameters by what the row showed.

import type { Shape, Value } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { InferenceError, quoted } from "../../diagnostics/index.js";
import { cachedProgram, type ParameterValues, RowFilter, type Running } from "../../inference/index.js";
import type { StreamSetup } from "../../inference/index.js";
import { constrain, freeCoordinates, withRole } from "../../model/index.js";
import { allFinite, dot } from "../../optim/vector.js";
import { sumOf } from "../../plain/numbers.js";
import { type Mixed, mixed, refuseOutOfRange, reweighted } from "./mixing.js";
import { refuseMethod } from "./refusal.js";
import { Replay, type Stretch } from "./replay.js";
import { type OnlineSettings, readUpdater } from "./settings.js";
import type { RowFeedback, Updater, UpdaterState } from "./updater.js";

export interface Learning {
  readonly settings: OnlineSettings;
  /** The parameters that are held. */
  readonly fixed: ReadonlySet<string>;
  /** The position at which learning began. */
  readonly origin: Float64Array;
}

/** One updater's progress. Only a mixture has several. */
export interface Copy {
  readonly state: UpdaterState;
  readonly logWeight: number;
  /** The belief before the rows that are replayed. Absent until the first of them. */
  readonly anchor?: Float64Array;
}

/** Fewer rows are too few to tell that a parameter is not being learnt. */
const ENOUGH_ROWS = 20;

/** Its `setup.values` are its own, and are overwritten after each row with those of the copy that has most weight. */
export class OnlineFilter extends RowFilter {
  readonly updaters: readonly Updater[];
  copies: readonly Copy[];
  /** The latest packed rows, oldest first: at most one fewer than the window. */
  earlier: Float64Array = new Float64Array(0);
  /** How many rows have had a recorded value to learn from. */
  rowsLearnt = 0;
  /** Of the last row, before it was seen. Absent until a row is taken. */
  prediction: Mixed | undefined;
  readonly window: number;
  private replaying: { readonly running: Running; readonly replay: Replay } | undefined;
  private readonly constrained: (position: Float64Array) => Float64Array[];

  constructor(
    setup: StreamSetup,
    readonly learning: Learning,
  ) {
    super({ ...setup, values: setup.values.map((value) => value.slice()) });
    const { model } = setup;
    const { settings, fixed, origin } = learning;
    const { kind, options } = readUpdater(settings.updater);
    refuseMethod(setup, kind);
    this.updaters = kind.build(options, { model, axes: freeCoordinates(model, fixed), origin });
    this.copies = this.updaters.map(({ start }) => ({ state: start, logWeight: -Math.log(this.updaters.length) }));
    // Without states, no earlier row affects a prediction.
    this.window = withRole(model, "state").length > 0 ? settings.window : 1;
    this.constrained = constrainer(this.setup, learning);
  }

  protected override advance(running: Running, packed: Float64Array): void {
    const { copies, earlier, history } = this;
    if (copies.length > 1) refuseOutOfRange(this);
    const replay = this.replayFor(running);
    const stretches = copies.map(({ state: { position }, anchor = running.belief.slice() }): Stretch => {
      return { position, anchor, earlier, packed, firstRow: this.skipped + 1 };
    });
    const predictions = stretches.map((stretch) => replay.predict(stretch));
    const squaredErrors = predictions.map(({ errors }) => dot(errors, errors));
    const seen = sumOf(packed.subarray(history.format.values.size, -1));

    const states = copies.map(({ state }, j) => {
      if (seen === 0 && !this.updaters[j].drifts) return state;
      const feedback: RowFeedback = {
        index: this.rowsLearnt,
        seen,
        squaredError: squaredErrors[j],
        gradient: () => replay.gradient(stretches[j]),
        measurement: (spreads) => replay.measurement(stretches[j], spreads),
      };
      return this.updaters[j].update(state, feedback);
    });
    const oldWeights = copies.map(({ logWeight }) => logWeight);
    const logWeights =
      copies.length > 1 ? reweighted(oldWeights, squaredErrors, predictions[0].mean.length) : oldWeights;
    const leader = logWeights.indexOf(Math.max(...logWeights));
    const values = this.valuesAfter(states, leader);

    // Nothing above has changed the filter, and nothing below can fail.
    const isFull = earlier.length === (this.window - 1) * packed.length;
    this.copies = states.map((state, j) => ({
      state,
      logWeight: logWeights[j],
      anchor: isFull ? predictions[j].nextAnchor : stretches[j].anchor,
    }));
    const rows = new Float64Array(earlier.length + packed.length);
    rows.set(earlier);
    rows.set(packed, earlier.length);
    this.earlier = isFull ? rows.subarray(packed.length) : rows;
    this.rowsLearnt += Number(seen > 0);
    this.prediction = mixed(predictions, oldWeights);
    running.record(packed, predictions[leader].outputs.with(0, Float64Array.of(this.prediction.logLikelihood)));
    values.forEach((value, i) => this.setup.values[i].set(value));
  }

  private replayFor(running: Running): Replay {
    if (this.replaying?.running === running) return this.replaying.replay;
    const form = { ...this.learning, model: this.setup.model, looksBack: this.window > 1 };
    this.replaying = { running, replay: new Replay(running, form) };
    return this.replaying.replay;
  }

  /** The leader's parameters, unless an update has gone wrong. */
  private valuesAfter(states: readonly UpdaterState[], leader: number): ParameterValues {
    const [[allowed], ...values] = this.constrained(states[leader].position);
    if (allowed && values.every(allFinite) && states.every(({ position }) => allFinite(position))) return values;
    throw new InferenceError({
      code: "diverged",
      message: `at row ${this.history.rows + 1}, the update took the parameters out of their range`,
      hint: "start nearer the answer, or take smaller steps: lower the updater's 'rate', 'variance' or 'amplitude'",
    });
  }

  override reviewed(): string[] {
    return [...super.reviewed(), ...this.learningWarnings()];
  }

  learningWarnings(): string[] {
    const { model } = this.setup;
    const { fixed, origin } = this.learning;
    const warnings = this.copies.flatMap(({ state }, j) => this.updaters[j].warnings?.(state) ?? []);
    const free = model.parameters.filter(({ name }) => !fixed.has(name));
    const withPriors = free.filter(({ prior }) => prior).map(({ name }) => name);
    if (withPriors.length > 0) warnings.push(`'online' uses only the range of a prior, as for ${quoted(withPriors)}`);

    const hasMoved = (i: number) => this.copies.some(({ state }) => state.position[i] !== origin[i]);
    const moved = new Set(
      freeCoordinates(model, fixed).flatMap(({ parameter }, i) => (hasMoved(i) ? [parameter] : [])),
    );
    const still = free.filter((parameter) => !moved.has(parameter)).map(({ name }) => name);
    if (still.length > 0 && this.rowsLearnt >= ENOUGH_ROWS)
      warnings.push(`the updater has learnt nothing about ${quoted(still)}: the value given is the start value`);
    return warnings;
  }
}

/** From a position to whether it is allowed, and then every parameter. */
function constrainer({ model, values }: StreamSetup, { fixed, origin }: Learning) {
  const trace = (position: Value, ...given: Value[]) => {
    const held = new Map(
      model.parameters.flatMap(({ name }, i) => (fixed.has(name) ? [[name, given[i]] as const] : [])),
    );
    const { allowed, parameters } = constrain(model, position, held);
    return [allowed, ...parameters];
  };
  const shapes: Shape[] = [[origin.length], ...model.parameters.map(({ shape }) => shape)];
  const compiled = cachedProgram(model, JSON.stringify(["online values", [...fixed]]), () => program(shapes, trace));
  return (position: Float64Array) => compiled.runFlat([position, ...values], 0);
}
