// What the type of a parameter knows: how it is made from free coordinates, which values it allows, and where a fit starts.
import { Value } from "../../autodiff/index.js";
import type { LearnableFunction } from "../functions/type.js";
import type { Parameter } from "../model.js";

export interface Coordinate {
  readonly parameter: Parameter;
  /** The element that it mostly moves, row by row. */
  readonly element: number;
  /** `log` is the logarithm of the distance from a bound, or of a pivot. An infinite coordinate is on the bound. */
  readonly kind: "linear" | "log" | "logit";
}

/** Shaped like the parameter. */
export interface Limits<Numbers> {
  readonly lower?: Numbers;
  readonly upper?: Numbers;
}

/** What a first value is made from. */
export interface StartGuide {
  /** False for a restart, which should be scattered. */
  readonly isFirst: boolean;
  /** The next of a sequence that fills (0, 1) evenly. */
  draw(): number;
  /** A value for one element that suits its role, the data and its bounds. */
  element(index: number): number;
  /** The same, for an element that is a variance. */
  variance(index: number): number;
}

export interface ParameterType {
  /** Why it takes no bounds, where its elements constrain each other. Otherwise each coordinate is one element. */
  readonly joint?: string;
  /** Whether its values lie in a finite region, even without bounds. */
  readonly isFinite?: boolean;
  /** Set for the coefficients of a lag polynomial. */
  readonly polynomial?: "stable" | "invertible";
  /** Set for a covariance, whose coordinates are those of a root. */
  readonly rank?: number | "unknown";
  /** Whether each element repeats the one across the diagonal. */
  readonly symmetric?: boolean;
  /** Set where it is called like a function. */
  readonly function?: LearnableFunction;
  /** The value that one number stands for, where that is not the number in every element. */
  fromNumber?(value: Value): Value;
  coordinates(parameter: Parameter): Coordinate[];
  /** `logJacobian` is that of the map to the free elements. */
  constrain(parameter: Parameter, free: Value, bounds: Limits<Value>): { value: Value; logJacobian: Value };
  /** The inverse, on numbers. */
  unconstrain(parameter: Parameter, value: Float64Array, bounds: Limits<Float64Array>): number[];
  /** What is wrong with a value, besides its bounds. */
  fault?(parameter: Parameter, value: Float64Array): string | undefined;
  start(parameter: Parameter, guide: StartGuide): Float64Array;
}

/** Whether an element only repeats the one across the diagonal. */
export function isMirrored({ type, shape: [side] }: Parameter, element: number): boolean {
  return type.symmetric === true && element % side > Math.floor(element / side);
}
