// A force between particles that depends only on their distance, as a table of its kernel φ.
import * as ad from "../../autodiff/index.js";
import { ShapeError, type Value } from "../../autodiff/index.js";
import { describeShape } from "../../distributions/index.js";
import type { FunctionType } from "./type.js";

/** φ at a vector of distances: linear between the table's even points from 0 to `reach`, and 0 beyond. */
function kernelAt(table: Value, reach: number, distances: Value): Value {
  const last = table.shape[0] - 1;
  const isWithin = ad.lessEqual(distances, reach);
  const place = ad.select(isWithin, ad.mul(distances, last / reach), 0);
  const below = ad.min(ad.floor(place), last - 1);
  const [lower, upper] = [below, ad.add(below, 1)].map((index) => ad.take(table, index));
  return ad.select(isWithin, ad.add(lower, ad.mul(ad.sub(place, below), ad.sub(upper, lower))), 0);
}

/** Σⱼ φ(|xⱼ − xᵢ|) (xⱼ − xᵢ) for each row i. Taking one j at a time keeps the memory linear in the particles. */
function forces(table: Value, reach: number, positions: Value): Value {
  const addPull = (total: Value, source: Value) => {
    const offsets = ad.sub(source, positions);
    const squares = ad.sum(ad.square(offsets), 1);
    // A particle is at distance 0 from itself, where the root has no slope.
    const distances = ad.select(squares, ad.sqrt(ad.select(squares, squares, 1)), 0);
    return { carry: ad.add(total, ad.mul(ad.asColumn(kernelAt(table, reach, distances)), offsets)) };
  };
  return ad.scan(addPull, ad.zeros(positions.shape), positions).carry;
}

export const interaction: FunctionType = {
  summary: "The forces between particles at given positions, from a table of their kernel.",
  parameters: ["reach", "points"],
  reals: ["reach"],
  defaults: { points: 101 },
  make(sizes) {
    const { reach, points } = sizes;
    if (!(reach > 0 && reach < Infinity)) throw new ShapeError(`the reach must be a distance above 0, but is ${reach}`);
    if (points < 2) throw new ShapeError("an interaction needs at least 2 points: at the distance 0 and at its reach");
    return {
      type: "interaction",
      sizes,
      shape: [points],
      call(table, args) {
        const [count = 1, dimensions = 1] = args[0]?.shape ?? [];
        if (args.length !== 1 || count < 2) {
          const given = args.map(({ shape }) => describeShape(shape)).join(" and ");
          throw new ShapeError(
            `an interaction takes the positions of 2 or more particles, as a matrix with a row for each or a vector, but is given ${given}`,
          );
        }
        const [positions] = args;
        return ad.reshape(forces(table, reach, ad.reshape(positions, [count, dimensions])), positions.shape);
      },
    };
  },
};
