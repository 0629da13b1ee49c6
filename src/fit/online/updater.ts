// The contract of an updater: what moves the parameters after each row.
import type { SettingSpecs } from "../../diagnostics/index.js";
import type { Coordinate, Model } from "../../model/index.js";

/** A row as k noisy measurements of the position, made linear. One that is a gap has no slope and no error. */
export interface Measurement {
  /** k × the size of the position. */
  readonly slopes: Float64Array;
  readonly errors: Float64Array;
  readonly variances: Float64Array;
}

/**
 * How Gaussian variances that depend on the position are measured: not at all, with their Fisher information, or with
 * enough more after a large error that no step goes past the variance which that error alone suggests.
 */
export type Spreads = "none" | "fisher" | "bounded";

/** What one row says about the position at which it was predicted. Derivatives are worked out only if asked for. */
export interface RowFeedback {
  /** How many rows were learnt from before it. */
  readonly index: number;
  /** How many of its values were recorded. */
  readonly seen: number;
  /** The sum of the squared errors of their predictions. */
  readonly squaredError: number;
  /** Of the row's negative log-likelihood. */
  gradient(): Float64Array;
  /** Of the predicted means, and perhaps of their variances. */
  measurement(spreads: Spreads): Measurement;
}

/** A tree of numbers and arrays of them. */
export interface UpdaterState {
  /** The free parameters, in unconstrained coordinates. */
  readonly position: Float64Array;
}

export interface Updater<State extends UpdaterState = UpdaterState> {
  readonly start: State;
  /** How a state is laid out after an update, if not like `start`. */
  readonly laterLayout?: State;
  /** Whether it takes the parameters to move in every row, and so is also shown the rows that are all gaps. */
  readonly drifts?: boolean;
  /** Leaves `state` as it is, but may write over any other state that it has made. */
  update(state: State, feedback: RowFeedback): State;
  warnings?(state: State): string[];
}

export interface Subject {
  readonly model: Model;
  readonly axes: readonly Coordinate[];
  /** The position at the start. */
  readonly origin: Float64Array;
}

/** A row of the table of updaters. */
export interface UpdaterKind<Options = unknown> {
  readonly name: string;
  readonly options: SettingSpecs<Options>;
  /** Whether it asks for measurements, which only a method with a formula for its predictions can give. */
  readonly measures: boolean;
  /** Several are run side by side, and their predictions are mixed. */
  build(options: Options, subject: Subject): Updater[];
}
