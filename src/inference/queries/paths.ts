// Draws of the whole path of the states and the `let` series, given the data.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { type DerivedSeries, type Series, stateLayout } from "../../model/index.js";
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
  const extras = isGiven ? [[ad.ROWS, stateLayout(model, true).size]] : [];
  const compiled = problem.compile(isGiven ? "given path" : "path", extras, ({ rows, seed, ...stage }, given) => {
    const setup = stage.setup(stage.parameters, true);
    const { system } = setup;
    const path = isGiven ? { states: given } : stage.operation("paths")(setup, ad.foldKey(seed, RANDOM_STREAMS.paths));
    const step = (carry: Value, [x, packed]: readonly Value[]) => {
      const context = system.contextAt(x, rows.format.unpack(packed));
      const present = (series: Series) =>
        context.read({ series, oldest: 0, newest: 0, stacked: false, span: series.span });
      return { carry, output: [...states.map(present), ...model.derived.map(({ value }) => value(context))] };
    };
    return ad.scan(step, ad.lift(0), [path.states, rows.current]).outputs;
  });
  const rows = { first: data.skipped, from: data.skipped, unknownFrom: data.rows };
  return {
    series: [...states, ...model.derived],
    draw(values, seed, given) {
      const paths = compiled.run(values, given ? [given] : [], seed);
      model.derived.forEach((derived, i) => {
        const path = paths[states.length + i];
        blankUndefined({ ...derived, mean: path, sd: path, lower: path, upper: path }, derived, data, rows);
      });
      return paths;
    },
  };
}
