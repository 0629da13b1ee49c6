// The default form. The terms are chosen first with a state noise that may rise above the model's, so that a poor
// polynomial can still follow the data, and then with the model's own noise and method.
import { range } from "../../autodiff/index.js";
import { counted } from "../../diagnostics/index.js";
import { standardNormalQuantile } from "../../distributions/index.js";
import type { ParameterValues } from "../../inference/index.js";
import type { FitTask } from "../learner.js";
import { informationOf } from "./information.js";
import { type Evaluated, type Place, refit, refitByDraws, type Surface } from "./refit.js";
import { nameOf, type Setting } from "./setting.js";
import { slopeFunction, standInProblem } from "./slope.js";
import { criterionOf, type Search, stepwise, termsOf, whiteningOf } from "./stepwise.js";

export interface Job {
  readonly task: FitTask;
  readonly setting: Setting;
  /** The caller's or the declared start. */
  readonly given: Float64Array | undefined;
  valuesWith(coefficients: Float64Array): ParameterValues;
}

export interface Found {
  /** Absent if the filter overflowed wherever it was tried. */
  readonly coefficients: Float64Array | undefined;
  readonly iterations: number;
  /** Why it has not converged, if it has not. */
  readonly unsettled: string | undefined;
}

/** The chance of keeping any term that is not there. */
const FALSE_TERMS = 0.01;
const FIRST_HEATS = [0.5, 1.5, 2.5, 3.5, 5, 7, 9, 12];
const TOLERANCES = { hot: 0.05, cold: 0.01, last: 1e-5 };

/** BIC's cost, or Bonferroni's where the candidates are so many that BIC would keep some by chance. */
function usualCost(observations: number, candidates: number): number {
  return 0.5 * Math.max(Math.log(observations), standardNormalQuantile(FALSE_TERMS / (2 * candidates)) ** 2);
}

/** The position of the term that is an output's own state, or else of the constant, in its row of the coefficients. */
const ownTermOf = ({ inputs, outputs }: Setting, row: number) =>
  1 + inputs.findIndex((input) => nameOf(input) === nameOf(outputs[row].state));

/** The coefficients under which each state keeps its value. */
function standingStill(setting: Setting): Float64Array {
  const entries = setting.outputs.flatMap(({ gain, isWhole }, row) =>
    setting.terms.map((_, term) => (isWhole && term > 0 && term === ownTermOf(setting, row) ? 1 / gain : 0)),
  );
  return Float64Array.from(entries);
}

const highest = (fits: readonly (Evaluated | undefined)[], cost = 0) =>
  fits.reduce(
    (best, fit) => (fit && !(best && criterionOf(best, cost) >= criterionOf(fit, cost)) ? fit : best),
    undefined,
  );

/**
 * A state that no observation feels has no slope in any of its terms. So each such state starts as a driver of one that is
 * felt, with either sign, and as strongly as makes its wandering over some rows as large as that one's steps.
 */
function startsFrom(search: Search, still: Evaluated): Place[] {
  const { setting } = search;
  const { outputs, terms } = setting;
  const constants = range(outputs.length).map((row) => row * terms.length);
  const { matrix } = search.informationAt(still, constants);
  const isFelt = (row: number) => matrix[row * (outputs.length + 1)] > 0;
  const felt = range(outputs.length).filter(isFelt);
  const hidden = range(outputs.length).filter((row) => !isFelt(row) && ownTermOf(setting, row) > 0);
  if (hidden.length === 0 || felt.length === 0) return [still];
  return felt
    .flatMap((_, first) =>
      [1, -1].map((sign) => {
        const coefficients = still.coefficients.slice();
        hidden.forEach((row, k) => {
          const driven = felt[(first + k) % felt.length];
          const { noise, gain } = outputs[driven];
          coefficients[driven * terms.length + ownTermOf(setting, row)] =
            (0.3 * sign * noise) / (gain * outputs[row].noise);
        });
        return { coefficients, heat: still.heat };
      }),
    )
    .slice(0, MOST_STARTS);
}

const MOST_STARTS = 6;

export function searchScaled(job: Job, { penalty, steps = 200 }: { penalty?: number; steps?: number }): Found {
  const { setting, given, valuesWith } = job;
  const { problem, onProgress } = job.task;
  const { outputs } = setting;
  const standIn = standInProblem(problem, setting);
  const [roughSlope, ownSlope] = [standIn, problem].map((one) => slopeFunction(one, setting));
  const noisesAt = (heat: Float64Array) => heat.map((x, i) => outputs[i].noise * Math.cosh(x));
  const roughValues = ({ coefficients, heat }: Place) => [...valuesWith(coefficients), noisesAt(heat)];
  const hot: Surface = (place) => {
    const found = roughSlope(roughValues(place));
    const ofHeat = found?.ofNoise?.map((x, i) => x * outputs[i].noise * Math.sinh(place.heat[i]));
    return found && { ...place, ...found, ofHeat };
  };
  const cold: Surface = (place) => {
    const found = problem.choice.plan.random
      ? roughSlope(roughValues(place))
      : ownSlope(valuesWith(place.coefficients));
    return found && { ...place, ...found, ofHeat: undefined };
  };

  const still = given ?? standingStill(setting);
  const cost = penalty ?? usualCost(problem.data.observations, still.length);
  let [iterations, isStopped] = [0, false];
  const searchOf = (surface: Surface, tolerance: number): Search => {
    const limit = iterations + steps;
    return {
      setting,
      surface,
      cost,
      tolerance,
      heatUnit: 1 / Math.sqrt(problem.data.rows),
      informationAt: (place, pool) => informationOf(standIn, setting, roughValues(place), pool),
      goesOn({ value, coefficients }) {
        if (isStopped) return false;
        iterations++;
        isStopped =
          onProgress?.({ iteration: iterations, objective: value, best: () => valuesWith(coefficients) }) === false;
        return !isStopped && iterations <= limit;
      },
    };
  };

  const first = highest(
    FIRST_HEATS.map((heat) => hot({ coefficients: still, heat: new Float64Array(outputs.length).fill(heat) })),
  );
  const ends = (first ? startsFrom(searchOf(hot, TOLERANCES.hot), first) : []).map((place) => {
    const start = hot(place);
    const warm = start && stepwise(searchOf(hot, TOLERANCES.hot), start).fit;
    const cooled = warm && cold({ coefficients: warm.coefficients, heat: new Float64Array(outputs.length) });
    return { warm, ...(cooled && stepwise(searchOf(cold, TOLERANCES.cold), cooled)) };
  });
  const fit = highest(
    ends.map((end) => end.fit),
    cost,
  );
  if (!fit) {
    const { coefficients } =
      highest(
        ends.map(({ warm }) => warm),
        cost,
      ) ?? {};
    return {
      coefficients,
      iterations,
      unsettled: "the filter follows the data only with more state noise than the model has",
    };
  }
  if (isStopped)
    return {
      coefficients: fit.coefficients,
      iterations,
      unsettled: `it was stopped after ${counted(iterations, "step")}`,
    };

  const last = searchOf(cold, TOLERANCES.last);
  const whitening = whiteningOf(termsOf(fit), last.informationAt(fit, termsOf(fit)));
  const { coefficients } = refit(cold, fit, whitening, last);
  const drawn = (at: Float64Array, seed: number) => ownSlope(valuesWith(at), seed);
  return {
    coefficients: problem.choice.plan.random
      ? refitByDraws(drawn, coefficients, whitening, problem.seed)
      : coefficients,
    iterations,
    unsettled: ends.some((end) => end.fit === fit && end.isSettled)
      ? undefined
      : "the terms were still changing at the end; give it more 'steps'",
  };
}
