// The `let` values that are functions of the parameters alone.
import { flatten, partition, sizeOf, type Value, vjp } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { type DerivedSeries, type Model, parameterContext } from "../../model/index.js";
import { cachedProgram } from "../engine/programs.js";
import { parameterMap, type ParameterValues } from "../engine/series-problem.js";

export interface DerivedValue extends Pick<DerivedSeries, "name" | "shape"> {
  /** Flat, with NaN where it is undefined. */
  at(values: ParameterValues): Float64Array;
  gradient(values: ParameterValues, element: number): ParameterValues;
}

/** A larger one is a step in a computation, and would swell every saved result. */
const MOST_ELEMENTS = 100;

/** Each has its own program, so that one that is undefined does not spoil the gradients of the others. */
export function derivedValuesOf(model: Model): DerivedValue[] {
  const reported = model.derivedValues.filter(({ shape }) => sizeOf(shape) > 0 && sizeOf(shape) <= MOST_ELEMENTS);
  return reported.map(({ name, shape, value: formula }) => {
    const size = sizeOf(shape);
    const trace = (...args: Value[]) => {
      const [parameters, [pick]] = partition(args, model.parameters.length);
      const flat = (at: readonly Value[]) => flatten(formula(parameterContext(parameterMap(model, at))));
      const { value, pullback } = vjp(flat, parameters);
      return [value, ...pullback(pick)];
    };
    const shapes = [...model.parameters.map((parameter) => parameter.shape), [size]];
    const run = (values: ParameterValues, element: number) =>
      cachedProgram(model, `derived ${name}`, () => program(shapes, trace)).runFlat(
        [...values, new Float64Array(size).with(element, 1)],
        0,
      );
    return {
      name,
      shape,
      at: (values) => run(values, 0)[0],
      gradient: (values, element) => run(values, element).slice(1),
    };
  });
}
