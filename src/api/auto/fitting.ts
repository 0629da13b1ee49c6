// Fitting one candidate and forecasting from it, without the restarts, checks and errors that `fit` pays for.
import { Recent } from "../../backend/index.js";
import { rowAxis } from "../../data/time/axis.js";
import { readModel } from "../../dsl/index.js";
import { prepare } from "../../fit/index.js";
import { alongAxes, type OptimizerRun, searchSubspace } from "../../fit/lbfgs/maximise.js";
import {
  type Choice,
  firstRows,
  forecastFrom,
  lastEstimate,
  methods,
  type ParameterValues,
} from "../../inference/index.js";
import { Problem, type Records, SeriesProblem, toDataset } from "../../inference/index.js";
import type { Model } from "../../model/index.js";

/** Each series by its name in the model, over the past rows and then the future ones. */
export type Rows = Readonly<Record<string, Float64Array>>;

const compiled = new Recent<{ model: Model; choice: Choice }>(48);

/** A slope this small in the log-likelihood is far within the estimates' own error. */
const SEARCH = { tolerance: 0.02, maxStep: 2 };
/** The search ends where the errors are this share of a typical change. It would otherwise go on until rounding spoilt it. */
const NO_NOISE = 1e-4;
/** For counts. Only their mean and its spread are simulated, and those vary little. */
const PATHS = 400;

/** `known` are parameters from an earlier fit, to use as they are. */
export function fitAndForecast(source: string, rows: Rows, steps: number, known?: ParameterValues) {
  const { model, choice } = compiled.get(source, () => {
    const made = readModel(source);
    return { model: made, choice: methods.choose(made) };
  });
  const recorded = model.series.filter(({ role }) => role !== "state");
  const records: Records = {
    model,
    rows: rows.y.length,
    time: rowAxis(rows.y.length),
    series: new Map(recorded.map((one) => [one, { values: rows[one.name], columns: [one.name] }])),
    place: (row) => `row ${row + 1}`,
  };
  const series = new SeriesProblem(toDataset(firstRows(records, records.rows - steps)), choice);
  const values = known ?? estimate(series);
  const last = lastEstimate(series, values);
  // A Gaussian forecast of the observed series alone is far cheaper than one with all the states.
  const prospect = {
    choice,
    values,
    seed: series.seed,
    level: 0.5,
    paths: PATHS,
    scored: !model.structure.whole.nonGaussian,
  };
  const { observed, estimates } = forecastFrom(
    last.estimate,
    records,
    { first: series.data.skipped, from: series.data.rows },
    prospect,
  );
  return {
    values,
    parameter: (name: string) => values[model.parameters.findIndex((one) => one.name === name)],
    ahead: (name: string) => [...observed, ...estimates].find((one) => one.name === name) as (typeof observed)[number],
  };
}

function estimate(series: SeriesProblem): ParameterValues {
  const problem = Problem.of(series);
  const { space, objective, start } = prepare({ problem, fixed: new Map(), start: new Map() });
  const search = { ...alongAxes(start.position, [...start.position.keys()]), ...SEARCH };
  const exact = -series.data.observations * Math.log(NO_NOISE * series.data.scales[0]);
  const run: OptimizerRun = { objective, step: ({ loglik }) => loglik > exact };
  return space.values(searchSubspace(run, start, { ...search, maxIterations: 30 + 4 * space.size }).point.position);
}
