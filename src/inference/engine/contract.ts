// The contract of an inference method. A method only builds graphs; the callers own the loops and the numbers.
import type { Value } from "../../autodiff/index.js";
import { type InferenceError, InputError, quoted } from "../../diagnostics/index.js";
import type { SettingSpecs } from "../../diagnostics/settings.js";
import type { MethodCall, Model, Obstacle, Row, System } from "../../model/index.js";
import type { Dataset } from "../panel/dataset.js";
import type { Estimate, GaussianEstimate, Marginals } from "../marginals/marginal.js";
import type { Future } from "../queries/future.js";
import type { ParameterValues, Problem } from "./problem.js";
import type { Rows } from "./sweep.js";

export interface Refusal extends Obstacle {
  /** What the method needs. It completes "'name' needs". */
  readonly needs: string;
  readonly hint?: string;
}

export interface Setup<Settings> {
  readonly system: System;
  readonly settings: Settings;
  readonly rows: Rows;
  /** The key of all randomness. Fold in a label and `row.t` for each use. */
  readonly key: Value;
  /** The size of a typical change of each observed element, on the scale on which it is Gaussian. */
  readonly scales: Value;
  /** Whether the run is for the smoother, of which no derivative is taken. */
  readonly smoothing?: boolean;
  /** Whether rows come one at a time. `rows` then only stands in for them, and only `start` may depend on it. */
  readonly streaming?: boolean;
}

/** Numbers that a filter gives beside its answer, such as an effective sample size. */
export type Monitors = Readonly<Record<string, Value>>;

/** `Belief`, `DeferredTerms` and `Memory` are trees of values whose shapes are the same in every row. */
export interface Update<Belief, DeferredTerms, Memory> {
  readonly belief: Belief;
  /** This row's term of the log-likelihood. */
  readonly logLikelihood: Value;
  /** Stacked over the rows for `finish`. */
  readonly deferred?: DeferredTerms;
  /** Handed back to the smoother at this row. */
  readonly memory?: Memory;
  readonly monitors?: Monitors;
}

export interface Filter<Belief = unknown, DeferredTerms = unknown, Memory = unknown, Later = unknown> {
  /** The belief at the anchor. `row` is the first row kept. */
  start(row: Row): Belief;
  /** Moves a belief from the row before `row` to `row`, without looking at its observations. */
  predict(belief: Belief, row: Row): Belief;
  /** `beside` is this row of `alongside`. */
  update(belief: Belief, row: Row, beside?: unknown): Update<Belief, DeferredTerms, Memory>;
  /** A tree of series that `build` worked out from all the rows. Only a method that is not recursive has one. */
  readonly alongside?: unknown;
  /**
   * For a log-likelihood that is more than the sum of its rows. `belief` may have been predicted past the last row.
   * `marginalTerm` is what fitting and sampling add to the log-likelihood, if anything.
   */
  finish?(belief: Belief, deferred: DeferredTerms): { logLikelihood: Value; marginalTerm?: Value; monitors?: Monitors };
  /** What `finish` gives, from the belief alone and so with no derivative. A filter that has one has both. */
  remainder?(belief: Belief): { logLikelihood: Value; monitors?: Monitors };
  /** `row` is the one that the belief has been updated with. */
  estimate(belief: Belief, row: Row): Estimate;
  readonly smoother?: Smoother<Belief, Memory, Later>;
  /** A quicker way to the same log-likelihood and monitors, for runs that want nothing else. */
  forLikelihood?(): LikelihoodSteps;
  /** One draw of all the states together, given all the rows. It goes through the rows by itself. */
  drawPath?(key: Value): Path;
  /** The row's observations before they are seen, as `gaussianObservation` stacks and scales them. */
  predictObserved?(prior: Belief, row: Row): Marginals;
  /** It goes through the rows by itself. */
  disturbances?(): Disturbances;
}

export type LikelihoodSteps<Belief = unknown, DeferredTerms = unknown> = Pick<
  Filter<Belief, DeferredTerms>,
  "start" | "predict" | "update" | "alongside" | "finish"
>;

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

export interface BackwardRow {
  readonly row: Row;
  /** The row after it. At the last row, where `isLast` is 1, it is that row again. */
  readonly ahead: Row;
  readonly isLast: Value;
}

/** Goes from the last row to the first. `Later` is what it knows from the rows that it has passed. */
export interface Smoother<Belief, Memory, Later> {
  /** `last` is the filtered belief at the last row, and `memories` is the series of all the rows' memories. */
  start(last: Belief, memories?: Memory): Later;
  step(later: Later, memory: Memory, at: BackwardRow): { later: Later; estimate: Estimate; monitors?: Monitors };
}

/** What a finished run showed, for each row kept (or once, from `finish`), by the monitor's name. */
export interface Review {
  readonly monitors: Readonly<Record<string, Float64Array>>;
  readonly rowLogLikelihoods: Float64Array;
  readonly data: Pick<Dataset, "model" | "skipped" | "observations" | "place">;
}

export interface Findings {
  readonly warnings?: readonly string[];
  /** Joins the result, under `diagnostics`. */
  readonly diagnostics?: Readonly<Record<string, number | readonly (number | null)[]>>;
}

/** Takes a Gaussian over the states and the observed series to the next row that has not been seen. */
export type MomentStep = (future: Future, estimate: GaussianEstimate, row: Row) => GaussianEstimate;

export type Quantity = "likelihood" | "gradient" | "filter" | "smooth" | "forecast";

/** How a method compares with the Kalman filter on linear-Gaussian models. The conformance suite holds it to this. */
export type Conformance = {
  /** Those that the comparison uses, where the defaults would not do. */
  readonly settings?: MethodCall["settings"];
} & (
  | {
      readonly agreement: "exact" | "monte-carlo";
      /** The reason for each quantity that does not agree. */
      readonly except?: Readonly<Partial<Record<Quantity, string>>>;
    }
  | { readonly differs: string }
);

export interface Method<Settings = unknown> {
  readonly name: string;
  /** A few words for `ssm check`. */
  readonly summary: string;
  readonly settings: SettingSpecs<Settings>;
  /** Whether its results depend on the seed. */
  readonly stochastic: boolean;
  /** For a method that is deterministic by default: whether these settings make it depend on the seed. */
  becomesStochastic?(settings: Settings): boolean;
  /** Whether its smoother depends on the seed, though nothing else does. */
  readonly smoothsByDraws?: boolean;
  /** Why it needs all the rows at once, if it does. Only its belief at the last row is then a filtered one. */
  readonly notRecursive?: string;
  /**
   * Why it has no likelihood, if it has none. Each row's `logLikelihood` is then 0, or NaN where the row failed. Results
   * give null for it, and whatever rests on it is refused.
   */
  readonly noLikelihood?: string;
  /** Whether it uses the model's guess. Any other method takes only a guess from series that have equations too. */
  readonly readsInverse?: boolean;
  /**
   * Why it gives no variances, if it gives none. Its estimate is then a cloud of one member, results have null for
   * deviations and intervals, and forecasts follow the equations without their noise.
   */
  readonly noVariances?: string;
  /** Whether its likelihood is right on average for any model. Such a method has the setting `particles`. */
  readonly unbiased?: boolean;
  /** Whether it takes each row's prediction to be Gaussian. Its filter then has `predictObserved`, for residuals. */
  readonly predictsGaussian?: boolean;
  readonly onLinearModels: Conformance;
  /** Why it cannot take this model, if it cannot. */
  refusal(model: Model, settings: Settings): Refusal | undefined;
  /** Whether it is a good default for a model that it can take. The first such method in the table is chosen. */
  suits(model: Model): boolean;
  /** The settings with anything that depends on the data filled in. Each distinct result is compiled once. */
  adapt?(settings: Settings, data: Dataset | Pick<Dataset, "model" | "scales">): Settings;
  build(setup: Setup<Settings>): Filter;
  /** How it forecasts this nonlinear model without simulation, if it can. */
  momentStep?(model: Model): MomentStep | undefined;
  review?(review: Review, settings: Settings): Findings;
  /** Why its filter gives NaN at these parameters, if it does. For a method that is too slow to replay. */
  explainFailure?(problem: Problem, values: ParameterValues): InferenceError | undefined;
}

/** Up to this many elements in the state, sigma points are the better default for a nonlinear model than an ensemble. */
export const FEW_STATES = 20;

/** A refusal for the first obstacle that is present. */
export function refuse(needs: string, obstacle: Obstacle | undefined, hint?: string): Refusal | undefined {
  return obstacle && { ...obstacle, needs, hint };
}

/** For methods that need a distribution to start from. */
export function refuseDiffuse({ structure, start }: Model): Refusal | undefined {
  if (!structure.diffuse) return undefined;
  const diffuse = new Set(start.steps.flatMap((step) => (step.kind === "diffuse" ? step.place.series.name : [])));
  const names = [...diffuse];
  const hint = `give ${quoted(names, "and")} a start that covers the plausible values, as in '${names[0]}[${start.anchor}] ~ normal(0, 10)'`;
  return refuse("a proper start", structure.diffuse, hint);
}

/** Throws unless the method's belief at a row rests only on the rows so far. `task` completes "cannot". */
export function requireRecursive({ name, notRecursive }: Method, task: string, hint: string): void {
  if (!notRecursive) return;
  throw new InputError({ code: "not-recursive", message: `'${name}' cannot ${task}: ${notRecursive}`, hint });
}

/** Throws unless the method has a likelihood. `task` completes "cannot". */
export function requireLikelihood({ name, noLikelihood }: Method, task: string, hint = WITH_LIKELIHOOD): void {
  if (!noLikelihood) return;
  const message = `'${name}' cannot ${task}, as it has no likelihood: ${noLikelihood}`;
  throw new InputError({ code: "no-likelihood", message, hint });
}

const WITH_LIKELIHOOD = "choose another method with --method (the option 'method'); 'ssm check' lists those that apply";

/** What a result gives for the sum of a run's terms. */
export function reportedLoglik({ noLikelihood }: Method, total: number): number | null {
  return noLikelihood ? null : total;
}
