// The number of a row, as a formula in its time. A saved model's seasons then keep their phase in data that starts elsewhere.
import { type Calendar, meanStep, type TimeAxis, timeValues } from "../../data/index.js";
import { MILLISECONDS, type TimeUnit } from "../../plain/dates.js";

export interface RowFormula {
  /** What the model must state first. */
  readonly lines: readonly string[];
  readonly count: string;
}

const figure = (value: number) => Number(value.toPrecision(13));

/** `t` itself where the rows have no times, or are not evenly spaced, as working days are not. */
export function rowFormula(time: TimeAxis): RowFormula {
  const { calendar, column } = time;
  const byRow = { lines: [], count: "t" };
  if (!calendar || column === undefined) return byRow;
  const { unit, step } = stepOf(calendar);
  const times = timeValues(time, unit);
  if (times.some((one, row) => Math.abs((one - times[0]) / step - row) > 0.25)) return byRow;
  const since = `time[t] ${times[0] < 0 ? "+" : "-"} ${figure(Math.abs(times[0]))}`;
  const row = `let row[t] = round(${step === 1 ? since : `(${since}) / ${figure(step)}`}) + 1`;
  return { lines: [...(unit ? [`time unit: ${unit}`] : []), row], count: "row[t]" };
}

function stepOf(calendar: Calendar): { unit?: TimeUnit; step: number } {
  const { measure, step } = calendar;
  if (measure === "number") return { step };
  if (measure === "month") return { unit: "month", step };
  const length = meanStep(calendar);
  const unit = (["day", "hour", "minute"] as const).find((one) => length % MILLISECONDS[one] === 0) ?? "second";
  return { unit, step: length / MILLISECONDS[unit] };
}
