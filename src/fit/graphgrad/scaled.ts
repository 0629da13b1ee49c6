// The default search: accelerated proximal gradient on coefficients scaled by the sizes of their terms.
// It starts with much state noise, so that a poor polynomial can still follow the data, then prunes with a
// reweighted threshold, and ends by refitting the terms that are left.
import { range } from "../../autodiff/index.js";
import { softThreshold } from "../../optim/proximal.js";
import type { Design } from "./design.js";
import type { Journal } from "./journal.js";
import type { Setting } from "./setting.js";
import type { SlopeFunction } from "./slope.js";

/** One pass, over the first `terms` columns. The other fields are numbers of steps. */
export interface Pass {
  readonly terms: number;
  /** The first of the `free` steps, during which the state noise falls to the model's. */
  readonly cooling: number;
  readonly free: number;
  readonly pruning: number;
  /** The last of the `pruning` steps. A term stays if it was not 0 in most of them. */
  readonly voting: number;
  readonly refitting: number;
}

const MOMENTUM = 0.9;
/** The penalty is λ Σ log(|θ| + floor), with a floor of this many deviations of the state noise. */
const FLOOR = 0.07;

/** A polynomial above degree 2 overflows from a cold start, so each further degree starts from the one before. */
export function passesFor({ terms }: Setting, steps: number, isWarm: boolean): Pass[] {
  const twelfths = (count: number) => Math.round((count * steps) / 12);
  const highest = terms[terms.length - 1].length;
  const lowest = isWarm ? highest : Math.min(2, highest);
  return range(highest - lowest + 1).map((i) => ({
    terms: terms.filter((factors) => factors.length <= lowest + i).length,
    cooling: i === 0 ? twelfths(4) : 0,
    free: twelfths(i === 0 ? 5 : 2),
    pruning: twelfths(5),
    voting: twelfths(1),
    refitting: twelfths(2),
  }));
}

export interface Search {
  readonly setting: Setting;
  readonly design: Design;
  readonly slope: SlopeFunction;
  readonly journal: Journal;
  readonly penalty: number;
}

export function runPass({ setting, design, slope, journal, penalty }: Search, pass: Pass, start: Float64Array) {
  const { outputs, terms } = setting;
  const rowOf = (at: number) => Math.floor(at / terms.length);
  // θ is a term's typical contribution to its state's mean.
  const units = start.map((_, at) => outputs[rowOf(at)].gain * design.sizes[at % terms.length]);
  const coefficientsOf = (scaled: Float64Array) => scaled.map((theta, at) => theta / units[at] || 0);
  const curvature = design.curvature(pass.terms);
  let allowed = Array.from(start, (_, at) => at % terms.length < pass.terms);
  let current = start.map((coefficient, at) => coefficient * units[at]);
  let previous = current;

  function advance(heat: number, weight: number): void {
    const noise = Float64Array.from(outputs, (output, i) => {
      return output.noise * Math.max(1, design.changes[i] / output.noise) ** heat;
    });
    const ahead = current.map((theta, at) => (allowed[at] ? theta + MOMENTUM * (theta - previous[at]) : 0));
    const found = slope(coefficientsOf(ahead), noise, journal.steps);
    const moved = (gradient: Float64Array) =>
      ahead.map((theta, at) => {
        const rate = noise[rowOf(at)] ** 2 / curvature;
        const threshold = (rate * weight) / (Math.abs(current[at]) + FLOOR * outputs[rowOf(at)].noise);
        return allowed[at] ? softThreshold(theta + (rate * gradient[at]) / units[at], threshold) : 0;
      });
    [previous, current] = found ? [current, moved(found.gradient)] : [previous, previous];
    journal.record(found?.value, () => coefficientsOf(current));
  }

  /** The mean of `measure` over some steps. */
  function averaged(steps: number, weight: number, measure: (theta: number) => number): Float64Array {
    const mean = new Float64Array(start.length);
    for (let step = 0; step < steps && !journal.stopped; step++) {
      advance(0, weight);
      current.forEach((theta, at) => (mean[at] += measure(theta) / steps));
    }
    return mean;
  }

  for (let step = 0; step < pass.free + pass.pruning - pass.voting && !journal.stopped; step++) {
    advance(step < pass.cooling ? 1 - step / pass.cooling : 0, step < pass.free ? 0 : penalty);
  }
  const votes = averaged(pass.voting, penalty, (theta) => Number(theta !== 0));
  allowed = Array.from(votes, (share) => share > 0.5);
  const refitted = averaged(pass.refitting, 0, (theta) => theta);
  return coefficientsOf(journal.stopped ? current : refitted.map((theta, at) => (allowed[at] ? theta : 0)));
}
