// Polynomials in several variables, as a matrix of coefficients with a column for each monomial.
import * as ad from "../../autodiff/index.js";
import { ShapeError, type Value } from "../../autodiff/index.js";
import { exactly } from "../../distributions/index.js";
import type { FunctionType } from "./type.js";

const MOST_MONOMIALS = 20_000;

/** Each monomial as the ascending list of its factors, counted from 0: by degree, then in lexical order. */
export function monomials(inputs: number, degree: number): number[][] {
  const all: number[][] = [[]];
  // The list grows during the loop: each monomial brings those of the next degree that begin with it.
  for (const factors of all) {
    if (factors.length === degree) break;
    for (let next = factors.at(-1) ?? 0; next < inputs; next++) all.push([...factors, next]);
    if (all.length > MOST_MONOMIALS) throw new ShapeError(`a polynomial can have at most ${MOST_MONOMIALS} terms`);
  }
  return all;
}

/** The vector of all monomials of `x`. */
function monomialValues(x: Value, degree: number): Value {
  const elements = ad.unstack(x);
  const product = (factors: number[]) => factors.reduce((total, i) => ad.mul(total, elements[i]), ad.lift(1));
  return ad.stack(monomials(x.shape[0], degree).map(product));
}

/** The arguments of a learnable function as one vector: `f(x, u)` is `f` of their elements in order. */
export function joinedArguments(args: readonly Value[], inputs: number): Value {
  if (args.length === 0) throw new ShapeError("the function needs an argument");
  return exactly(ad.concat(args.map(ad.flatten)), [inputs], "the function's argument");
}

export const polynomial: FunctionType = {
  summary: "An outputs × monomials matrix, by degree and then in lexical order (1, x1, x2, x1², x1x2, x2²).",
  parameters: ["inputs", "outputs", "degree"],
  make(sizes) {
    const { inputs, outputs, degree } = sizes;
    return {
      type: "polynomial",
      sizes,
      shape: [outputs, monomials(inputs, degree).length],
      call(coefficients, args) {
        const result = ad.matmul(coefficients, monomialValues(joinedArguments(args, inputs), degree));
        return outputs === 1 ? ad.reshape(result, []) : result;
      },
    };
  },
};
