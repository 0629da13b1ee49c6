// The sizes that the data gives the polynomial's terms and the states' steps, with observations standing in for states.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import * as ad from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { InputError } from "../../diagnostics/index.js";
import { type Column, type Dataset, type ParameterValues, typicalChange } from "../../inference/index.js";
import { observedSeries, stateLayout, System } from "../../model/index.js";
import { dot } from "../../optim/vector.js";
import { elementsOf, nameOf, refused, type Setting, type Variable } from "./setting.js";

export interface Design {
  /** The root mean square of each term. */
  readonly sizes: readonly number[];
  /** For each output, a typical change of its state from one row to the next. */
  readonly changes: readonly number[];
  /** The largest eigenvalue of P′P, where P holds the first `count` terms of each row, divided by their sizes. */
  curvature(count: number): number;
}

export function designOf(
  data: Dataset,
  { inputs, outputs, terms, polynomial }: Setting,
  values: ParameterValues,
): Design {
  const trackOf = tracker(data, values);
  const estimates = inputs.map(trackOf);
  const rows = ad
    .range(data.rows)
    .map((row) => inputs.map(({ lag }, k) => estimates[k][row - lag] ?? Number.NaN))
    .filter((row) => !row.includes(Number.NaN));
  const columns = terms.map((factors) =>
    Float64Array.from(rows, (row) => factors.reduce((product, k) => product * row[k], 1)),
  );
  const sizes = columns.map((column) => Math.sqrt(dot(column, column) / rows.length));
  if (rows.length < 2 || sizes.includes(0)) {
    const message = `the data has too few rows in which the arguments of '${polynomial.name}' are all recorded and not 0`;
    throw new InputError({ code: "too-few-rows", message });
  }
  const scaled = columns.map((column, j) => column.map((term) => term / sizes[j]));
  return {
    sizes,
    changes: outputs.map(({ state }) => typicalChange(trackOf(state).filter((x) => !Number.isNaN(x)))),
    // Rows with gaps still take a step.
    curvature: (count) => (largestEigenvalue(scaled.slice(0, count)) * data.rows) / rows.length,
  };
}

function largestEigenvalue(columns: readonly Float64Array[]): number {
  const gram = new Matrix(columns.map((a) => columns.map((b) => dot(a, b))));
  return Math.max(...new EigenvalueDecomposition(gram, { assumeSymmetric: true }).realEigenvalues);
}

/** Gives a variable's value in each row: as recorded, or for a state, from an observation that is linear in it alone. */
function tracker(data: Dataset, values: ParameterValues): (variable: Variable) => Float64Array {
  const { model } = data;
  const layout = stateLayout(model);
  const observed = observedSeries(model).flatMap((series) => elementsOf(series, 0));
  const recorded = ({ series, element }: Variable) => {
    const column = data.series.get(series) as Column;
    return column.values.filter((_, at) => at % column.columns.length === element);
  };
  const [atZero, atOne] = observationSlopes(data, values);
  const readsOnly = (cell: number, position: number) =>
    ad.range(layout.size).every((i) => {
      const slope = atZero.slopes[cell * layout.size + i];
      return slope === atOne.slopes[cell * layout.size + i] && (slope !== 0) === (i === position);
    });
  return (variable) => {
    const { series, element } = variable;
    if (series.role !== "state") return recorded(variable);
    const position = layout.positions(series)[0] + element;
    const cell = observed.findIndex((_, i) => readsOnly(i, position));
    if (cell < 0) {
      throw refused({
        needs: "the polynomial's states to be observed, to scale its terms",
        what: `no observation is linear in '${nameOf({ ...variable, lag: 1 })}' alone`,
        span: series.span,
        hint: "observe it as in 'y[t] ~ normal(x[t], sd)', or use another optimizer",
      });
    }
    const slope = atZero.slopes[cell * layout.size + position];
    return recorded(observed[cell]).map((y) => (y - atZero.mean[cell]) / slope);
  };
}

/** The observations' means and their slopes in the state, at the first row, where the state is all 0 and all 1. */
function observationSlopes({ model, format, packed }: Dataset, values: ParameterValues) {
  const layout = stateLayout(model);
  const trace = (x: ad.Value, row: ad.Value, ...parameters: ad.Value[]) => {
    const system = System.of(model, parameters, layout);
    const meanAt = (state: ad.Value) => {
      const context = system.contextAt(state, format.unpack(row));
      return ad.concat(model.observations.map(({ law }) => ad.flatten(law(context).moments().mean)));
    };
    return { mean: meanAt(x), slopes: ad.jacobian(meanAt)(x) };
  };
  const shapes = [[layout.size], [format.width], ...model.parameters.map(({ shape }) => shape)];
  const traced = program(shapes, trace, { backend: "interpreter" });
  const firstRow = packed.subarray(0, format.width);
  return [0, 1].map((level) => traced.run([new Float64Array(layout.size).fill(level), firstRow, ...values]));
}
