// How a new release of the data moves one estimate (Bańbura and Modugno 2014). Where the estimate is linear in the
// data, the weight of a new value is the move that a unit more of it makes. Otherwise the values are taken one by one.
import { sizeOf } from "../../autodiff/index.js";
import { grouped, InputError } from "../../diagnostics/index.js";
import { type Model, type Series, withRole } from "../../model/index.js";
import { type ParameterValues, SeriesProblem } from "../engine/series-problem.js";
import { toDataset } from "../panel/dataset.js";
import type { Column, Records } from "../panel/records.js";
import { isAffine } from "./summary.js";
import { estimateStates, type StateResult, withRecorded } from "./states.js";

export interface Cell {
  readonly name: string;
  readonly shape: Series["shape"];
  readonly row: number;
  readonly element: number;
}

export interface NewValue extends Cell {
  readonly value: number;
  readonly expected: number;
  readonly weight: number;
  readonly impact: number;
}

/** Each takes a run of the smoother. */
const MOST_NEW_VALUES = 2000;

/** Whether the estimate of the series of this name is a weighted sum of the recorded values. */
export function isLinearInData(model: Model, name: string): boolean {
  const derived = model.derived.find((one) => one.name === name);
  const isLinear = !derived || isAffine(model, derived, ({ role }) => role !== "input");
  return isLinear && model.structure.name === "linear-gaussian" && model.logged.size === 0;
}

/** Two releases on the rows of the later one, which may have blank ones after its own. */
export class Releases {
  private readonly old: Records;
  /** The old cells, with their new values. */
  private readonly revised: Records;
  private readonly added: (Cell & { series: Series; value: number })[] = [];

  constructor(
    earlier: Records,
    private readonly latest: Records,
    ownRows: number,
  ) {
    const rowOf = new Map(Array.from(latest.time.labels, (label, row) => [label, row]));
    const rows = Array.from(earlier.time.labels, (label) => {
      const row = rowOf.get(label);
      if (row !== undefined && row < ownRows && rowOf.size === latest.rows) return row;
      const message =
        rowOf.size === latest.rows
          ? `the old data has a row for ${label}, but the new data has none`
          : "some rows have the same time, so the two files cannot be matched";
      throw new InputError({
        code: "bad-release",
        message,
        hint: "give the old file first, and keep all its rows in the new one",
      });
    });
    this.old = mapped(latest, (series, { values, columns: { length: size } }) => {
      if (series.clock) return values;
      const spread = series.role === "input" ? values.slice() : values.map(() => Number.NaN);
      const before = (earlier.series.get(series) as Column).values;
      before.forEach((value, i) => {
        if (!Number.isNaN(value)) spread[rows[Math.floor(i / size)] * size + (i % size)] = value;
      });
      return spread;
    });
    const oldValues = (series: Series) => (this.old.series.get(series) as Column).values;
    this.revised = mapped(latest, (series, { values }) =>
      values.map((value, i) => (Number.isNaN(oldValues(series)[i]) ? Number.NaN : value)),
    );
    for (const series of withRole(latest.model, "observed")) {
      const size = sizeOf(series.shape);
      (latest.series.get(series) as Column).values.forEach((value, i) => {
        if (Number.isNaN(value) || !Number.isNaN(oldValues(series)[i])) return;
        this.added.push({
          series,
          value,
          name: series.name,
          shape: series.shape,
          row: Math.floor(i / size),
          element: i % size,
        });
      });
    }
    this.added.sort((a, b) => a.row - b.row);
    if (this.added.length <= MOST_NEW_VALUES) return;
    const message = `the new data adds ${grouped(this.added.length)} values, and news is given for at most ${grouped(MOST_NEW_VALUES)}`;
    throw new InputError({ code: "too-large", message, hint: "compare releases that are closer in time" });
  }

  /** One estimate of two rows: the target given the old release, and given the new one. */
  estimates(problem: SeriesProblem, values: ParameterValues, target: Cell, level: number): StateResult {
    const both = [this.old, this.latest].map((records) => smoothed(problem, records, values, level));
    const [mean, sd, lower, upper] = (["mean", "sd", "lower", "upper"] as const).map((part) =>
      Float64Array.from(both, ({ read }) => read(target, part)),
    );
    return {
      ...both[1].found,
      observed: undefined,
      estimates: [{ name: target.name, shape: [], mean, sd, lower, upper }],
    };
  }

  /** The target given the revised cells alone, and the part of each new value. */
  decompose(problem: SeriesProblem, values: ParameterValues, target: Cell): { revised: number; news: NewValue[] } {
    const meanGiven = (records: Records) => smoothed(problem, records, values).read;
    const before = meanGiven(this.revised);
    const news = isLinearInData(problem.model, target.name)
      ? this.together(meanGiven, before, target)
      : this.oneByOne(meanGiven, before, target);
    return { revised: before(target), news };
  }

  private oneByOne(meanGiven: (records: Records) => Reader, revised: Reader, target: Cell): NewValue[] {
    let [records, after] = [this.revised, revised];
    return this.added.map(({ series, value, ...cell }) => {
      const before = after;
      records = withValue(records, series, cell, value);
      after = meanGiven(records);
      const [expected, impact] = [before(cell), after(target) - before(target)];
      return { ...cell, value, expected, impact, weight: impact / (value - expected) };
    });
  }

  private together(meanGiven: (records: Records) => Reader, before: Reader, target: Cell): NewValue[] {
    const updated = meanGiven(this.latest)(target);
    return this.added.map(({ series, value, ...cell }) => {
      const step = before(cell, "sd") || Math.abs(value) || 1;
      const weight = (meanGiven(withValue(this.latest, series, cell, value + step))(target) - updated) / step;
      return { ...cell, value, expected: before(cell), weight, impact: weight * (value - before(cell)) };
    });
  }
}

type Reader = ReturnType<typeof smoothed>["read"];

function withValue(records: Records, series: Series, { row, shape, element }: Cell, value: number): Records {
  return mapped(records, (one, { values }) =>
    one === series ? values.with(row * sizeOf(shape) + element, value) : values,
  );
}

function mapped(records: Records, change: (series: Series, column: Column) => Float64Array): Records {
  return {
    ...records,
    series: new Map([...records.series].map(([one, column]) => [one, { ...column, values: change(one, column) }])),
  };
}

function smoothed({ choice, seed }: SeriesProblem, records: Records, values: ParameterValues, level = 0) {
  const data = toDataset(records);
  const found = estimateStates(new SeriesProblem(data, choice, seed), values, true, level);
  const all = new Map([...found.estimates, ...withRecorded(data, found.observed)].map((one) => [one.name, one]));
  function read({ name, shape, row, element }: Cell, part: "mean" | "sd" | "lower" | "upper" = "mean"): number {
    // Counted from the end, as the rows that only supply lags have no estimates.
    const numbers = all.get(name)?.[part] ?? [];
    return numbers[numbers.length - (data.rows - row) * sizeOf(shape) + element] ?? Number.NaN;
  }
  return { found, read };
}
