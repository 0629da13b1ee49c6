// The row of a time that a user gives.
import { type Label, momentReader, type TimeAxis, timesOf } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";

/** The first row at or after it, or −1 if all are earlier. It may be written as the data writes its times, or in ISO form. */
export function rowFrom(time: TimeAxis, given: Label, option: string): { row: number; isExact: boolean } {
  const { form } = time.times;
  const wanted = String(given).trim();
  const named = [...time.labels].findIndex((label) => String(label) === wanted);
  if (named >= 0) return { row: named, isExact: true };
  const instant =
    form === "text"
      ? undefined
      : form === "number"
        ? Number(wanted || Number.NaN)
        : (momentReader(form, undefined)(wanted) ?? momentReader(form, time.notation)(wanted))?.instant;
  if (instant === undefined || !Number.isFinite(instant)) {
    const message = `the time '${given}' in '${option}' is not written like those of the data, such as ${time.labels.at(0)}`;
    throw new InputError({ code: "bad-option", message });
  }
  const row = timesOf(time).findIndex((one) => one >= instant);
  return { row, isExact: timesOf(time)[row] === instant };
}
