// Several models' leave-one-out scores side by side.
import { InputError } from "../../diagnostics/index.js";
import { sumOf, varianceOf } from "../../plain/numbers.js";
import type { LooResult } from "./loo.js";

/** A model's leave-one-out score, and how it stands to the best one. */
export interface RankedLoo extends LooResult {
  /** From 1, for the highest `elpd`. */
  readonly rank: number;
  /** Its `elpd` less the highest, and the error of that. */
  readonly difference: number;
  readonly differenceError: number;
}

/** The errors are of the rows' differences, as a row that is hard for one model is hard for the others. */
export function ranked(scores: readonly LooResult[]): RankedLoo[] {
  const order = scores.toSorted((a, b) => b.elpd - a.elpd);
  const best = order[0].pointwise;
  return scores.map((one) => {
    const isAlike =
      one.pointwise.length === best.length && one.pointwise.every((x, row) => (x === null) === (best[row] === null));
    if (!isAlike) {
      throw new InputError({
        code: "no-loo",
        message: "the models do not score the same rows, so 'loo' cannot rank them",
        hint: "go by the backtest",
      });
    }
    const gaps = one.pointwise.flatMap((x, row) => (x === null ? [] : [x - (best[row] as number)]));
    return {
      ...one,
      rank: order.indexOf(one) + 1,
      difference: sumOf(gaps),
      differenceError: Math.sqrt(gaps.length * varianceOf(gaps)),
    };
  });
}
