// Choosing the terms. A quadratic model of the log-likelihood proposes sets of them, each is refitted without a penalty, and
// one is taken only if the log-likelihood, less a cost for each term, has truly risen.
import { range } from "../../autodiff/index.js";
import type { Information } from "./information.js";
import { poolOf } from "./pool.js";
import { type Effort, type Evaluated, type Place, refit, type Surface, Whitening } from "./refit.js";
import type { Setting } from "./setting.js";
import { Subset } from "./subsets.js";

export interface Search extends Effort {
  readonly setting: Setting;
  readonly surface: Surface;
  informationAt(place: Place, pool: readonly number[]): Information;
  /** What each term must add to the log-likelihood. */
  readonly cost: number;
  /** Called before each round. False ends the search. */
  goesOn(current: Evaluated): boolean;
}

export const termsOf = ({ coefficients }: Pick<Place, "coefficients">) =>
  range(coefficients.length).filter((at) => coefficients[at] !== 0);

export const criterionOf = (fit: Evaluated, cost: number) => fit.value - cost * termsOf(fit).length;

/** Up to so many coefficients are all weighed in every round. Of more, each output's most promising are. */
const WHOLE_POOL = 128;
/** Single changes are tried if the quadratic model has them lose no more than this share of a term's cost. */
const [DOUBT, MOST_DOUBTED] = [0.5, 4];

function poolFor(search: Search, current: Evaluated, known: Information["columns"]): number[] {
  const all = range(current.coefficients.length);
  if (all.length <= WHOLE_POOL) return all;
  const columns = known.length > 0 ? known : search.informationAt(current, termsOf(current)).columns;
  return columns.length > 0 ? poolOf(search.setting, current, columns) : all;
}

export function whiteningOf(pool: readonly number[], { matrix }: Information, members = range(pool.length)): Whitening {
  return new Whitening(
    members.map((i) => pool[i]),
    (i, j) => matrix[members[i] * pool.length + members[j]],
  );
}

/** `isSettled` is false if `goesOn` ended it. */
export function stepwise(search: Search, start: Evaluated): { fit: Evaluated; isSettled: boolean } {
  const { surface, cost, tolerance } = search;
  const refused = new Set<string>();
  let [current, columns]: [Evaluated, Information["columns"]] = [start, []];
  while (search.goesOn(current)) {
    const { coefficients, gradient, heat } = current;
    const pool = poolFor(search, current, columns);
    const information = search.informationAt(current, pool);
    ({ columns } = information);
    const [slope, point] = [gradient, coefficients].map((all) => pool.map((at) => all[at]));
    const present = Subset.of(information.matrix, slope, point, cost).toggled(
      range(pool.length).filter((i) => point[i] !== 0),
    );

    function tried({ isIn, coefficients: proposed }: Subset): Evaluated | undefined {
      const members = range(pool.length).filter((i) => isIn[i]);
      const key = members
        .map((i) => pool[i])
        .sort((a, b) => a - b)
        .join();
      if (refused.has(key)) return undefined;
      const placed = (values: readonly number[]) => {
        const all = new Float64Array(coefficients.length);
        for (const i of members) all[pool[i]] = values[i];
        return surface({ coefficients: all, heat });
      };
      const [far, near] = [placed(proposed), placed(point)];
      const from = far && !(near && near.value > far.value) ? far : near;
      const fit = from && refit(surface, from, whiteningOf(pool, information, members), search);
      if (fit && criterionOf(fit, cost) > criterionOf(current, cost) + tolerance) return fit;
      refused.add(key);
      return undefined;
    }

    let next = tried(present.best()) ?? tried(present);
    for (const { terms } of next ? [] : present.moves(-DOUBT * cost).slice(0, MOST_DOUBTED)) {
      next ??= tried(present.toggled(terms));
    }
    if (!next) return { fit: current, isSettled: true };
    current = next;
  }
  return { fit: current, isSettled: false };
}
