// The record of a search's steps: it reports progress, and judges at the end whether the search had settled.
import { counted } from "../../diagnostics/index.js";
import type { ParameterValues } from "../../inference/index.js";
import { meanOf, varianceOf } from "../../plain/numbers.js";
import type { FitTask } from "../learner.js";

/** The last steps are judged as two stretches of this share of all the steps each. */
const STRETCH = 1 / 12;
/** A change of the log-likelihood counts if it is above both this and the spread from step to step. */
const LEAST_CHANGE = 1;
const MOST_OVERFLOWED = 0.1;

export class Journal {
  /** Whether the caller has asked to stop. */
  stopped = false;
  /** Each step's log-likelihood, or NaN where the filter overflowed. */
  private readonly logliks: number[] = [];

  constructor(
    private readonly total: number,
    private readonly onProgress: FitTask["onProgress"],
    private readonly valuesWith: (coefficients: Float64Array) => ParameterValues,
  ) {}

  get steps(): number {
    return this.logliks.length;
  }

  get endsInOverflow(): boolean {
    return this.lastStretches().every(Number.isNaN);
  }

  record(loglik: number | undefined, coefficients: () => Float64Array): void {
    this.logliks.push(loglik ?? Number.NaN);
    const best = () => this.valuesWith(coefficients());
    const progress = { iteration: this.steps, total: this.total, objective: loglik ?? -Infinity, best };
    this.stopped ||= this.onProgress?.(progress) === false;
  }

  /** Why the search has not converged, if it has not. */
  unsettled(): string | undefined {
    if (this.stopped) return `it was stopped after ${counted(this.steps, "step")}`;
    const last = this.lastStretches();
    const length = last.length / 2;
    const overflowed = last.filter(Number.isNaN).length;
    if (overflowed > MOST_OVERFLOWED * last.length) {
      return `the filter overflowed in ${overflowed} of the last ${last.length} steps`;
    }
    const [before, after] = [last.slice(0, length), last.slice(length)].map((part) => part.filter(Number.isFinite));
    const spread = Math.sqrt(varianceOf(after));
    if (Math.abs(meanOf(after) - meanOf(before)) <= Math.max(LEAST_CHANGE, spread)) return undefined;
    return "the log-likelihood was still moving at the end; give it more 'steps'";
  }

  private lastStretches(): number[] {
    return this.logliks.slice(-2 * Math.max(2, Math.floor(STRETCH * this.steps)));
  }
}
