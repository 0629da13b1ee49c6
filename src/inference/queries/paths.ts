// Draws of the whole path of the states and the `let` series, given the data.
import { foldKey, ROWS, type Value } from "../../autodiff/index.js";
import { type DerivedSeries, type Row, type Series, stateLayout, System } from "../../model/index.js";
import { type ParameterValues, RANDOM_STREAMS, SeriesProblem } from "../engine/series-problem.js";
import { blankUndefined, reportedStates } from "./states.js";

export interface PathDrawer {
  readonly series: readonly (Series | DerivedSeries)[];
  /** For each series, its values over the rows kept, with NaN where it is undefined. */
  draw(values: ParameterValues, seed: number, given?: Float64Array): Float64Array[];
}

/** With `isGiven`, each draw is instead `given` its series of state vectors. */
export function pathDrawer(problem: SeriesProblem, isGiven = false): PathDrawer {
  const { model, data } = problem;
  const states = reportedStates(model);
  const extras = isGiven ? [[ROWS, stateLayout(model, true).size]] : [];
  const compiled = problem.compile(isGiven ? "given path" : "path", extras, ({ rows, seed, ...stage }, given) => {
    const setup = stage.setup(stage.parameters, true);
    const { system } = setup;
    const path = isGiven ? { states: given } : stage.operation("paths")(setup, foldKey(seed, RANDOM_STREAMS.paths));
    return rows.map((row, x) => reportedAt(system, states, x, row), path.states);
  });
  const rows = { first: data.skipped, from: data.skipped, unknownFrom: data.rows };
  return {
    series: [...states, ...model.derived],
    draw(values, seed, given) {
      const paths = compiled.run(values, given ? [given] : [], seed);
      model.derived.forEach((derived, i) => blankUndefined({ mean: paths[states.length + i] }, derived, data, rows));
      return paths;
    },
  };
}

/** The present values of `series` and then of the `let` series, in a row whose state is `x`. */
export function reportedAt(system: System, series: readonly Series[], x: Value, row: Row): Value[] {
  const context = system.contextAt(x, row);
  const present = (one: Series) => context.read({ series: one, oldest: 0, newest: 0, stacked: false, span: one.span });
  return [...series.map(present), ...system.model.derived.map(({ value }) => value(context))];
}
