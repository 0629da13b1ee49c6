// The tests of a fit's residuals, with the season and the degrees of freedom that its model implies.
import { sizeOf } from "../../autodiff/index.js";
import { timeValues } from "../../data/index.js";
import { elementOf, type ResidualTests, testResiduals, type Trace } from "../../inference/queries/checks/index.js";
import type { SeriesProblem } from "../../inference/index.js";
import { dynamicParameters, elementName, withRole } from "../../model/index.js";

/** The days from row to row of data that has a yearly or a weekly season, with the rows in it. */
const SEASONS = [
  [1, 7],
  [7, 52],
  [30.4, 12],
  [91.3, 4],
  [182.6, 2],
];
/** A test over more lags than twice this would take long, and have little power. */
const LONGEST_SEASON = 400;

/** From the usual step of the times, or else from the furthest that the model looks back. */
function seasonOf({ model, data: { time } }: SeriesProblem): number {
  const { form } = time.times;
  const times = time.column === undefined || form === "text" ? [] : timeValues(time, "day").slice(0, 100);
  const steps = Array.from(times.slice(1), (now, row) => now - times[row]).sort((a, b) => a - b);
  const step = steps[steps.length >> 1] ?? 1;
  // Hours make up a day, and the decimals of a number make up a year.
  const named = form !== "number" ? SEASONS.find(([days]) => Math.abs(step / days - 1) < 0.1)?.[1] : undefined;
  const lags = model.equations.flatMap(({ needs }) => needs.reads.map(({ oldest }) => oldest + 1));
  const seasons = [named ?? Math.round(1 / step), ...lags].filter((rows) => rows <= LONGEST_SEASON);
  return Math.max(1, ...seasons);
}

/** For each observed element: its share of the estimated slopes and noises, less one for their common scale (Harvey, 1989). */
function fittedDynamics({ model }: SeriesProblem, held: readonly string[]): number {
  const dynamic = dynamicParameters(model);
  const free = model.parameters.filter(({ name }) => dynamic.has(name) && !held.includes(name));
  const numbers = free.reduce(
    (total, { shape, type }) => total + (type.symmetric ? (shape[0] * (shape[0] + 1)) / 2 : sizeOf(shape)),
    0,
  );
  const elements = withRole(model, "observed").reduce((total, { shape }) => total + sizeOf(shape), 0);
  return Math.max(0, Math.floor(numbers / elements) - 1);
}

/** By element, named as in `y[2]`. `held` names the parameters that were fixed or ended on a bound. */
export function residualTestsOf(
  problem: SeriesProblem,
  residuals: readonly Trace[],
  held: readonly string[],
): Record<string, ResidualTests> {
  const dynamics = { season: seasonOf(problem), fitted: fittedDynamics(problem, held) };
  const tests = new Map<string, ResidualTests>();
  for (const trace of residuals) {
    for (let element = 0; element < sizeOf(trace.shape); element++) {
      const found = testResiduals(elementOf(trace, element), dynamics);
      if (found) tests.set(elementName(trace, element), found);
    }
  }
  return Object.fromEntries(tests);
}
