// One series' deviations and intervals, widened by its runs at other values of the parameters. An exported filter holds
// the text of this function, so it uses nothing from outside itself.

type Cells = Readonly<Record<"mean" | "sd" | "lower" | "upper", Float64Array>>;

export interface WideningRule {
  /** `logged` is a lognormal series. */
  readonly kind: "real" | "int" | "angle" | "logged";
  /** Of each run. */
  readonly weight: number;
  /** The standard normal quantile of an interval's upper end. */
  readonly z: number;
  /** What a deviation is multiplied by, since a fitted noise is too small by the degrees of freedom that the fit used. */
  readonly inflation: number;
}

/** It gathers the runs, and holds none of them. The mean stays that of `centre`. */
export function widening(centre: Cells, { kind, weight, z, inflation }: WideningRule) {
  const LOPSIDED = 0.05;

  function gathering({ mean, sd, lower, upper }: Cells) {
    // Weighted sums of the changes: of the mean squared, of the deviation, and of that squared.
    const [meanSquares, sdShifts, sdSquares] = [0, 0, 0].map(() => new Float64Array(mean.length));
    const [widest, lowest, highest] = [sd.slice(), lower.slice(), upper.slice()];
    function add(other: Cells): void {
      for (let i = 0; i < mean.length; i++) {
        const [shift, growth] = [other.mean[i] - mean[i], other.sd[i] - sd[i]];
        if (Number.isNaN(shift + growth)) continue;
        const turns = kind === "angle" ? Math.round(shift / (2 * Math.PI)) : 0;
        meanSquares[i] += weight * (shift - 2 * Math.PI * turns) ** 2;
        sdShifts[i] += weight * growth;
        sdSquares[i] += weight * growth ** 2;
        widest[i] = Math.max(widest[i], other.sd[i]);
        lowest[i] = Math.min(lowest[i], other.lower[i]);
        highest[i] = Math.max(highest[i], other.upper[i]);
      }
    }
    function result(): Cells {
      const wide = { mean, sd: sd.slice(), lower: lower.slice(), upper: upper.slice() };
      for (let i = 0; i < mean.length; i++) {
        if (meanSquares[i] + sdSquares[i] === 0) continue;
        const typical = inflation * sd[i] + Math.max(0, sdShifts[i]);
        // An uncertain deviation fattens the tails, as in Student's t; but a mixture's are no longer than its widest part's.
        const fattened = Math.min(
          Math.sqrt(typical ** 2 + z * z * sdSquares[i]),
          Math.max(typical, inflation * widest[i]),
        );
        // Where the variance barely exists, a run's deviation may soar while its interval hardly grows.
        const reach = (highest[i] - lowest[i]) / (upper[i] - lower[i]);
        const most = widest[i] > 2 * reach * sd[i] ? inflation * reach : Infinity;
        const stretch = sd[i] > 0 ? Math.min(fattened / sd[i], most) : 1;
        const [below, above] = [mean[i] - lower[i], upper[i] - mean[i]];
        // A narrow interval of a skewed law may lie wholly to one side of the mean, and it too must grow.
        const [down, up] = [below, above].map(
          (side) => Math.hypot(side * stretch, z * Math.sqrt(meanSquares[i])) + 2 * Math.min(side, 0),
        );
        let [from, to] = [mean[i] - down, mean[i] + up];
        // The short side of a lopsided interval faces a bound, which no run crosses.
        if (below < (1 - LOPSIDED) * above) from = Math.max(from, lowest[i]);
        if (above < (1 - LOPSIDED) * below) to = Math.min(to, highest[i]);
        if (kind === "int") [from, to] = [Math.round(lowest[i] >= 0 ? Math.max(from, 0) : from) + 0, Math.round(to)];
        [wide.sd[i], wide.lower[i], wide.upper[i]] = [
          Math.sqrt(typical ** 2 + sdSquares[i] + meanSquares[i]),
          from,
          to,
        ];
      }
      return wide;
    }
    return { add, result };
  }

  const plain = gathering(centre);
  if (kind !== "logged" || z === 0) return plain;
  // The ends of a lognormal series are widened on the scale on which it is Gaussian.
  function logOf(cells: Cells): Cells {
    const [lower, upper] = [cells.lower.map(Math.log), cells.upper.map(Math.log)];
    const [mean, sd] = [lower.map((end, i) => (end + upper[i]) / 2), lower.map((end, i) => (upper[i] - end) / (2 * z))];
    return { mean, sd, lower, upper };
  }
  const logged = gathering(logOf(centre));
  return {
    add(other: Cells): void {
      plain.add(other);
      logged.add(logOf(other));
    },
    result(): Cells {
      const [wide, ends] = [plain.result(), logged.result()];
      const [lower, upper] = (["lower", "upper"] as const).map((side) =>
        wide[side].map((end, i) => (ends.sd[i] > 0 ? Math.exp(ends[side][i]) : end)),
      );
      return { ...wide, lower, upper };
    },
  };
}
