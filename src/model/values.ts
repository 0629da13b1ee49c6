// Parameters as plain numbers: their declared start values, and whether given ones are allowed.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { brief, InputError } from "../diagnostics/index.js";
import { toPartials } from "./lag-polynomials.js";
import type { Formula, Model, Parameter } from "./model.js";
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
  if (!formula || [...parameter.after].some((name) => !values.has(name))) return undefined;
  const known = constantFormulas.get(formula);
  if (known) return known;
  // A bound that comes from a prior's support is found by building the prior, which may read other parameters.
  const numbers = ad.traceProgram(
    model.parameters.map(({ shape }) => shape),
    (unknown) => {
      const given = model.parameters.map(({ name, shape }, i): [string, Value] => {
        const value = parameter.after.has(name) ? values.get(name) : undefined;
        return [name, value ? ad.constant(value, shape) : unknown[i]];
      });
      return [formula(parameterContext(new Map(given)))];
    },
  );
  const [{ data }] = ad.evaluate(
    numbers,
    model.parameters.map(({ shape }) => ad.emptyTensor(shape)),
    0,
  );
  if (parameter.after.size === 0) constantFormulas.set(formula, data);
  return data;
}

/** The given values, with the declared start value of each other parameter that has one. */
export function withDeclaredStarts(model: Model, given: NamedValues): Map<string, Float64Array> {
  const values = new Map(given);
  for (const parameter of model.parameterOrder) {
    const start = values.has(parameter.name) ? undefined : evaluateOn(model, parameter, parameter.start, values);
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

/** Refuses values outside their declared range. A value may sit on its bound, as a fitted variance of 0 does. */
export function checkValues(model: Model, values: NamedValues): void {
  for (const parameter of model.parameterOrder) {
    const value = values.get(parameter.name);
    if (!value) continue;
    const [lower, upper] = [parameter.lower, parameter.upper].map((bound) =>
      evaluateOn(model, parameter, bound, values),
    );
    for (let i = 0; i < value.length; i++) {
      if (!Number.isFinite(value[i])) refuse(parameter, value, i, "a finite number");
      if (lower && value[i] < lower[i]) refuse(parameter, value, i, `at least ${brief(lower[i])}`);
      if (upper && value[i] > upper[i]) refuse(parameter, value, i, `at most ${brief(upper[i])}`);
    }
    if (parameter.covariance) checkCovariance(parameter, value);
    checkLagPolynomial(parameter, value);
  }
}

function refuse(parameter: Parameter, value: Float64Array, element: number, range: string): never {
  const message = `'${elementName(parameter, element)}' is ${brief(value[element])}, but must be ${range}`;
  throw new InputError({ code: "parameter-range", message, span: parameter.span });
}

function checkLagPolynomial({ name, span, lagPolynomial }: Parameter, value: Float64Array): void {
  // A fit may end on the edge of the region, and rounding can put that just outside.
  if (!lagPolynomial || toPartials(lagPolynomial, value).every((partial) => Math.abs(partial) <= 1 + 1e-9)) return;
  const polynomial = lagPolynomial === "stable" ? "1 − c₁z − c₂z² − …" : "1 + c₁z + c₂z² + …";
  const message = `'${name}' is not ${lagPolynomial}: ${polynomial} has a root inside the unit circle`;
  throw new InputError({ code: "parameter-range", message, span });
}

/** Mirror entries may differ by this share of their deviations' product, which allows for rounding. */
const ASYMMETRY = 1e-9;

function checkCovariance(parameter: Parameter, value: Float64Array): void {
  const [n] = parameter.shape;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      const allowed = ASYMMETRY * Math.sqrt(Math.abs(value[i * n + i] * value[j * n + j]));
      if (Math.abs(value[i * n + j] - value[j * n + i]) <= allowed) continue;
      refuse(parameter, value, i * n + j, `${brief(value[j * n + i])}, since a covariance is symmetric`);
    }
  }
  const root = ad.emptyTensor(parameter.shape);
  ad.choleskyOp.evaluate([{ shape: parameter.shape, data: value }], [root], true, 0);
  if (!ad.hasNaN(root)) return;
  const message = `'${parameter.name}' is not a covariance: it gives some combination a negative variance`;
  throw new InputError({ code: "parameter-range", message, span: parameter.span });
}
