// The log density of each row given all the others, at each of many values of the parameters.
import * as ad from "../../../autodiff/index.js";
import { grouped, InputError } from "../../../diagnostics/index.js";
import { LOG_2PI, maskCovariance } from "../../../distributions/index.js";
import { asMatrix, gaussianObservation, observedSeries } from "../../../model/index.js";
import { reviewedLikelihood, valueFunction } from "../../engine/likelihood.js";
import { bothPasses } from "../../engine/passes.js";
import { Problem } from "../../engine/problem.js";
import type { ParameterValues, SeriesProblem } from "../../engine/series-problem.js";
import type { GaussianMarginal } from "../../marginals/index.js";
import { type Dataset, toDataset } from "../../panel/dataset.js";
import { type Column, withBlanks } from "../../panel/records.js";
import { readsOwnPast } from "../../panel/timing.js";

/** Where the noise left after smoothing is a smaller share of the whole than this, too many digits have cancelled. */
const LEAST_SHARE = 1e-7;
/** The most rows that the likelihood may pass through in all, where it is run again for each row and draw. */
const MOST_ROWS_RUN = { exact: 2e8, approximate: 2e7 };
const FEWEST_DRAWS = 400;
const MOST_HELD = 2e7;

export function refuseLeavingOut({ model, choice }: SeriesProblem): void {
  const reason = readsOwnPast(model)
    ? "the model reads earlier values of an observed series, so no row can be left out"
    : choice.plan.random &&
      `the likelihood of '${choice.entry.name}' has random error, which would swamp the density of one row`;
  if (reason)
    throw new InputError({ code: "no-loo", message: reason, hint: "'backtest' scores the model's forecasts" });
}

/** How many draws can be afforded, judged from one. */
export function affordableDraws(problem: SeriesProblem, values: ParameterValues): number {
  const { data, choice } = problem;
  const slow = bySmoother(problem, values).filter(
    (density, step) => Number.isNaN(density) && isSeen(problem, step),
  ).length;
  const budget = MOST_ROWS_RUN[choice.plan.accuracy === "exact" ? "exact" : "approximate"];
  const most = Math.floor(Math.min(MOST_HELD / data.kept, budget / (slow * data.kept)));
  if (most >= FEWEST_DRAWS) return most;
  const message = `${grouped(data.kept)} rows are too many to leave out one at a time under this model`;
  throw new InputError({ code: "too-large", message, hint: "'backtest' scores the model's forecasts" });
}

/** For each of the rows kept, its density at each draw. Absent where it records nothing, or alone settles a diffuse state. */
export function leftOutDensities(
  problem: SeriesProblem,
  draws: readonly ParameterValues[],
  steps = ad.range(problem.data.kept),
): (Float64Array | undefined)[] {
  const quick = draws.map((values) => bySmoother(problem, values));
  const whole = Problem.of(problem);
  const wholes: number[] = [];
  let usual: readonly string[] | undefined;
  return steps.map((step) => {
    if (!isSeen(problem, step)) return undefined;
    const densities = Float64Array.from(quick, (rows) => rows[step]);
    if (!densities.includes(Number.NaN)) return densities;
    const rest = new Problem([{ data: withoutRow(problem, step) }], problem.choice, problem.seed);
    if (problem.model.structure.diffuse) {
      usual ??= reviewedLikelihood(whole, draws[0]).warnings;
      if (reviewedLikelihood(rest, draws[0]).warnings.some((one) => /diffuse/.test(one) && !usual?.includes(one)))
        return undefined;
    }
    const [withRow, without] = [valueFunction(whole), valueFunction(rest)];
    return densities.map((density, k) =>
      Number.isNaN(density) ? (wholes[k] ??= withRow(draws[k])) - without(draws[k]) : density,
    );
  });
}

export function withoutRow({ data }: SeriesProblem, step: number): Dataset {
  return toDataset(withBlanks(data, data.skipped + step, data.skipped + step + 1));
}

function isSeen({ data, model }: SeriesProblem, step: number): boolean {
  const row = data.skipped + step;
  return observedSeries(model).some((series) => {
    const { values, columns } = data.series.get(series) as Column;
    return values.subarray(row * columns.length, (row + 1) * columns.length).some((value) => !Number.isNaN(value));
  });
}

/**
 * All the rows from one run (de Jong 1989), with NaN where that cannot be done. With noise R, smoothed error e and
 * M = R − Var(signal | all rows), the error given the other rows is R M⁻¹ e, and its variance is R M⁻¹ R.
 */
function bySmoother(problem: SeriesProblem, values: ParameterValues): Float64Array {
  if (problem.choice.plan.operations.expectation !== "linear")
    return new Float64Array(problem.data.kept).fill(Number.NaN);
  const compiled = problem.compile("left out", [], (stage) => {
    const setup = stage.setup();
    const { picked } = bothPasses(setup, stage.operation("smoother")(setup), ({ estimate }, row) => {
      const observation = gaussianObservation(setup.system, row);
      const { seen } = observation;
      const state = estimate as GaussianMarginal;
      const signal = state.through((x) => observation.mean(x));
      const noise = asMatrix(observation.covariance(state.mean));
      const [whole, left] = [noise, ad.sub(noise, signal.covariance)].map((one) =>
        ad.cholesky(maskCovariance(one, seen)),
      );
      const error = observation.residual(signal.mean);
      const [wholes, lefts] = [whole, left].map((factor) => ad.diagonalOf(factor));
      const logScale = ad.sum(ad.sub(ad.log(lefts), ad.mul(2, ad.log(wholes))));
      const squares = ad.add(ad.dot(error, ad.choleskySolve(left, error)), ad.mul(ad.sum(seen), LOG_2PI));
      const isLost = ad.sum(ad.less(ad.square(ad.div(lefts, wholes)), LEAST_SHARE));
      return ad.select(isLost, Number.NaN, ad.add(ad.sub(logScale, ad.mul(0.5, squares)), observation.logJacobian));
    });
    return [picked];
  });
  return compiled.run(values)[0].map((density) => (Number.isFinite(density) ? density : Number.NaN));
}
