// What a distribution is to the rest of the project: a way to build graph programs for its density, draws and moments.
import type { Shape, Value } from "../autodiff/index.js";
import type { Diagnostic } from "../diagnostics/index.js";
import type { Element } from "./formulas.js";

/** Gaussian noise is carried as a variance, which stays differentiable at zero where a deviation does not. */
export interface Gaussian {
  /** Whether it is the value or its logarithm that is Gaussian. */
  readonly scale: "linear" | "log";
  /** Shaped like the value. */
  readonly mean: Value;
  /** Over the value's elements in order: a vector of variances if they are independent, else a matrix. */
  readonly covariance: Value;
  /** Set where the covariance is known to be positive definite, which spares a method the singular case. */
  readonly definite?: boolean;
}

/** Hidden variables that are jointly Gaussian with some vector, which is only ever seen when they are all at least 0. */
export interface Selection {
  readonly mean: Value;
  readonly covariance: Value;
  /** Their covariance with the vector: a row for each of them. */
  readonly cross: Value;
}

/** A skew-normal law, as a Gaussian parent under a selection. */
export interface Skewed {
  readonly parent: Gaussian;
  readonly selection: Selection;
  /** The arguments by what they do, for guessing where a fit should start. `slant` has no units, and is 0 without skew. */
  readonly written: { readonly centre: Value; readonly variance: Value; readonly slant: Value };
}

/**
 * A distribution with its arguments. Arguments outside their range make every result fail through `check`; a value
 * outside the support has log density −∞.
 */
export interface Law {
  readonly shape: Shape;
  /**
   * One number, with all constants. `seen` is shaped like `x`; elements where it is 0 are integrated out, and what
   * `x` holds there is finite but otherwise arbitrary.
   */
  logDensity(x: Value, seen?: Value): Value;
  /** How many standard normal numbers make one draw. */
  readonly noiseSize: number;
  /** A draw as a function of a vector of standard normal numbers, differentiable where the law is continuous. */
  draw(noise: Value): Value;
  /** Element by element. Infinite or NaN where they do not exist. */
  moments(): { mean: Value; variance: Value };
  /** The ends of each element's range, where they are finite. */
  readonly support?: { readonly lower?: Value; readonly upper?: Value };
  /** The log probability that every element lies within its bounds, for truncation. */
  logMass?(lower: Value | undefined, upper: Value | undefined): Value;
  /** Of each value, for a law over categories. */
  readonly probabilities?: Value;
  readonly gaussian?: Gaussian;
  readonly skewed?: Skewed;
  /** Present where the elements are independent. */
  readonly element?: Element;
  /** The limits at which values are censored. */
  readonly censoring?: { readonly lower?: Value; readonly upper?: Value };
  /** The law that this one modifies or resembles, whose arguments say where a fit should start. */
  readonly parent?: Law;
}

/** What methods need to know of a distribution to tell whether they can take it. */
export interface LawFacts {
  /** Its values are whole numbers. */
  readonly discrete?: boolean;
  /** Set where some single values have a probability of their own: those values, as they are written. */
  readonly atoms?: string;
  /** Its density repeats with each turn of an angle. */
  readonly circular?: boolean;
  /** Its density jumps at ends that its arguments move. */
  readonly edges?: boolean;
  /** Its log density has no slope at some point. */
  readonly corner?: boolean;
  readonly noVariance?: boolean;
  /** Why it has a density, but no draws or moments. */
  readonly undrawable?: Diagnostic;
  /** Its log density curves upwards far out, so that an outlier may be followed or ignored. */
  readonly heavyTails?: boolean;
  /** The scale on which it is Gaussian, if it is. */
  readonly gaussianScale?: Gaussian["scale"];
  /** Its elements depend on each other. */
  readonly coupled?: boolean;
  /** Its values are symmetric matrices. */
  readonly symmetric?: boolean;
  /** The argument in which a covariance of reduced rank is completed, so that a prior has a density. */
  readonly completes?: number;
}

export interface Distribution extends LawFacts {
  /** Markdown, for the editor and the manual. */
  readonly summary: string;
  readonly parameters: readonly string[];
  /** Gives values of shape `shape`, or throws a ShapeError that says in a modeller's words why it cannot. */
  bind(args: readonly Value[], shape: Shape): Law;
}

/** Makes a distribution from another, which is its first argument. */
export interface Modifier extends Pick<Distribution, "summary" | "parameters"> {
  /** Whether its other arguments are limits, of which some may be left out. */
  readonly limits?: boolean;
  /** The result takes the arguments of `inner`, and then those that are `given`, whose text is `written`. */
  around(inner: Distribution, given: readonly string[], written: string): Distribution;
}
