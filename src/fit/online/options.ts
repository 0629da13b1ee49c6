// The kinds of option that the Kalman updaters share.
import { grouped, InputError, nonNegative, type SettingSpec, wholeSetting } from "../../diagnostics/index.js";
import type { MethodCall } from "../../model/index.js";
import { entriesOf, isCall, type PerParameter } from "../ascent/settings.js";
import type { RowFeedback, Measurement, Spreads, Subject } from "./updater.js";

/** A number, or `anneal(first: a, last: b, rows: n)`. */
export type Annealed = number | MethodCall;

const AMOUNT = nonNegative(undefined);

function isAnnealing(value: unknown): boolean {
  if (!isCall(value) || value.name !== "anneal") return false;
  const { first, last, rows, ...others } = value.settings;
  const isComplete = AMOUNT.accepts(first) && AMOUNT.accepts(last) && wholeSetting(undefined, 1).accepts(rows);
  return isComplete && Object.keys(others).length === 0;
}

export function annealed<T extends number | undefined>(fallback: T): SettingSpec<Annealed | T> {
  return {
    expected: `${AMOUNT.expected}, or one that changes, as in 'anneal(first: 1e-3, last: 1e-6, rows: 10000)'`,
    fallback,
    accepts: (value) => AMOUNT.accepts(value) || isAnnealing(value),
  };
}

/** It goes in a straight line from its first value to its last, and stays there. */
export function annealedAt(amount: Annealed, index: number): number {
  if (typeof amount === "number") return amount;
  const { first, last, rows } = amount.settings as Readonly<Record<string, number>>;
  return first + (last - first) * Math.min(1, index / rows);
}

/** A `noise` that is given stands in for the model's variances, which are then not learnt. */
export function measurementWith(
  noise: Annealed | undefined,
  feedback: RowFeedback,
  spreads: Spreads = "bounded",
): Measurement {
  const measurement = feedback.measurement(noise === undefined ? spreads : "none");
  if (noise !== undefined) measurement.variances.fill(annealedAt(noise, feedback.index));
  return measurement;
}

/** The option `name` for each coordinate. */
export function byCoordinate(name: string, given: PerParameter, fallback: number, subject: Subject): Float64Array {
  if (typeof given !== "object") return subject.origin.map(() => given ?? fallback);
  const entries = entriesOf(name, given, subject.model);
  return Float64Array.from(subject.axes, ({ parameter }) => entries.get(parameter.name) ?? fallback);
}

/** As for the state of a filter. */
const LARGEST_COVARIANCE = 5000;

export function refuseLargeCovariance(size: number, hint: string): void {
  if (size <= LARGEST_COVARIANCE) return;
  const message = `the updater would hold a covariance of ${grouped(size)} elements, but takes at most ${grouped(LARGEST_COVARIANCE)}`;
  throw new InputError({ code: "too-large", message, hint });
}
