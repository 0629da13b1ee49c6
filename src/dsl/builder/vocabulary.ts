// The language's own names, made from the tables that the checker uses.
import { DISTRIBUTION_NAMES, type DistributionName } from "../../distributions/index.js";
import type { BuiltinName } from "../builtins.js";
import type { CALENDAR } from "../calendar.js";
import { FUNCTION_NAMES } from "../calls.js";
import { PARAMETER_TYPES, type ParameterTypeName } from "../types.js";
import {
  type Arguments,
  Call,
  type Expr,
  type Labelled,
  Named,
  type Operand,
  type Rank,
  Series,
} from "./expressions.js";

function makers<Name extends string, Made>(names: Iterable<string>, make: (name: string, args: Arguments) => Made) {
  const entries = [...names].map((name) => [name, (...args: Arguments) => make(name, args)]);
  return Object.fromEntries(entries) as Readonly<Record<Name, (...args: Arguments) => Made>>;
}

const applied = (name: string, args: Arguments) => new Call(name, args);

/** The built-in functions, and `pi`. */
export const math = {
  ...makers<BuiltinName | "lags" | "accumulated" | "euler" | "rk4" | "ode" | keyof typeof CALENDAR, Expr>(
    FUNCTION_NAMES,
    (name, args) => new Named(name).call(...args),
  ),
  pi: new Named("pi") as Expr,
};

/** What each distribution takes, when none is given by name. A test holds this to the checker's table. */
interface Positional {
  bernoulli: [p: Operand];
  beta: [a: Operand, b: Operand];
  beta_binomial: [n: Operand, a: Operand, b: Operand];
  binomial: [n: Operand, p: Operand];
  cauchy: [location: Operand, scale: Operand];
  centred_csn: [mean: Operand, Sigma: Operand, Gamma: Operand, nu: Operand, Delta: Operand];
  centred_skew_normal: [mean: Operand, sd: Operand, shape: Operand];
  csn: [mu: Operand, Sigma: Operand, Gamma: Operand, nu: Operand, Delta: Operand];
  exponential: [rate: Operand];
  gamma: [shape: Operand, rate: Operand];
  half_normal: [sd: Operand];
  inv_gamma: [shape: Operand, scale: Operand];
  inv_wishart: [df: Operand, scale: Operand];
  laplace: [location: Operand, scale: Operand];
  lognormal: [mean: Operand, sd: Operand];
  matrix_normal: [mean: Operand, row_cov: Operand, column_cov: Operand];
  mvnormal: [mean: Operand, cov: Operand];
  negative_binomial: [mean: Operand, size: Operand];
  normal: [mean: Operand, sd: Operand];
  poisson: [rate: Operand];
  skew_normal: [location: Operand, scale: Operand, shape: Operand];
  student_t: [df: Operand, location: Operand, scale: Operand];
  uniform: [lower: Operand, upper: Operand];
  von_mises: [mean: Operand, concentration: Operand];
  wrapped_cauchy: [mean: Operand, rho: Operand];
}

type Distributions = {
  readonly [Name in DistributionName]: (
    ...args: Name extends keyof Positional ? Positional[Name] | [...Operand[], Labelled] : Arguments
  ) => Call;
};

/** The distributions, and the two starts that are not one. */
export const dist = {
  ...(makers<DistributionName, Call>(DISTRIBUTION_NAMES, applied) as Distributions),
  diffuse: new Call("diffuse"),
  stationary: new Call("stationary"),
};

interface Ranks {
  vector: "vectors";
  stable: "vectors";
  invertible: "vectors";
  simplex: "vectors";
  ordered: "vectors";
  transition: "matrices";
  category: "scalars";
  matrix: "matrices";
  cov: "matrices";
}

type Types = {
  readonly [Name in ParameterTypeName | keyof Ranks]: (
    ...args: Arguments
  ) => Call<Name extends keyof Ranks ? Ranks[Name] : Rank>;
};

/** The types of parameters and series. */
export const types = {
  ...(makers<keyof Types, Call>(["vector", "matrix", "category", ...PARAMETER_TYPES], applied) as Types),
  real: new Call<"scalars">("real"),
  int: new Call<"scalars">("int"),
  angle: new Call<"scalars">("angle"),
};

/** The time of each row, as a series. */
export const time = new Series("time");
/** The time since the row before, as a series. */
export const elapsed = new Series("elapsed");

/** A setting that has settings of its own. */
export function setting(name: string, ...args: Arguments): Call {
  return new Call(name, args);
}
