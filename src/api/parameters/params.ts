// Parameter values as users give and get them: numbers, lists, and lists of rows, by name.
import {
  fromNested,
  nest,
  type Nested,
  type NestedInput,
  sameShape,
  ShapeError,
  sizeOf,
} from "../../autodiff/index.js";
import { didYouMean, InputError, quoted } from "../../diagnostics/index.js";
import { describeShape } from "../../distributions/index.js";
import type { ParameterValues } from "../../inference/index.js";
import { checkValues, type Model, type NamedValues, type Parameter, withDeclaredStarts } from "../../model/index.js";

/** Parameters' values by name. A typed array will do for a list. */
export type ParamsInput = Readonly<Record<string, NestedInput>>;
/** Each parameter's value, as a number, a list or a list of rows. */
export type Params = Record<string, Nested>;

/** Whichever parameters are given, checked against their shapes and ranges. */
export function readParams(model: Model, params: ParamsInput = {}): NamedValues {
  if (typeof params !== "object" || params === null || Array.isArray(params)) {
    throw new InputError({ code: "bad-params", message: "parameters are given by name", hint: 'as in {"sigma": 1.5}' });
  }
  const values = new Map<string, Float64Array>();
  for (const name of Object.keys(params)) {
    if (params[name] === undefined) continue;
    values.set(name, numbersFor(parameterNamed(model, name), params[name]));
  }
  checkValues(model, values);
  return values;
}

export function parameterNamed(model: Model, name: string): Parameter {
  const found = model.parameters.find((one) => one.name === name);
  if (found) return found;
  const names = model.parameters.map((parameter) => parameter.name);
  const known = names.length > 0 ? `its parameters are ${quoted(names, "and")}` : "it has none";
  const hint = model.constants.has(name)
    ? "it is a constant, which is set when the model is compiled"
    : (didYouMean(name, names) ?? known);
  throw new InputError({ code: "unknown-parameter", message: `the model has no parameter '${name}'`, hint });
}

export function numbersFor({ name, shape, span }: Parameter, given: NestedInput): Float64Array {
  if (typeof given === "number" && sizeOf(shape) === 1) return Float64Array.of(given);
  let found = "is not made of numbers in rows of equal length";
  if (typeof given !== "object" || given === null)
    found = typeof given === "string" ? "is a text" : `is ${String(given)}`;
  try {
    const tensor = fromNested(given);
    if (sameShape(tensor.shape, shape)) return tensor.data;
    found = `is given as ${describeShape(tensor.shape)}`;
  } catch (error) {
    if (!(error instanceof ShapeError)) throw error;
  }
  throw new InputError({
    code: "parameter-shape",
    message: `'${name}' must be ${describeShape(shape)}, but ${found}`,
    span,
  });
}

/** All the parameters: those given, and for the others their declared start values. Those `open` get zeros. */
export function completeParams(model: Model, params?: ParamsInput, open: readonly Parameter[] = []): ParameterValues {
  let values = readParams(model, params);
  if (values.size < model.parameters.length) {
    values = withDeclaredStarts(model, values);
    checkValues(model, values);
  }
  const without = model.parameters.filter((one) => !values.has(one.name) && !open.includes(one));
  if (without.length === 0)
    return model.parameters.map(({ name, shape }) => values.get(name) ?? new Float64Array(sizeOf(shape)));
  const lacking = without.map(({ name }) => name);
  const hint = without.some(({ perSeries }) => perSeries)
    ? "each series has its own, which cannot be worked out here: give one series' values from a joint fit with --params or --set (the option 'params')"
    : `give values with --params or --set (the option 'params'), or declare one, as in 'param ${lacking[0]} = 1'`;
  throw new InputError({
    code: "missing-parameters",
    message: `there is no value for ${quoted(lacking, "or")}`,
    hint,
  });
}

export function writeParams({ parameters }: Model, values: ParameterValues, some = parameters): Params {
  return Object.fromEntries(some.map((one) => [one.name, nest(values[parameters.indexOf(one)], one.shape)]));
}

/** The parameters that have one value for all the series, which includes any `per series` that is held. */
export function sharedParameters(model: Model, held: { has(name: string): boolean }): Parameter[] {
  return model.parameters.filter(({ name, perSeries }) => !perSeries || held.has(name));
}
