// The language's own names, made from the tables that the checker uses.
import { DISTRIBUTION_NAMES, type DistributionName } from "../../distributions/index.js";
import type { BuiltinName } from "../builtins.js";
import { FUNCTION_NAMES } from "../calls.js";
import { PARAMETER_TYPES, type ParameterTypeName } from "../types.js";
import { type Arguments, Call, type Expr, Named, Series } from "./expressions.js";

function makers<Name extends string, Made>(names: Iterable<string>, make: (name: string, args: Arguments) => Made) {
  const entries = [...names].map((name) => [name, (...args: Arguments) => make(name, args)]);
  return Object.fromEntries(entries) as Readonly<Record<Name, (...args: Arguments) => Made>>;
}

const applied = (name: string, args: Arguments) => new Call(name, args);

/** The built-in functions, and `pi`. */
export const math = {
  ...makers<BuiltinName | "lags" | "euler" | "rk4" | "ode", Expr>(FUNCTION_NAMES, (name, args) =>
    new Named(name).call(...args),
  ),
  pi: new Named("pi") as Expr,
};

/** The distributions, and the two starts that are not one. */
export const dist = {
  ...makers<DistributionName, Call>(DISTRIBUTION_NAMES, applied),
  diffuse: new Call("diffuse"),
  stationary: new Call("stationary"),
};

export const types = {
  ...makers<ParameterTypeName | "vector" | "matrix", Call>(["vector", "matrix", ...PARAMETER_TYPES], applied),
  real: new Call("real"),
  int: new Call("int"),
  angle: new Call("angle"),
};

export const time = new Series("time");
export const elapsed = new Series("elapsed");

/** A setting that has settings of its own. */
export function setting(name: string, ...args: Arguments): Call {
  return new Call(name, args);
}
