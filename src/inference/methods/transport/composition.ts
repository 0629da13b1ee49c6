// A row's map, made of one small map for each factor of its target. The last is applied first. Each has all the inputs
// of its variables, so the whole is triangular too.
import { add, lift, range, slice, type Value } from "../../../autodiff/index.js";
import { type Pattern, type Point, type Slots, TriangularMap } from "./map.js";

export interface Piece {
  readonly variables: Slots;
  readonly map: TriangularMap;
}

/** `point`, with `values` at `variables`. */
export function withValues(point: Point, variables: Slots, values: Point): Value[] {
  return point.map((kept, variable) => values[variables.indexOf(variable)] ?? kept);
}

export class Composition {
  readonly pieces: readonly Piece[];
  readonly dimension: number;
  /** The number of coefficients: those of each piece in turn. */
  readonly size: number;

  constructor(pattern: Pattern, factors: readonly Pick<Piece, "variables">[], degree: number, edge?: number) {
    this.pieces = factors.map(({ variables }) => {
      const own = variables.map((variable) => pattern[variable].map((input) => variables.indexOf(input)));
      return { variables, map: new TriangularMap(own, degree, edge) };
    });
    this.dimension = pattern.length;
    this.size = this.pieces.reduce((size, { map }) => size + map.size, 0);
  }

  split(coefficients: Value): Value[] {
    let used = 0;
    return this.pieces.map(({ map }) => slice(coefficients, used, (used += map.size)));
  }

  /** The image of `x`, which may be only the first variables, and the log determinant of the Jacobian there. */
  apply(coefficients: Value, x: Point): { image: Point; logDet: Value } {
    return this.applyFirst(this.split(coefficients), x);
  }

  /** The same through only as many pieces as have coefficients. */
  applyFirst(coefficients: readonly Value[], x: Point): { image: Point; logDet: Value } {
    let [image, logDet] = [x, lift(0)];
    for (const i of range(coefficients.length).reverse()) {
      const { variables, map } = this.pieces[i];
      const applied = map.apply(coefficients[i], valuesAt(image, variables));
      image = withValues(image, variables, applied.image);
      logDet = add(logDet, applied.logDet);
    }
    return { image, logDet };
  }

  /** The point that `apply` takes to `image`, with each element held within the reach of `TriangularMap.invert`. */
  invert(coefficients: Value, image: Point): Point {
    const parts = this.split(coefficients);
    return this.pieces.reduce(
      (x, { variables, map }, i) => withValues(x, variables, map.invert(parts[i], valuesAt(x, variables))),
      image,
    );
  }
}

/** Of those variables that the point has. */
export function valuesAt(point: Point, variables: Slots): Value[] {
  return variables.flatMap((variable) => point[variable] ?? []);
}
