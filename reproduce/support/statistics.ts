export function mean(values: ArrayLike<number>): number {
  return Array.from(values).reduce((sum, value) => sum + value, 0) / values.length;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function deviation(values: readonly number[]): number {
  const centre = mean(values);
  return Math.sqrt((mean(values.map((x) => (x - centre) ** 2)) * values.length) / (values.length - 1));
}

/** A figure and its Monte Carlo standard error. */
export interface Estimate {
  readonly value: number;
  readonly error: number;
}

export function meanOfRuns(values: readonly number[]): Estimate {
  return { value: mean(values), error: deviation(values) / Math.sqrt(values.length) };
}

/** Any smooth statistic of independent runs, with the jackknife's error. */
export function overRuns<Run>(runs: readonly Run[], statistic: (some: readonly Run[]) => number): Estimate {
  const without = runs.map((_, i) => statistic(runs.toSpliced(i, 1)));
  return { value: statistic(runs), error: (deviation(without) * (runs.length - 1)) / Math.sqrt(runs.length) };
}
