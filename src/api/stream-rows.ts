// Gathering what a stream gives for each of several rows.
import { sizeOf } from "../autodiff/index.js";
import { grouped, InputError } from "../diagnostics/index.js";
import { PARTS, type SeriesEstimate } from "../inference/index.js";
import { type OnlineFilter, predictedEstimates } from "../fit/online/index.js";
import type { Parameter } from "../model/index.js";
import { type Series, type SeriesSummary, toSeries, toSummaries } from "./results/series.js";

export class GrowingEstimate {
  private readonly parts: number[][] = PARTS.map(() => []);
  private readonly probabilities: number[] = [];

  constructor(private readonly first: SeriesEstimate) {}

  add(row: SeriesEstimate): void {
    PARTS.forEach((part, p) => {
      for (let i = 0; i < sizeOf(row.shape); i++) this.parts[p].push(row[part][i]);
    });
    if (row.probabilities) this.probabilities.push(...row.probabilities);
  }

  finish(): SeriesEstimate {
    const [mean, sd, lower, upper] = this.parts.map((part) => Float64Array.from(part));
    return {
      ...this.first,
      mean,
      sd,
      lower,
      upper,
      ...(this.first.probabilities && { probabilities: Float64Array.from(this.probabilities) }),
    };
  }
}

/** `extend` keeps every row's parameters, which for a network soon outgrows memory. */
const MOST_LEARNED_NUMBERS = 50_000_000;

/** The predictions and the parameters of a filter that learns, over its next `rows` rows. */
export class LearningTrace {
  private readonly predicted: readonly GrowingEstimate[];
  private readonly learned: readonly { parameter: Parameter; current: Float64Array; all: Float64Array }[];
  private taken = 0;

  constructor(
    private readonly filter: OnlineFilter,
    private readonly interval: readonly number[],
    rows: number,
  ) {
    const { model, values } = filter.setup;
    const free = model.parameters
      .map((parameter, i) => ({ parameter, current: values[i] }))
      .filter(({ parameter }) => !filter.learning.fixed.has(parameter.name));
    const width = free.reduce((total, { current }) => total + current.length, 0);
    if (rows * width > MOST_LEARNED_NUMBERS) {
      throw new InputError({
        code: "too-large",
        message: `${grouped(rows)} rows of ${grouped(width)} parameters each are over ${grouped(MOST_LEARNED_NUMBERS)} numbers`,
        hint: `give at most ${grouped(Math.floor(MOST_LEARNED_NUMBERS / width))} rows at a time, or use 'fit', which keeps only the last values`,
      });
    }
    this.predicted = predictedEstimates(filter, interval).map((estimated) => new GrowingEstimate(estimated));
    this.learned = free.map((one) => ({ ...one, all: new Float64Array(rows * one.current.length) }));
  }

  /** Call it after each row. */
  add(): void {
    predictedEstimates(this.filter, this.interval).forEach((estimated, i) => this.predicted[i].add(estimated));
    for (const { current, all } of this.learned) all.set(current, this.taken * current.length);
    this.taken++;
  }

  finish(): { predicted: Record<string, SeriesSummary>; learned: Record<string, Series> } {
    const learned = this.learned.map(({ parameter: { name, shape }, all }) => [name, toSeries(all, shape)] as const);
    return {
      predicted: toSummaries(this.predicted.map((estimated) => estimated.finish())),
      learned: Object.fromEntries(learned),
    };
  }
}
