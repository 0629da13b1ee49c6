// Polynomials in the lag whose coefficients are scalars of a graph. Only the terms that may not be 0 are held.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { scalarsOf } from "../../../backend/index.js";

/** By power. */
export type Polynomial = ReadonlyMap<number, Value>;

/** More products than this would take longer to compile than the usual filter takes to run. */
const MOST_PRODUCTS = 20_000;

export function polynomialOf(terms: Iterable<readonly [power: number, coefficient: Value]>): Polynomial {
  const sums = new Map<number, Value>();
  for (const [power, coefficient] of terms) sums.set(power, ad.add(sums.get(power) ?? 0, coefficient));
  return new Map([...sums].filter(([, coefficient]) => coefficient.fill !== 0));
}

export const degreeOf = (polynomial: Polynomial) => Math.max(0, ...polynomial.keys());

export const coefficientsOf = (polynomial: Polynomial, count: number) =>
  ad.stack(ad.range(count).map((power) => polynomial.get(power) ?? 0));

/** Past so many terms, as in the sum of a long season, a product is one of arrays. */
export const LONG = 32;

function convolved(a: Polynomial, b: Polynomial, direction: 1 | -1): [number, Value][] {
  const beyond = degreeOf(a) + 1;
  const powers = ad.range(beyond + (direction > 0 ? degreeOf(b) : 0));
  const places = powers.flatMap((power) =>
    [...b.keys()].map((j) => (a.has(power - direction * j) ? power - direction * j : beyond)),
  );
  const band = ad.reshape(ad.take(coefficientsOf(a, beyond + 1), ad.constant(places)), [powers.length, b.size]);
  return [...scalarsOf(ad.matmul(band, ad.stack([...b.values()]))).entries()];
}

/** Arithmetic that gives up, and from then on gives 0, once it has done too much. */
export class PolynomialAlgebra {
  private products = 0;

  get hasGivenUp(): boolean {
    return this.products > MOST_PRODUCTS;
  }

  /** The terms of a(B) b(B), or with `direction` −1 of a(B) b(1/B), that have no negative power. */
  terms(a: Polynomial, b: Polynomial, direction: 1 | -1 = 1): [number, Value][] {
    const areLong = Math.min(a.size, b.size) > LONG;
    this.products += areLong ? a.size + b.size : a.size * b.size;
    if (this.hasGivenUp) return [];
    if (areLong) return convolved(a, b, direction);
    return [...a].flatMap(([i, x]) =>
      [...b].flatMap(([j, y]): [number, Value][] => (i + direction * j < 0 ? [] : [[i + direction * j, ad.mul(x, y)]])),
    );
  }

  /** By minors, which divides by nothing and so keeps every 0. A sparse matrix has few of them. */
  determinant(matrix: readonly (readonly Polynomial[])[]): Polynomial {
    const minors = new Map<string, Polynomial>([["", polynomialOf([[0, ad.lift(1)]])]]);
    const minor = (columns: readonly number[]): Polynomial => {
      const key = columns.join();
      const known = minors.get(key);
      if (known) return known;
      this.products++;
      const row = matrix[matrix.length - columns.length];
      const terms = columns.flatMap((column, place) => {
        if (row[column].size === 0 || this.hasGivenUp) return [];
        const product = this.terms(row[column], minor(columns.toSpliced(place, 1)));
        return place % 2 === 0 ? product : product.map(([power, x]) => [power, ad.neg(x)] as const);
      });
      const found = polynomialOf(terms);
      minors.set(key, found);
      return found;
    };
    return minor(ad.range(matrix.length));
  }
}
