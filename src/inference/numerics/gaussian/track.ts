// Whether a Gaussian filter of curved equations is keeping track, from its monitors `bent` and `squaredError`. An exported
// filter holds the text of this function, so it uses nothing from outside itself.

export function trackWatch() {
  /** A Gaussian is a safe stand-in while curvature gives less than these shares of the variances: on average, and in any row. */
  const [USUAL_BEND, LARGEST_BEND] = [0.01, 0.1];
  let [rows, bends, largest, squares] = [0, 0, 0, 0];
  const isBent = () => largest > LARGEST_BEND || bends > USUAL_BEND * rows;

  /** How many times as large as expected the errors of so many values are, if that is clearly too large. */
  function excess(observations: number): number | undefined {
    const ratio = squares / observations;
    // The ratio should be 1, with the deviation of a chi-squared over its degrees of freedom.
    return ratio > 2 + 6 * Math.sqrt(2 / observations) ? Math.sqrt(ratio) : undefined;
  }

  return {
    add(bent: Iterable<number> = [], squaredError: Iterable<number> = []): void {
      for (const share of bent) [rows, bends, largest] = [rows + 1, bends + share, share > largest ? share : largest];
      for (const square of squaredError) squares += square;
    },
    isBent,
    excess,
    whyLost(observations: number): string | undefined {
      const times = isBent() ? excess(observations) : undefined;
      if (times === undefined) return undefined;
      return `the equations bend sharply within the states' uncertainty, and the errors are ${times.toFixed(1)} times as large as expected, so the filter may have lost track`;
    },
  };
}
