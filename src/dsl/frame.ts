// Where an expression is being evaluated.
import type { Value } from "../autodiff/index.js";
import type { Span } from "../diagnostics/index.js";
import type { Context } from "../model/index.js";
import { type Declared, fail, type Scope } from "./scope.js";

/** A function as an argument: a `fn`, a learnable parameter or a built-in. */
export interface Callable {
  readonly name: string;
  call(args: readonly Thing[], span: Span, caller: Frame): Value;
}

export type Thing = Value | Callable;

/** Shared by all the frames of one formula. */
export interface Work {
  steps: number;
  /** How many numbers have been worked out from constants. */
  numbers: number;
  /** The values of `let` names, by the name and then by how far back it was evaluated. */
  readonly definitions: Map<Declared, Map<number, Value>>;
}

export interface Frame {
  readonly scope: Scope;
  /** The arguments of a `fn`, and the variables of comprehensions. */
  readonly locals: ReadonlyMap<string, Thing>;
  readonly context: Context;
  /** How many rows before the context's row `t` is, inside a lagged `let` series. */
  readonly shift: number;
  /** Whether a series may be read at a fixed index, as in a start. */
  readonly atStart: boolean;
  /** The `let` names being evaluated. */
  readonly within: readonly Declared[];
  readonly work: Work;
}

export function frameIn(scope: Scope, context: Context, atStart = false): Frame {
  const work = { steps: 0, numbers: 0, definitions: new Map() };
  return { scope, context, atStart, locals: new Map(), shift: 0, within: [], work };
}

/** A context for what is the same in every row. `what` names that thing. */
export function timeless(context: Pick<Context, "parameter">, what: string, hint?: string): Context {
  const refuse = (read: string, span: Span) =>
    fail({
      code: "not-constant",
      message: `${what} cannot depend on '${read}', which changes from row to row`,
      span,
      hint,
    });
  return {
    parameter: (name, span) => context.parameter(name, span),
    read: ({ series, span }) => refuse(series.clock ?? series.name, span),
    row: (span) => refuse("t", span),
  };
}

/** A context for what is known when the model is compiled. */
export function constantContext(what: string, hint?: string): Context {
  const parameter = (name: string, span: Span) =>
    fail({ code: "not-constant", message: `${what} cannot depend on the parameter '${name}'`, span, hint });
  return timeless({ parameter }, what, hint);
}
