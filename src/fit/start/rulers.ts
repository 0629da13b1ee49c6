// The recorded series against which an element of a parameter is measured, and which so says where to look for it.
import type { Dataset } from "../../inference/index.js";
import type { Series } from "../../model/index.js";
import { tabulate } from "../../optim/vector.js";
import { type Analysis, combined, type Form, type Mark, ONE, type Term } from "./terms.js";

/** An element of a series, or else the row's number. */
interface Reading {
  readonly series?: Series;
  readonly element: number;
}

export interface Ruler extends Reading {
  /** A `place` lies among the readings, as a knot or the centre of a peak does. A `wave` sets how fast they turn an angle. */
  readonly kind: "place" | "wave";
  /** The element's value for a place at this reading, or for a wave of so many radians to the unit. */
  readonly valueAt: (x: number) => number;
}

/** Only through these is a difference anything but a shift of the origin. */
const BENDS: readonly Mark[] = ["corner", "inner", "size"];

/** By the variable of each element that has one. */
export function rulersOf(
  analysis: Analysis,
  rowVariable: number,
  seriesTerms: ReadonlyMap<Series, readonly Term[]>,
  parameterTerms: readonly Term[],
): Map<number, Ruler> {
  const variableOf = ({ form }: Term) => [...form.keys()][0];
  const own = new Map(parameterTerms.map((term) => [variableOf(term), term]));
  const readings = new Map<number, Reading>([[rowVariable, { element: 0 }]]);
  for (const [series, terms] of seriesTerms) {
    if (series.role !== "state" && series.clock !== "elapsed")
      terms.forEach((term, element) => readings.set(variableOf(term), { series, element }));
  }

  /** If the form is a constant times a power of one element and of one reading. */
  function split(form: Form) {
    const variables = [...form.keys()].filter((one) => one !== ONE);
    const [variable, read] = [own, readings].map((among) => variables.find((one) => among.has(one)));
    if (variables.length !== 2 || variable === undefined || read === undefined) return undefined;
    const [power, readPower, logFactor] = [variable, read, ONE].map((one) => form.get(one) ?? 0);
    return { variable, power, readPower, logFactor, reading: readings.get(read) as Reading };
  }

  const rulers = new Map<number, Ruler>();
  const bent = new Set(analysis.differences.filter((one) => BENDS.some((use) => analysis.uses.get(use)?.has(one))));
  const usedOtherwise = new Set(analysis.results);
  for (const term of usedOtherwise) for (const source of bent.has(term) ? [] : term.sources) usedOtherwise.add(source);
  for (const difference of bent) {
    const found = split(combined(difference.sources[0].form, -1, difference.sources[1].form));
    if (!found || found.power !== -found.readPower) continue;
    // The mean that a GARCH takes off its last value is found as any mean is.
    if (found.reading.series?.role === "observed" && usedOtherwise.has(own.get(found.variable) as Term)) continue;
    const factor = Math.exp(-found.logFactor / found.power);
    rulers.set(found.variable, { ...found.reading, kind: "place", valueAt: (x) => factor * x });
  }
  /** Of an element's harmonics, the slowest is taken to be the strongest. */
  const slowest = new Map<number, number>();
  for (const { angle, turn } of analysis.angles) {
    const parts = new Set([angle]);
    for (const part of parts) {
      const found = split(part.form);
      if (found?.readPower !== 1 || found.reading.series?.role === "observed") {
        for (const source of part.sources) parts.add(source);
        continue;
      }
      const speed = ((2 * Math.PI) / turn) * Math.exp(found.logFactor);
      if (speed >= (slowest.get(found.variable) ?? Infinity)) continue;
      slowest.set(found.variable, speed);
      rulers.set(found.variable, { ...found.reading, kind: "wave", valueAt: (w) => (w / speed) ** (1 / found.power) });
    }
  }
  return rulers;
}

/** One for each row, with NaN in a gap. */
export function readingsOf(data: Dataset, { series, element }: Reading): Float64Array {
  const { model, rows, before = 0 } = data;
  const column = series && data.series.get(series);
  const readings = tabulate(rows, (row) =>
    column ? column.values[row * column.columns.length + element] : before + row + 1,
  );
  return series && model.logged.has(series) ? readings.map(Math.log) : readings;
}
