// The log density of each row given the rows before it.
import { add } from "../../autodiff/index.js";
import { forwardPass } from "../engine/passes.js";
import type { ParameterValues, SeriesProblem } from "../engine/series-problem.js";

export function rowDensities(problem: SeriesProblem, values: ParameterValues): Float64Array {
  const compiled = problem.compile("row densities", [], (stage) => {
    const setup = stage.setup();
    const filter = stage.operation("filter")(setup);
    // Under a diffuse start a row's own term is only part of its density, and the change in the remainder is the rest.
    const { trace, watched } = forwardPass(setup, filter, ({ belief }) =>
      add(filter.remainder?.(belief).logLikelihood ?? 0, 0),
    );
    return [trace.terms, watched];
  });
  const [terms, remainders] = compiled.run(values);
  return terms.map((term, row) => term + remainders[row] - (row > 0 ? remainders[row - 1] : 0));
}
