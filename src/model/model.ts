// The checked model: what is declared, and each equation as a function that builds its graph.
import type { Shape, Value } from "../autodiff/index.js";
import type { Span } from "../diagnostics/index.js";
import { type Distribution, DISTRIBUTIONS, type Law, type LawFacts } from "../distributions/index.js";
import type { ParameterType } from "./parameter-types/type.js";
import type { StartPlan } from "./start-plan.js";
import type { Structure } from "./structure.js";
import type { TimeUnit } from "../plain/dates.js";

export type Role = "state" | "observed" | "input";

export interface Series {
  readonly name: string;
  readonly role: Role;
  readonly shape: Shape;
  readonly kind: "real" | "int" | "angle";
  /** For a `category`, which is an `int` from 1 to this. */
  readonly categories?: number;
  readonly span: Span;
  /** The columns named after `from`. */
  readonly columns?: readonly string[];
  /** Set for the inputs that come from the time axis. `carried` is 0 at the first step after a row, and 1 at the others. */
  readonly clock?: "time" | "elapsed" | "carried";
  /** Set for an input that holds the value that another has some rows later. It has the same name. */
  readonly lead?: { readonly of: Series; readonly rows: number };
  /** Made by the compiler or private to a component, and so not reported. */
  readonly hidden?: boolean;
  /** For a state that stands for an observation drawn together with states. */
  readonly isJointDraw?: boolean;
}

/** The values of a series from `oldest` rows back to `newest` rows back. */
export interface Reading {
  readonly series: Series;
  readonly oldest: number;
  readonly newest: number;
  /** Whether they are stacked along a new first axis, oldest first. Otherwise there is just one. */
  readonly stacked: boolean;
  readonly span: Span;
}

/** Where a formula gets the values that it reads. */
export interface Context {
  parameter(name: string, span: Span): Value;
  read(reading: Reading): Value;
  /** The row number `t`. */
  row(span: Span): Value;
  /** Tells a learner how a formula uses the parameters that are functions. */
  onCall?(call: FunctionCall): void;
}

export interface FunctionCall {
  /** The parameter's. */
  readonly name: string;
  readonly args: readonly Value[];
  readonly result: Value;
}

export type Formula<Result = Value> = (context: Context) => Result;

/** All that a formula may read, on either side of any `if`. */
export interface Needs {
  readonly reads: readonly Reading[];
  readonly parameters: ReadonlySet<string>;
  /** Where it reads `t` as a number, if it does. */
  readonly row?: Span;
}

export interface Parameter {
  readonly name: string;
  readonly shape: Shape;
  readonly span: Span;
  readonly type: ParameterType;
  /** Bounds have the parameter's shape. They are those declared, narrowed to the support of the prior. */
  readonly lower?: Formula;
  readonly upper?: Formula;
  readonly start?: Formula;
  /** Whether a fit multiplies the start by the size that the data suggests for each element. */
  readonly isSized?: boolean;
  readonly prior?: Prior;
  /** Whether each series has its own value. It then has a prior, and no shared parameter reads it. */
  readonly perSeries?: boolean;
  /** The parameters that its bounds and its start value read. */
  readonly after: ReadonlySet<string>;
}

export interface Prior {
  readonly distribution: string;
  readonly facts?: Distribution;
  readonly law: Formula<Law>;
  /** The distribution's arguments, in its own order. */
  readonly args: Formula<Value[]>;
  /** Whether the parameter has declared bounds, to which the prior is truncated. */
  readonly truncated: boolean;
  readonly needs: Needs;
  readonly span: Span;
}

/** How some series get their values together. The law is over their elements in order, or has the one's shape. */
export interface Rule {
  readonly targets: readonly Series[];
  /** Absent where the value is exact. */
  readonly distribution?: string;
  /** The distribution itself, which the name alone does not give for one that modifies another. */
  readonly facts?: Distribution;
  readonly law: Formula<Law>;
  /** The distribution's arguments, in its own order. */
  readonly args?: Formula<Value[]>;
  readonly needs: Needs;
  /** The right-hand side. */
  readonly span: Span;
}

/** A start statement. Its lags, and those that it reads, count back from the first row: `x[0]` has lag 1. */
export type Start = { readonly lags: readonly number[] } & (
  | ({ readonly kind: "law" } & Rule)
  | { readonly kind: "diffuse" | "stationary"; readonly targets: readonly Series[]; readonly span: Span }
);

/** What one row's recorded series say about some states: `z[t] given x[t] ~ …`. It is Gaussian, and reads no state. */
export interface InverseModel extends Rule {
  /** A row in which any of these has a gap has no guess. */
  readonly given: readonly Series[];
}

/** A series defined by `let`. */
export interface DerivedSeries {
  readonly name: string;
  readonly shape: Shape;
  readonly value: Formula;
  readonly needs: Needs;
  readonly span: Span;
}

/** `lower <= value <= upper`, element by element, in the rows where `when` holds. */
export interface Constraint {
  readonly value: Formula;
  readonly lower?: Formula;
  readonly upper?: Formula;
  readonly when?: Formula;
  /** Whether it is an observation that the bounds held. Otherwise it truncates the transition. */
  readonly conditioned: boolean;
  readonly needs: Needs;
  readonly span: Span;
}

export type NestedNumbers = number | readonly NestedNumbers[];
export type Setting = NestedNumbers | string | boolean | MethodCall;

/** A method or an optimiser by name, as `infer` and `learn` give it. */
export interface MethodCall {
  readonly name: string;
  readonly settings: Readonly<Record<string, Setting>>;
  readonly span?: Span;
}

export interface Clock {
  readonly unit?: TimeUnit;
  /** The time of the step before the first row. */
  readonly origin?: number | string;
  /** The longest step. Without it, the states move once for each row. */
  readonly step?: number;
  /** Where it uses the calendar, if it does. `time` is then what the data's clock reads, whatever its zone. */
  readonly calendar?: Span;
  readonly span: Span;
}

/** A model whose statements have each been checked, but not yet against each other. */
export interface Draft {
  readonly name: string;
  readonly span: Span;
  readonly constants: ReadonlyMap<string, NestedNumbers>;
  readonly parameters: readonly Parameter[];
  readonly series: readonly Series[];
  readonly equations: readonly Rule[];
  readonly starts: readonly Start[];
  readonly derived: readonly DerivedSeries[];
  /** The `let` values that read parameters, and nothing that changes from row to row. */
  readonly derivedValues: readonly DerivedSeries[];
  readonly constraints: readonly Constraint[];
  readonly inverse?: InverseModel;
  readonly clock?: Clock;
  readonly infer?: MethodCall;
  readonly learn?: MethodCall;
}

/** Its equations are ordered so that each comes after those whose present values it reads. */
export interface Model extends Draft {
  /** The equations of the states, and those of the observed series. */
  readonly transitions: readonly Rule[];
  readonly observations: readonly Rule[];
  /** The parameters again, each after those that its bounds and its start value read. */
  readonly parameterOrder: readonly Parameter[];
  /** The series that are Gaussian on the log scale, and are held as logarithms. */
  readonly logged: ReadonlySet<Series>;
  readonly start: StartPlan;
  readonly structure: Structure;
}

export function withRole({ series }: Pick<Draft, "series">, role: Role): Series[] {
  return series.filter((one) => one.role === role);
}

/** The series whose gaps each row marks: the observed ones, and those that a guess is given. */
export function gapSeries(model: Pick<Draft, "series" | "inverse">): Series[] {
  return model.series.filter((one) => one.role === "observed" || model.inverse?.given.includes(one));
}

/** The furthest back that any of the formulas reads a series, or −1 if none reads it. */
export function deepestLag(readers: readonly { readonly needs: Needs }[], series: Series): number {
  let deepest = -1;
  for (const { needs } of readers) {
    for (const read of needs.reads) {
      if (read.series === series) deepest = Math.max(deepest, read.oldest);
    }
  }
  return deepest;
}

/** A series at a lag, as it is written in a model. */
export function atLag({ name, lead }: Series, lag: number): string {
  if (lead) return `${name}[t+${lead.rows}]`;
  return lag === 0 ? `${name}[t]` : `${name}[t-${lag}]`;
}

/** Those that have columns in the data. */
export function recordedInputs(model: Pick<Model, "series">): Series[] {
  return model.series.filter(({ role, hidden }) => role === "input" && !hidden);
}

/** Of the law of an equation, a start or a prior. An exact value has none. */
export function factsOf({ distribution, facts }: Pick<Rule, "distribution" | "facts">): LawFacts {
  return facts ?? DISTRIBUTIONS.get(distribution ?? "") ?? {};
}
