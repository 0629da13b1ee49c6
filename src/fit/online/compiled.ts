// An updater whose step is a graph program.
import { flatten, matmul, sub, transpose, type Value } from "../../autodiff/index.js";
import { type Binding, program } from "../../backend/index.js";
import { cachedProgram, correction } from "../../inference/index.js";
import type { Model } from "../../model/index.js";
import type { RowFeedback, Updater } from "./updater.js";

type Arrays<Name extends string> = Readonly<Record<Name, Float64Array>>;
type Values<Name extends string> = Readonly<Record<Name, Value>>;

/** Every part of the state and every argument is flat. */
export interface GraphRule<Part extends string, Argument extends string> {
  /** Tells apart everything that `step` depends on, other than the sizes of what it is given. */
  readonly key: unknown;
  readonly start: Arrays<Part | "position">;
  /** Absent if the row is to change nothing. */
  argumentsFor(feedback: RowFeedback): Arrays<Argument> | undefined;
  step(state: Values<Part | "position">, args: Values<Argument>): Values<Part | "position">;
}

export function compiledUpdater<Part extends string, Argument extends string>(
  model: Model,
  rule: GraphRule<Part, Argument>,
): Updater<Arrays<Part | "position">> {
  type State = Arrays<Part | "position">;
  const parts = Object.keys(rule.start) as (Part | "position")[];
  const named = <Name extends string, Item>(names: readonly Name[], items: readonly Item[]) =>
    Object.fromEntries(names.map((name, i) => [name, items[i]])) as Record<Name, Item>;

  function bind(args: Arrays<Argument>): Binding {
    const names = Object.keys(args) as Argument[];
    const arrays = [...parts.map((part) => rule.start[part]), ...names.map((name) => args[name])];
    const shapes = arrays.map(({ length }) => [length]);
    const trace = (...values: Value[]) => {
      const next = rule.step(named(parts, values), named(names, values.slice(parts.length)));
      return parts.map((part) => flatten(next[part]));
    };
    return cachedProgram(model, JSON.stringify(["updater", rule.key, shapes]), () => program(shapes, trace)).bind();
  }

  let binding: Binding | undefined;
  // A covariance can be megabytes, so two states are written in turn rather than a new one made for each row.
  const blank = (): State =>
    named(
      parts,
      parts.map((part) => new Float64Array(rule.start[part].length)),
    );
  const buffers = [blank(), blank()];
  return {
    start: rule.start,
    drifts: true,
    update(state, feedback) {
      const args = rule.argumentsFor(feedback);
      if (!args) return state;
      binding ??= bind(args);
      const { inputs, outputs } = binding;
      const given = [...parts.map((part) => state[part]), ...Object.values<Float64Array>(args)];
      given.forEach((numbers, i) => inputs[i].set(numbers));
      binding.call();
      const next = buffers[state === buffers[0] ? 1 : 0];
      parts.forEach((part, i) => next[part].set(outputs[i]));
      return next;
    },
  };
}

/** A block of parameters' covariance P, with H P and H P H′ for its slopes H. */
export function project(covariance: Value, slopes: Value) {
  const cross = matmul(slopes, covariance);
  return { covariance, cross, spread: matmul(cross, transpose(slopes)) };
}

/** The Gaussian update of a block, where `total` is the covariance of the errors. It stays exactly symmetric. */
export function correct({ covariance, cross }: ReturnType<typeof project>, total: Value, errors: Value) {
  const { shift, whiteGains } = correction(cross, total, errors, true);
  return { move: shift, covariance: sub(covariance, matmul(transpose(whiteGains), whiteGains)) };
}
