// The smoother for a few elements of a long state, such as the present value of a season. Each row keeps their rows of
// the covariance, and not the whole.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Chain } from "../../../model/index.js";
import type { Filter, Setup, Smoothing } from "../../engine/contract.js";
import type { ClosedForm, Interval, Marginal } from "../../marginals/index.js";
import {
  columnsOf,
  estimateOf,
  type KalmanBelief,
  type KalmanFilter,
  type Later,
  type Memory,
  throughRow,
  throughTransition,
  withColumns,
} from "../../numerics/gaussian/filter.js";
import { type Solution, solveTriangle } from "../../numerics/gaussian/least-squares.js";
import { linearTransition } from "../../numerics/gaussian/linearised.js";

const { add, matmul, sub, transpose } = ad;

/** The law of a vector of which only some elements are ever asked about. `placing` puts those in their places, among zeros. */
export class Placed implements ClosedForm {
  constructor(
    private readonly known: ClosedForm,
    private readonly placing: Value,
  ) {}

  get flat(): Value | undefined {
    return this.known.flat && matmul(this.placing, this.known.flat);
  }

  part(start: number, end: number): Marginal {
    return this.image((x) => ad.slice(x, start, end));
  }

  image(map: (x: Value) => Value): Marginal {
    return this.known.image((x) => map(matmul(this.placing, x)));
  }

  through(map: (x: Value) => Value): ClosedForm {
    return this.known.through((x) => map(matmul(this.placing, x)));
  }

  advance(chainOf: (x: Value) => Chain): ClosedForm {
    return this.known.advance((x) => chainOf(matmul(this.placing, x)));
  }

  summary(interval: Interval) {
    return this.image((x) => x).summary(interval);
  }

  exponentialMoments() {
    return this.image((x) => x).exponentialMoments();
  }

  draws(key: Value, count: number) {
    return this.known.draws(key, count).image((x) => matmul(this.placing, x));
  }
}

/** Its memory's belief holds only the rows `positions` of each array. */
export function partialSmoother(
  { system }: Setup,
  filter: KalmanFilter,
  positions: readonly number[],
): Filter & Smoothing<unknown, Memory, Later> {
  const rowsOf = (whole: Value, axis = 0) => ad.take(whole, ad.constant([...positions]), axis);
  const placing = rowsOf(ad.eye(system.layout.size), 1);
  let solution: Solution | undefined;
  return {
    ...filter,
    update(prior: KalmanBelief, row) {
      const updated = filter.update(prior, row);
      const { mean, covariance, unknown } = updated.belief;
      const belief = {
        mean: rowsOf(mean),
        covariance: rowsOf(ad.mirrorLower(covariance)),
        unknown: unknown && { ...unknown, effect: rowsOf(unknown.effect), reach: rowsOf(unknown.reach) },
      };
      return { ...updated, memory: { ...(updated.memory as Memory), belief } };
    },
    smoother: {
      start(last: KalmanBelief) {
        solution = last.unknown && solveTriangle(last.unknown.triangle);
        return filter.smoother.start(last);
      },
      step(later, { belief, ...update }, { ahead, isLast }) {
        const { r, n } = throughTransition(later, linearTransition(system, ahead).backward, isLast);
        const rows = belief.covariance;
        const covariance = sub(rowsOf(rows, 1), matmul(matmul(rows, n), transpose(rows)));
        const smoothed = withColumns({ ...belief, covariance }, add(columnsOf(belief), matmul(rows, r)));
        return {
          later: throughRow({ r, n: ad.tril(n) }, update),
          estimate: new Placed(estimateOf(smoothed, solution), placing),
        };
      },
    },
  };
}
