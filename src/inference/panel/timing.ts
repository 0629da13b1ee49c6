// What a model needs of the times in its data.
import { memoized, sizeOf } from "../../autodiff/index.js";
import { columnsOf, type SeriesRequest, type Table, type Timing } from "../../data/index.js";
import { type Model, type Reading, type Rule, type Series, withRole } from "../../model/index.js";
import { type TimeUnit } from "../../plain/dates.js";

/** The longest that an exchange stays shut for a holiday, with the weekends round it. */
const HOLIDAY_DAYS = 14;

export function requestOf({ name, shape, columns }: Series): SeriesRequest {
  return { name, size: shape.length > 0 ? sizeOf(shape) : undefined, columns };
}

export const recordedSeries = memoized((model: Model): readonly Series[] =>
  model.series.filter(({ role, clock, lead }) => role !== "state" && !clock && !lead),
);

export function readsClock(model: Model): boolean {
  return model.series.some(({ clock }) => clock);
}

export function unitOf({ clock }: Model): TimeUnit | undefined {
  return clock?.unit;
}

/** Whether some equation takes one step at each row, however much time has passed. */
export const stepsByRow = memoized(({ equations, clock }: Model): boolean => {
  if (clock?.step !== undefined) return false;
  // To ask what day it is says nothing of how long a step takes.
  const asksDate = ({ series, oldest }: Reading) => clock?.calendar && series.clock === "time" && oldest === 0;
  const follows = ({ needs }: Rule) => needs.reads.some((read) => read.series.clock && !asksDate(read));
  const longestLag = ({ needs }: Rule) => Math.max(0, ...needs.reads.map(({ oldest }) => oldest));
  const followsClock = equations.some((rule) => follows(rule) && longestLag(rule) > 0);
  // Beside equations that follow the time, an exact one with one lag only carries a constant along.
  const counts = (rule: Rule) =>
    followsClock
      ? longestLag(rule) > (rule.distribution === undefined ? 1 : 0)
      : longestLag(rule) > 0 || rule.needs.row !== undefined;
  return equations.some((rule) => !follows(rule) && counts(rule));
});

/** The columns that a model reads in a table, and how it takes the times. */
export function timingOf(model: Model, table: Table): Timing & Required<Pick<Timing, "observed" | "inputs">> {
  const columnsFor = (role: Series["role"]) =>
    recordedSeries(model)
      .filter((one) => one.role === role)
      .flatMap((one) => {
        const columns = columnsOf(table, requestOf(one));
        // A vector may also be one column of arrays.
        const own = one.shape.length > 0 && table.has(one.name) ? [one.name] : [];
        return own.length > 0 && !columns.every((name) => table.has(name)) ? own : [...own, ...columns];
      });
  // A simulation holds the states too, and one of them may have a name such as `week`.
  const states = withRole(model, "state").flatMap(({ name, hidden }) => (hidden ? [] : [name]));
  const areThere = states.every((name) => table.names.includes(name));
  return {
    observed: [...columnsFor("observed"), ...(areThere ? states : [])],
    inputs: columnsFor("input"),
    readsTime: readsClock(model),
    stepsByRow: stepsByRow(model),
    // Such a model cannot step over a gap, so days without trading are not days to it.
    holidays: readsOwnPast(model) ? HOLIDAY_DAYS : undefined,
  };
}

export function readsOwnPast({ equations }: Model): boolean {
  return equations.some(({ needs }) =>
    needs.reads.some(({ series, oldest }) => series.role === "observed" && oldest > 0),
  );
}
