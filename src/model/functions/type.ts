// The types of parameter that are called like functions.
import type { Shape, Value } from "../../autodiff/index.js";
import { type Features, radial, ridges } from "./features.js";
import { interaction } from "./interaction.js";
import { kernelCovariance, kernelMean } from "./kernel-averages.js";
import { convolution, network } from "./networks.js";
import { polynomial } from "./polynomial.js";

export interface LearnableFunction {
  /** The name of its type. */
  readonly type: string;
  /** The type's arguments by name. */
  readonly sizes: Readonly<Record<string, number>>;
  /** Of the parameter's value. */
  readonly shape: Shape;
  /** Throws a ShapeError, in a modeller's words, if the arguments do not fit. */
  call(value: Value, args: readonly Value[]): Value;
  /** Where fitting starts if the model does not say. Zeros by default. */
  initial?(): Float64Array;
  /** Set where it is a linear map plus Gaussian features. */
  readonly features?: Features;
}

export interface FunctionType {
  readonly summary: string;
  /** The whole numbers in the type's brackets. */
  readonly parameters: readonly string[];
  /** Those of them that may be any number. */
  readonly reals?: readonly string[];
  readonly defaults?: Readonly<Record<string, number>>;
  /** Throws a ShapeError if the sizes make no sense together. */
  make(sizes: Readonly<Record<string, number>>): LearnableFunction;
}

const BY_NAME = {
  polynomial,
  network,
  convolution,
  ridges,
  radial,
  interaction,
  kernel_mean: kernelMean,
  kernel_cov: kernelCovariance,
};

export type FunctionTypeName = keyof typeof BY_NAME;

export const FUNCTION_TYPES: ReadonlyMap<string, FunctionType> = new Map(Object.entries(BY_NAME));
