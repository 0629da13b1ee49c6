// The types of parameters and series.
import type { Shape } from "../autodiff/index.js";
import { didYouMeanWord, listed } from "../diagnostics/index.js";
import {
  ARRAY_TYPE,
  covarianceType,
  FUNCTION_TYPES,
  type FunctionTypeName,
  lagPolynomialType,
  learnableType,
  ORDERED_TYPE,
  PROBABILITIES_TYPE,
  type Series,
} from "../model/index.js";
import { matchArguments, requiredArguments } from "./arguments.js";
import { evaluateWhole, located } from "./evaluate.js";
import { constantContext, frameIn } from "./frame.js";
import { checkSize } from "./operators.js";
import { fail, type ShapedType, type Scope } from "./scope.js";
import { evaluateConstant } from "./settings.js";
import type { Application, Expression } from "./syntax/tree.js";

/** The types that both parameters and series can have, with what their brackets hold. */
export const ARRAY_TYPES = new Map([
  ["real", []],
  ["int", []],
  ["angle", []],
  ["vector", ["size"]],
  ["matrix", ["rows", "columns"]],
]);

export type ParameterTypeName =
  "cov" | "stable" | "invertible" | "simplex" | "transition" | "ordered" | FunctionTypeName;

export const PARAMETER_TYPES = [
  "cov",
  "stable",
  "invertible",
  "simplex",
  "transition",
  "ordered",
  ...FUNCTION_TYPES.keys(),
];

const LONGEST_POLYNOMIAL = 100;

function sizeIn(scope: Scope, size: Expression, least = 1): number {
  const context = constantContext("a size", "use numbers and 'const' names");
  return evaluateWhole(size, frameIn(scope, context), "a size", least);
}

const MOST_CATEGORIES = 100;

function categoriesIn(type: Application, scope: Scope): number {
  const [size] = requiredArguments(type, ["size"]);
  const count = sizeIn(scope, size, 2);
  if (count <= MOST_CATEGORIES) return count;
  return fail({
    code: "type",
    message: `the size of '${type.name.text}' can be at most ${MOST_CATEGORIES}`,
    span: size.span,
  });
}

function numberIn(scope: Scope, expression: Expression): number {
  const { shape, fill } = evaluateConstant(expression, scope, "a type's argument", "use numbers and 'const' names");
  if (shape.length === 0 && fill !== undefined) return fill;
  return fail({ code: "type", message: "this must be one number", span: expression.span });
}

function arrayShape(type: Application, scope: Scope, allowed: readonly string[], mayBeEmpty: boolean): Shape {
  const { text, span } = type.name;
  const sizes = ARRAY_TYPES.get(text);
  if (!sizes) {
    const isForParameters = PARAMETER_TYPES.includes(text);
    const message = isForParameters ? `only a parameter can have the type '${text}'` : `there is no type '${text}'`;
    return fail({ code: "type", message, span, hint: didYouMeanWord(text, allowed) ?? `use ${listed(allowed, "or")}` });
  }
  return located(type.span, () =>
    checkSize(requiredArguments(type, sizes).map((size) => sizeIn(scope, size, mayBeEmpty ? 0 : 1))),
  );
}

/** `mayBeEmpty` allows a size of 0. */
export function seriesType(
  type: Application | undefined,
  scope: Scope,
  mayBeEmpty: boolean,
): Pick<Series, "shape" | "kind" | "categories"> {
  if (!type) return { shape: [], kind: "real" };
  const { text } = type.name;
  if (text === "category") return { shape: [], kind: "int", categories: categoriesIn(type, scope) };
  return {
    shape: arrayShape(type, scope, [...ARRAY_TYPES.keys(), "category"], mayBeEmpty),
    kind: text === "int" || text === "angle" ? text : "real",
  };
}

export function parameterType(type: Application | undefined, scope: Scope, mayBeEmpty: boolean): ShapedType {
  if (!type) return { shape: [], type: ARRAY_TYPE };
  const { text, span } = type.name;
  if (text === "int" || text === "category") {
    const hint = "declare it with 'const', and compare fits for the values that you set";
    fail({
      code: "type",
      message: "a parameter cannot be a whole number, since fitting moves it continuously",
      span,
      hint,
    });
  }
  if (text === "simplex" || text === "transition" || text === "ordered") {
    const size = categoriesIn(type, scope);
    return {
      shape: text === "transition" ? [size, size] : [size],
      type: text === "ordered" ? ORDERED_TYPE : PROBABILITIES_TYPE,
    };
  }
  if (text === "cov") return readCovariance(type, scope);
  if (text === "stable" || text === "invertible") {
    const [size] = requiredArguments(type, ["size"]);
    const length = sizeIn(scope, size, mayBeEmpty ? 0 : 1);
    if (length <= LONGEST_POLYNOMIAL) return { shape: [length], type: lagPolynomialType(text) };
    fail({
      code: "type",
      message: `a '${text}' vector can have at most ${LONGEST_POLYNOMIAL} elements`,
      span: size.span,
    });
  }
  const functionType = FUNCTION_TYPES.get(text);
  if (!functionType)
    return {
      shape: arrayShape(type, scope, ["real", "angle", "vector", "matrix", ...PARAMETER_TYPES], mayBeEmpty),
      type: ARRAY_TYPE,
    };

  const { parameters, reals = [], defaults = {} } = functionType;
  const given = matchArguments(type, parameters, Object.keys(defaults));
  const read = (name: string, size: Expression) => (reals.includes(name) ? numberIn(scope, size) : sizeIn(scope, size));
  const sizes = parameters.map((name, i) => [name, given[i] ? read(name, given[i]) : defaults[name]] as const);
  return located(type.span, () => {
    const learnable = functionType.make(Object.fromEntries(sizes));
    return { shape: checkSize(learnable.shape), type: learnableType(learnable) };
  });
}

function readCovariance(type: Application, scope: Scope): ShapedType {
  const [side] = requiredArguments({ ...type, args: type.args?.slice(0, 1) }, ["size"]);
  const [, declaredRank] = matchArguments(type, ["size", "rank"], ["rank"]);
  const size = sizeIn(scope, side);
  const shape = located(type.span, () => checkSize([size, size]));
  if (declaredRank?.kind === "name" && declaredRank.name.text === "unknown")
    return { shape, type: covarianceType(size, "unknown") };
  const rank = declaredRank ? sizeIn(scope, declaredRank) : size;
  if (rank > size)
    fail({
      code: "type",
      message: `the rank is ${rank}, but can be at most the size, ${size}`,
      span: declaredRank?.span,
    });
  return { shape, type: covarianceType(size, rank) };
}
