// The contract of an inference method. A method only builds graphs; the callers own the loops and the numbers.
import { Value } from "../../autodiff/index.js";
import type { Label } from "../../data/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import { type MethodCall, type Model, type Row, type Series, System } from "../../model/index.js";
import { GaussianMarginal } from "../marginals/gaussian.js";
import type { Marginal } from "../marginals/marginal.js";
import type { Dataset } from "../panel/dataset.js";
import type { Forecaster } from "../queries/forecasters.js";
import { Future } from "../queries/future.js";
import type { Candidacy, Entry } from "./choice.js";
import type { Refusal } from "./refusals.js";
import { type ParameterValues, SeriesProblem } from "./series-problem.js";
import { Rows } from "./sweep.js";

export interface Method<Settings = unknown, Name extends string = string> extends Entry<Settings> {
  readonly name: Name;
  /** What it can do for this model, or why it cannot take it. */
  plan(model: Model, settings: Settings): Plan<Settings> | Refusal;
}

/** How the log-likelihood and the states stand to the model's own. `unbiased` is of the likelihood, over seeds. */
export type Accuracy = "exact" | "unbiased" | "approximate";

export interface Plan<Settings = unknown> extends Candidacy {
  readonly accuracy: Accuracy;
  /** Whether its results depend on the seed. */
  readonly random?: boolean;
  /** Whether only the first derivatives of its likelihood are exact. */
  readonly firstOrder?: boolean;
  /** How many copies of the state it holds, if it holds those in place of a covariance. */
  readonly members?: number;
  readonly operations: Partial<Operations<Settings>>;
  /** Why it has not got an operation. */
  readonly lacks?: { readonly [Name in OperationName]?: string };
  /** The settings with anything that depends on the data filled in. Each distinct result is compiled once. */
  adapt?(data: Dataset | Pick<Dataset, "model" | "scales">): Settings;
  review?(run: Review): Findings;
  /** The method whose smoother is good where the review asks for a `revision`. */
  readonly revisedBy?: string;
}

export interface Operations<Settings = unknown> {
  likelihood(setup: Setup<Settings>): Pass;
  /** Where that pass finds them on its way: the standardised errors of the only observed element, in order but not by row. */
  innovations(setup: Setup<Settings>): Pass<unknown, unknown, Value> | undefined;
  /** The states as a smooth function of numbers that are nearly standard normal given the rows, for a sampler to move. */
  readonly standardised: {
    /** The first numbers, and one row's. */
    zeros(setup: Setup<Settings>): Standard;
    /** Present where one guess at the signals can serve for all the likely parameters. */
    readonly signals?: {
      /** Their series at the most probable path. */
      mode(setup: Setup<Settings>): Record<"signals" | "reached", Value>;
      /** Series: the log density behind each, its slope, and its downward curvature. */
      sites(setup: Setup<Settings>, signals: Value): Record<"logDensity" | "slope" | "weight", Value>;
    };
    /**
     * The log density of the rows and the numbers, less the numbers' standard normal one. The function takes Newton's `steps`
     * from a guess at the signals: each row of the series `terms`, times `factors`. Without a guess it searches for the mode.
     */
    logWeight(
      setup: Setup<Settings>,
      standard: Standard,
      guess?: { terms: Value; factors: Value; steps: number },
    ): { value: Value; marginalTerm?: Value };
  };
  /** Its belief at each row rests only on the rows so far, so it can also take them one at a time. */
  filter(setup: Setup<Settings>): Filter;
  /** The name of each part of that belief in a saved state. Files hold these, so they never change. */
  readonly saved: SavedNames<unknown>;
  /** For states from before the parts whose names begin with `lacks`: it fills those in, and may change the others. */
  readonly migration: { readonly lacks: string; fill(part: (name: string) => Float64Array): void };
  /** Its estimate is right at the last row, which is all that a forecast needs. */
  last(setup: Setup<Settings>): Filter;
  /** Where `last` is costly: an estimate there of which only the mean and the variances are right. */
  lastMoments(setup: Setup<Settings>): Filter;
  smoother(setup: Setup<Settings>): Filter & Smoothing;
  /** The same, where only the elements `positions` of each estimate will be read. */
  partialSmoother(setup: Setup<Settings>, positions: readonly number[]): Pass & Smoothing;
  /** The same again, on rows that are not cut into the steps of `time step:`, so that it remembers only the rows. */
  rowSmoother(setup: Setup<Settings>): Filter & Smoothing;
  predictive(setup: Setup<Settings>): Filter & Predicting;
  /** One draw of all the states together, given all the rows. */
  paths(setup: Setup<Settings>, key: Value): Path;
  /** A series: state vectors whose finite elements are the most probable sequence, given all the rows. */
  likeliest(setup: Setup<Settings>): Value;
  /** Carries its own last estimate through future rows, better than drawn paths would. */
  forecaster(future: Future, last: Marginal, seed: Value, paths: number): Forecaster<unknown>;
  disturbances(setup: Setup<Settings>): Disturbances;
  /** Takes a Gaussian over the states and the observed series to the next row of a nonlinear future, without draws. */
  momentStep(future: Future, estimate: GaussianMarginal, row: Row): GaussianMarginal;
  /** How a nonlinear function is averaged over the smoother's one Gaussian. */
  readonly expectation: "linear" | "projected" | "joint" | "taylor";
  /** Whether the passes take in the model's `given` statement. */
  readonly inverse: true;
  /** Follows the filter, to tell bad readings from real jumps. */
  readonly anomalies: AnomalyFinder;
  /** Why the filter gives NaN at these parameters, for a method that is too slow to replay. */
  failure(problem: SeriesProblem, values: ParameterValues): InferenceError | undefined;
}

/** Numbers that stand for a path: those of its first state, and those that move it on from each row. */
export type Standard = Record<"first" | "later", Value>;

export type OperationName = keyof Operations;

export interface Setup<Settings = unknown> {
  readonly system: System;
  readonly settings: Settings;
  readonly rows: Rows;
  /** The key of all randomness. Fold in a label and `row.t` for each use. */
  readonly key: Value;
  /** The size of a typical change of each observed element, on the scale on which it is Gaussian. */
  readonly scales: Value;
  /** Whether rows come one at a time. `rows` then only stands in for them, and only `start` may depend on it. */
  readonly streaming?: boolean;
  /** Whether this is one run of many, each at a posterior draw, so that a smaller sample may stand for the last estimate. */
  readonly isOneOfMany?: boolean;
}

/** Numbers that a pass gives beside its answer, such as an effective sample size. */
export type Monitors = Readonly<Record<string, Value>>;

/** `Belief`, `DeferredTerms` and `Memory` are trees of values whose shapes are the same in every row. */
export interface Update<Belief = unknown, DeferredTerms = unknown, Memory = unknown> {
  readonly belief: Belief;
  /** This row's term of the log-likelihood. Where the method has none it is 0, or NaN if the row failed. */
  readonly logLikelihood: Value;
  /** Stacked over the rows for `finish`. */
  readonly deferred?: DeferredTerms;
  /** Handed back to the smoother at this row. */
  readonly memory?: Memory;
  readonly monitors?: Monitors;
}

/** What is added to the sum of the rows' terms. `marginalTerm` is what fitting and sampling add besides. */
export interface Remainder {
  readonly logLikelihood: Value;
  readonly marginalTerm?: Value;
  readonly monitors?: Monitors;
}

/** A way through the rows, from the first to the last. */
export interface Pass<Belief = unknown, DeferredTerms = unknown, Memory = unknown> {
  /** The belief at the anchor. `row` is the first row kept. */
  start(row: Row): Belief;
  /** Moves a belief from the row before `row` to `row`, without looking at its observations. */
  predict(belief: Belief, row: Row): Belief;
  /** `beside` is this row of `alongside`. */
  update(belief: Belief, row: Row, beside?: unknown): Update<Belief, DeferredTerms, Memory>;
  /** A tree of series that was worked out from all the rows. */
  readonly alongside?: unknown;
  /** 0 where the states that start as stationary are not stable, from a pass that finds this out anyway. */
  readonly isStable?: Value;
  /** For a log-likelihood that is more than the sum of its rows. `belief` may have been predicted past the last row. */
  finish?(belief: Belief, deferred: DeferredTerms): Remainder;
}

export interface Filter<Belief = unknown, DeferredTerms = unknown, Memory = unknown> extends Pass<
  Belief,
  DeferredTerms,
  Memory
> {
  /** `row` is the one that the belief has been updated with. */
  estimate(belief: Belief, row: Row): Marginal;
  /** What `finish` gives, from the belief alone and so with no derivative. */
  remainder?(belief: Belief): Remainder;
  /** Parts of the belief that last only from `predict` to `update`, at their start values. A stream does not keep them. */
  readonly scratch?: object;
}

export interface Predicting<Belief = unknown> {
  /** The row's observations before they are seen, as `gaussianObservation` stacks and scales them. */
  predictObserved(prior: Belief, row: Row): GaussianMarginal;
}

export interface Smoothing<Belief = unknown, Memory = unknown, Later = unknown> {
  readonly smoother: Smoother<Belief, Memory, Later>;
}

/** Goes from the last row to the first. `Later` is what it knows from the rows that it has passed. */
export interface Smoother<Belief, Memory, Later> {
  /** Whether it depends on the seed, though the filter does not. */
  readonly random?: boolean;
  /** `last` is the filtered belief at the last row, and `memories` is the series of all the rows' memories. */
  start(last: Belief, memories?: Memory): Later;
  step(later: Later, memory: Memory, at: BackwardRow): { later: Later; estimate: Marginal; monitors?: Monitors };
}

export interface BackwardRow {
  readonly row: Row;
  /** The row after it. At the last row, where `isLast` is 1, it is that row again. */
  readonly ahead: Row;
  readonly isLast: Value;
}

/** A tree laid out like a belief, with a name in place of each value. Those of a list are numbered. */
export type SavedNames<Belief> = unknown extends Belief
  ? string | object
  : Belief extends Value | readonly Value[]
    ? string
    : { readonly [Part in keyof Belief]-?: SavedNames<NonNullable<Belief[Part]>> };

/** The operations that come with a filter. */
export function filtering<Settings, Belief>(
  filter: (setup: Setup<Settings>) => Filter<Belief>,
  saved: SavedNames<NoInfer<Belief>>,
) {
  return { filter, saved, last: filter };
}

/** Those of a filter that also has a likelihood and a smoother. */
export function smoothing<Settings, Belief, Build>(
  build: Build & ((setup: Setup<Settings>) => Filter<Belief>),
  saved: SavedNames<NoInfer<Belief>>,
) {
  return { ...filtering<Settings, Belief>(build, saved), likelihood: build, smoother: build };
}

/** Series of standardised smoothed noises, with NaN where the data says nothing about one. */
export interface Disturbances {
  /** Of the shocks that `shockChain` takes, if there are any. */
  readonly transition?: Value;
  readonly observation: Value;
}

/** State vectors, as the system's layout holds them. An element that the data leaves diffuse is NaN. */
export interface Path {
  /** A series: the state at each row kept. */
  readonly states: Value;
  /** Under the anchor 0, the state one step before the first row, if the method draws it. */
  readonly before?: Value;
}

export interface FoundAnomaly {
  readonly kind: "reading" | "jump";
  readonly series: Series;
  readonly element: number;
  readonly row: number;
  readonly time: Label;
  readonly probability: number;
}

export interface AnomalyFinder {
  /** The most rows that a jump may take to show. */
  readonly depth: number;
  follow(options: { lag: number; threshold: number }): {
    /** Takes the belief that has just seen `row`, as numbers, and judges the row that is `lag` before it. */
    record(belief: unknown, row: number, time: Label): FoundAnomaly[];
    /** The rows that are not yet judged, as they look now. */
    pending(): FoundAnomaly[];
  };
}

/** What a finished run showed, for each step (or once, from `finish`), by the monitor's name. */
export interface Review {
  readonly monitors: Readonly<Record<string, Float64Array>>;
  readonly rowLogLikelihoods: Float64Array;
  readonly data: Pick<Dataset, "model" | "skipped" | "observations" | "place">;
}

/** Why a run may not be good enough. */
export interface Doubt {
  /**
   * `broken`: its numbers mean nothing, and are never given. `rough`: they are given, with a warning, only to those who
   * named the method. `unsure`: they stand unless a better method says otherwise.
   */
  readonly grade: "broken" | "rough" | "unsure";
  readonly reason: string;
  readonly hint?: string;
  /** Set where the fault is the model's, so that no other method is tried. */
  readonly isFinal?: boolean;
  /** Settings that spend more, if those might mend it at a bearable cost. */
  readonly settings?: MethodCall["settings"];
  /** Set where those settings give the same approximation made finer, which a default takes even if the two agree. */
  readonly isCoarse?: boolean;
  /** Set where the other methods are too slow to take a fit over, and only check it: why it fails if they do not bear it out. */
  readonly misleadsFit?: string;
}

export interface Findings {
  /** Where a filter may be rough: every step up to `from`, and perhaps those up to `until`. */
  readonly revision?: { readonly from: number; readonly until: number };
  readonly doubt?: Doubt;
  readonly warnings?: readonly string[];
  /** Joins the result, under `diagnostics`. */
  readonly diagnostics?: Readonly<Record<string, number | readonly (number | null)[]>>;
}

/** For a method that is the Kalman filter where that applies. */
export function exactIfLinear({ structure }: Model): Accuracy {
  return structure.name === "linear-gaussian" ? "exact" : "approximate";
}
