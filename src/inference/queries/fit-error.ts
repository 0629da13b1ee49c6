// Deviations and intervals that include the error of fitted parameters, from further runs at values round the estimate.
import { standardNormalQuantile } from "../../distributions/index.js";
import type { Model } from "../../model/index.js";
import type { ParameterValues } from "../engine/series-problem.js";
import type { SeriesEstimate } from "./states.js";

export interface ErrorPoints<Point = ParameterValues> {
  /** Two for each direction, `ERROR_POINT_REACH` standard errors to either side. */
  readonly moved: readonly Point[];
  /** Two for each direction in which other values fit as well, `FLAT_POINT_STEP` of a large step to either side. */
  readonly flat: readonly Point[];
  /** What a deviation is multiplied by, since a fitted noise is too small by the degrees of freedom that the fit used. */
  readonly inflation: number;
}

/** Points so far out match a Gaussian's fourth moment too. */
export const ERROR_POINT_REACH = Math.sqrt(3);
export const FLAT_POINT_STEP = 0.01;
const WEIGHT = 1 / (2 * ERROR_POINT_REACH ** 2);

/** Gathers one series' runs, and holds none of them. The mean stays that at the estimate. */
export class Widening {
  private readonly kind: string | undefined;
  /** Weighted sums of the changes: of the mean squared, of the deviation, and of that squared. */
  private readonly meanSquares: Float64Array;
  private readonly sdShifts: Float64Array;
  private readonly sdSquares: Float64Array;
  private readonly widest: Float64Array;
  private readonly lowest: Float64Array;
  private readonly highest: Float64Array;

  constructor(
    model: Model,
    private readonly centre: SeriesEstimate,
  ) {
    this.kind = model.series.find(({ name }) => name === centre.name)?.kind;
    [this.meanSquares, this.sdShifts, this.sdSquares] = [0, 0, 0].map(() => new Float64Array(centre.mean.length));
    [this.widest, this.lowest, this.highest] = [centre.sd.slice(), centre.lower.slice(), centre.upper.slice()];
  }

  add({ mean, sd, lower, upper }: SeriesEstimate): void {
    for (let i = 0; i < mean.length; i++) {
      const [shift, widening] = [mean[i] - this.centre.mean[i], sd[i] - this.centre.sd[i]];
      if (Number.isNaN(shift + widening)) continue;
      const turns = this.kind === "angle" ? Math.round(shift / (2 * Math.PI)) : 0;
      this.meanSquares[i] += WEIGHT * (shift - 2 * Math.PI * turns) ** 2;
      this.sdShifts[i] += WEIGHT * widening;
      this.sdSquares[i] += WEIGHT * widening ** 2;
      this.widest[i] = Math.max(this.widest[i], sd[i]);
      this.lowest[i] = Math.min(this.lowest[i], lower[i]);
      this.highest[i] = Math.max(this.highest[i], upper[i]);
    }
  }

  /** An uncertain deviation also fattens the tails, as in Student's t. */
  result(level: number, inflation: number): SeriesEstimate {
    if (this.centre.probabilities) return this.centre;
    const z = standardNormalQuantile((1 + level) / 2);
    const { mean } = this.centre;
    const [sd, lower, upper] = [this.centre.sd.slice(), this.centre.lower.slice(), this.centre.upper.slice()];
    for (let i = 0; i < mean.length; i++) {
      if (this.meanSquares[i] + this.sdSquares[i] === 0) continue;
      const typical = inflation * sd[i] + Math.max(0, this.sdShifts[i]);
      // However uncertain the deviation, a mixture has no longer tails than its widest part.
      const fattened = Math.min(
        Math.sqrt(typical ** 2 + z * z * this.sdSquares[i]),
        Math.max(typical, inflation * this.widest[i]),
      );
      const stretch = sd[i] > 0 ? fattened / sd[i] : 1;
      const [below, above] = [mean[i] - lower[i], upper[i] - mean[i]];
      // A narrow interval of a skewed law may lie wholly to one side of the mean, and it too must grow.
      const widened = (side: number) =>
        Math.hypot(side * stretch, z * Math.sqrt(this.meanSquares[i])) + 2 * Math.min(side, 0);
      sd[i] = Math.sqrt(typical ** 2 + this.sdSquares[i] + this.meanSquares[i]);
      [lower[i], upper[i]] = [mean[i] - widened(below), mean[i] + widened(above)];
      // The short side of a lopsided interval faces a bound, which no run crosses.
      if (below < (1 - LOPSIDED) * above) lower[i] = Math.max(lower[i], this.lowest[i]);
      if (above < (1 - LOPSIDED) * below) upper[i] = Math.min(upper[i], this.highest[i]);
      if (this.kind === "int" && this.lowest[i] >= 0) lower[i] = Math.max(lower[i], 0);
      if (this.kind === "int") [lower[i], upper[i]] = [Math.round(lower[i]) + 0, Math.round(upper[i])];
    }
    return { ...this.centre, sd, lower, upper };
  }
}

const LOPSIDED = 0.05;

/** A mean is arbitrary if a large step along a flat direction would move it by this share of its deviation. */
const ARBITRARY = 0.1;

/** The first place at which the runs at a pair of flat points differ, or −1. */
export function firstArbitrary(one: SeriesEstimate, other: SeriesEstimate): number {
  const allowed = (i: number) => 2 * FLAT_POINT_STEP * ARBITRARY * one.sd[i] + 1e-9 * Math.abs(one.mean[i]);
  return one.mean.findIndex((mean, i) => Math.abs(mean - other.mean[i]) > allowed(i));
}
