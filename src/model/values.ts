// Parameters as plain numbers: their declared start values, and whether given ones are allowed.
import { constant, emptyTensor, evaluate, traceProgram, type Value } from "../autodiff/index.js";
import { brief, InputError } from "../diagnostics/index.js";
import type { Formula, Model, Parameter } from "./model.js";
import type { Limits } from "./parameter-types/type.js";
import { parameterContext } from "./system.js";

/** Some or all of a model's parameters, each flat. */
export type NamedValues = ReadonlyMap<string, Float64Array>;

const constantFormulas = new WeakMap<Formula, Float64Array>();

/** A bound or a start value of `parameter`. Absent if it reads a parameter that has no value. */
export function evaluateOn(
  model: Model,
  parameter: Parameter,
  formula: Formula | undefined,
  values: NamedValues,
): Float64Array | undefined {
  if (!formula) return undefined;
  const known = constantFormulas.get(formula);
  if (known) return known;
  if ([...parameter.after].some((name) => !values.has(name))) return undefined;
  // A bound that comes from a prior's support is found by building the prior, which may read other parameters.
  const numbers = traceProgram(
    model.parameters.map(({ shape }) => shape),
    (unknown) => {
      const given = model.parameters.map(({ name, shape }, i): [string, Value] => {
        const value = parameter.after.has(name) ? values.get(name) : undefined;
        return [name, value ? constant(value, shape) : unknown[i]];
      });
      return [formula(parameterContext(new Map(given)))];
    },
  );
  const [{ data }] = evaluate(
    numbers,
    model.parameters.map(({ shape }) => emptyTensor(shape)),
    0,
  );
  if (parameter.after.size === 0) constantFormulas.set(formula, data);
  return data;
}

/** The given values, with the declared start value of each other parameter that has one. That of one `per series` is no series' value. */
export function withDeclaredStarts(model: Model, given: NamedValues): Map<string, Float64Array> {
  const values = new Map(given);
  for (const parameter of model.parameterOrder) {
    const start =
      values.has(parameter.name) || parameter.perSeries
        ? undefined
        : evaluateOn(model, parameter, parameter.start, values);
    if (start) values.set(parameter.name, start);
  }
  return values;
}

/** An element as a user would write it: `A[2, 1]`. */
export function elementName({ name, shape }: Pick<Parameter, "name" | "shape">, element: number): string {
  if (shape.length === 0) return name;
  return shape.length === 1
    ? `${name}[${element + 1}]`
    : `${name}[${Math.floor(element / shape[1]) + 1}, ${(element % shape[1]) + 1}]`;
}

export function limitsOn(model: Model, parameter: Parameter, values: NamedValues): Limits<Float64Array> {
  return {
    lower: evaluateOn(model, parameter, parameter.lower, values),
    upper: evaluateOn(model, parameter, parameter.upper, values),
  };
}

/** Refuses values outside their declared range. A value may sit on its bound, as a fitted variance of 0 does. */
export function checkValues(model: Model, values: NamedValues): void {
  for (const parameter of model.parameterOrder) {
    const value = values.get(parameter.name);
    if (!value) continue;
    const message =
      boundFault(parameter, value, limitsOn(model, parameter, values)) ?? parameter.type.fault?.(parameter, value);
    if (message) throw new InputError({ code: "parameter-range", message, span: parameter.span });
  }
}

function boundFault(parameter: Parameter, value: Float64Array, { lower, upper }: Limits<Float64Array>) {
  for (let i = 0; i < value.length; i++) {
    if (!Number.isFinite(value[i])) return outOfRange(parameter, value, i, "a finite number");
    if (lower && value[i] < lower[i]) return outOfRange(parameter, value, i, `at least ${brief(lower[i])}`);
    if (upper && value[i] > upper[i]) return outOfRange(parameter, value, i, `at most ${brief(upper[i])}`);
  }
  return undefined;
}

export function outOfRange(parameter: Parameter, value: Float64Array, element: number, range: string): string {
  return `'${elementName(parameter, element)}' is ${brief(value[element])}, but must be ${range}`;
}
