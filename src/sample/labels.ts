// The pairs of regimes that can trade their labels.
import { range } from "../autodiff/index.js";
import { labelsOf } from "../model/index.js";
import type { Symmetry, SymmetrySearch } from "./symmetry.js";

export function labelSymmetries(search: SymmetrySearch): Symmetry[] {
  return labelsOf(search.model).flatMap((labels) => {
    const regimes = range(labels.values.length);
    const what = `the labels of the regimes of '${labels.series.name}'`;
    return regimes
      .flatMap((k) => range(k).flatMap((j) => labels.renaming(regimes.with(j, k).with(k, j)) ?? []))
      .flatMap((move) => (search.isSymmetry(move) ? { what, move } : []));
  });
}
