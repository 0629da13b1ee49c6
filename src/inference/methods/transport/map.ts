// Monotone lower-triangular maps. Component k is a(x) + ∫ exp b(x, u) du from 0 to x[k], where a and b are sums of
// products of Hermite polynomials in the earlier variables that it reads. Zero coefficients give the identity.
import * as ad from "../../../autodiff/index.js";
import { add, mul, type Value } from "../../../autodiff/index.js";
import { sumOf } from "../../../plain/numbers.js";
import { type Increasing, solveIncreasing } from "./root.js";
import { legendreRule } from "./rules.js";

/** One number for each variable. */
export type Point = readonly Value[];

/** Positions among the variables. */
export type Slots = readonly number[];

/** For each component, the earlier variables that it reads, in order. */
export type Pattern = readonly (readonly number[])[];

interface Component {
  readonly inputs: readonly number[];
  /** Where its coefficients begin: those of a, then those of b for each power of its own variable. */
  readonly offset: number;
  /** How many coefficients each of those parts has. */
  readonly parts: readonly number[];
}

const INTEGRAL_NODES = 12;
/** An inverse is sought within this many standard deviations. Further out, a polynomial's values mean nothing. */
export const REACH = 8;

/** How many monomials in so many variables have at most this degree. */
function termCount(variables: number, degree: number): number {
  return ad.range(degree).reduce((count, i) => (count * (variables + i + 1)) / (i + 1), 1);
}

/** The powers of the monomials whose degree is exactly `degree`. Those of degree 1 come in the variables' order. */
function powersOf(variables: number, degree: number): number[][] {
  if (variables === 0) return degree === 0 ? [[]] : [];
  return ad.range(degree + 1).flatMap((rest) => powersOf(variables - 1, rest).map((tail) => [degree - rest, ...tail]));
}

/**
 * Beyond so many standard deviations the polynomials' arguments level off, within one more. A polynomial is wild beyond the
 * points that it was fitted at, and each row's map would feed that to the next. Only two variables get a rule that reaches far.
 * Much nearer, and the posterior's own tails are cut short.
 */
export const EDGES = { far: 3.8, near: 3.3 };

function levelled(x: Value, edge: number): Value {
  const within = ad.max(-edge, ad.min(edge, x));
  const beyond = ad.sub(x, within);
  return add(within, ad.div(beyond, ad.sqrt(add(1, ad.square(beyond)))));
}

/** The orthonormal Hermite polynomials at `x`, from degree 0 up. */
function hermite(x: Value, degree: number): Value[] {
  const values = [ad.lift(1), x];
  for (let j = 1; j < degree; j++) {
    values.push(mul(ad.sub(mul(x, values[j]), mul(Math.sqrt(j), values[j - 1])), 1 / Math.sqrt(j + 1)));
  }
  return values.slice(0, degree + 1);
}

export class TriangularMap {
  readonly dimension: number;
  /** The number of coefficients. */
  readonly size: number;
  private readonly components: readonly Component[];
  /** Made at first use, since a map is also built only to count its coefficients. */
  private rule?: ReturnType<typeof legendreRule>;

  constructor(
    pattern: Pattern,
    readonly degree: number,
    private readonly edge = EDGES.far,
  ) {
    let size = 0;
    this.components = pattern.map((inputs) => {
      const parts = ad.range(degree + 1).map((part) => termCount(inputs.length, degree - part));
      const component = { inputs, offset: size, parts };
      size += sumOf(parts);
      return component;
    });
    this.dimension = pattern.length;
    this.size = size;
  }

  /** The image of `x`, which may be only the first variables, and the log determinant of the Jacobian there. */
  apply(coefficients: Value, x: Point): { image: Value[]; logDet: Value } {
    const results = x.map((own, k) => this.component(coefficients, k, x)(own));
    return { image: results.map(({ value }) => value), logDet: ad.addAll(results.map(({ logSlope }) => logSlope)) };
  }

  /** The point that `apply` takes to `image`, with no derivative. An element that lies past `REACH` is held there. */
  invert(coefficients: Value, image: Point): Point {
    const x: Value[] = [];
    image.forEach((wanted, k) => x.push(solveIncreasing(this.component(coefficients, k, x), wanted, REACH)));
    return x;
  }

  /** As a function of its own variable, given the earlier ones. */
  private component(coefficients: Value, k: number, earlier: Point): Increasing {
    const rule = (this.rule ??= legendreRule(INTEGRAL_NODES));
    const { inputs, offset, parts } = this.components[k];
    const basis = this.basis(inputs.map((input) => earlier[input]));
    let used = offset;
    // The affine terms of a never level off, so a Gaussian's map is exact.
    const ofShift = basis.toSpliced(1, inputs.length, ...inputs.map((input) => earlier[input]));
    const [shift, ...byPower] = parts.map((count, part) =>
      ad.dot(ad.slice(coefficients, used, (used += count)), ad.stack((part === 0 ? ofShift : basis).slice(0, count))),
    );
    const logSlope = (own: Value) =>
      ad.addAll(hermite(levelled(own, this.edge), this.degree - 1).map((term, j) => mul(byPower[j], term)));
    return (own) => {
      const slopes = ad.exp(logSlope(mul(own, rule.nodes)));
      const meanSlope = this.degree === 1 ? slopes : ad.dot(rule.weights, slopes);
      return { value: add(shift, mul(own, meanSlope)), logSlope: logSlope(own) };
    };
  }

  /** In order of degree, so that the terms of a lower degree are the first ones. */
  private basis(inputs: Point): Value[] {
    const polynomials = inputs.map((input) => hermite(levelled(input, this.edge), this.degree));
    return ad
      .range(this.degree + 1)
      .flatMap((degree) => powersOf(inputs.length, degree))
      .map((powers) => powers.reduce((product, power, i) => mul(product, polynomials[i][power]), ad.lift(1)));
  }

  /** The coefficients of x ↦ mean + root x, for a lower-triangular root with a positive diagonal. */
  affine(mean: Value, root: Value): Value {
    const pieces = this.components.flatMap(({ inputs, parts }, k) => {
      const row = ad.at(root, k);
      const shift = [ad.at(mean, k), ...inputs.map((input) => ad.at(row, input))];
      return parts.map((count, part) => ad.padTo(ad.stack([shift, [ad.log(ad.at(row, k))]][part] ?? [0]), count));
    });
    return ad.concat(pieces);
  }

  /** `coefficients`, with the constant term of each component's a taken from `centre`. */
  recentred(coefficients: Value, centre: Value): Value {
    const constants = this.flags((part, term) => part === 0 && term === 0);
    return ad.select(constants, this.affine(centre, ad.eye(this.dimension)), coefficients);
  }

  /** 1 at the coefficients that an affine map has. */
  get isAffine(): Value {
    return this.flags((part, term, inputs) => (part === 0 ? term <= inputs : part === 1 && term === 0));
  }

  /** 1 at the constant term of each b, which is the log of the component's scale. */
  get isLogScale(): Value {
    return this.flags((part, term) => part === 1 && term === 0);
  }

  /** 1 at the coefficients of b, which have no units. */
  get isExponent(): Value {
    return this.flags((part) => part > 0);
  }

  private flags(picks: (part: number, term: number, inputs: number) => boolean): Value {
    const flags = this.components.flatMap(({ inputs, parts }) =>
      parts.flatMap((count, part) => ad.range(count).map((term) => Number(picks(part, term, inputs.length)))),
    );
    return ad.constant(flags);
  }
}
