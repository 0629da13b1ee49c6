// Each series' own values in a joint fit or sample, in one form for the terminal's table and for reports.
import { elementNames, flatten, type Numbers, shapeOf } from "../api/results/elements.js";
import type { FitResult, Params, SampleResult } from "../api/index.js";
import { figure, type Values } from "./report.js";

/** One series' own values, with an interval of 90% about each. */
export interface Member {
  readonly key: string;
  readonly values: Params;
  readonly errors: Readonly<Record<string, Numbers>>;
  ends(name: string, element: number): Values;
}

const Z90 = 1.645;

export function membersOfFit({ series = {} }: FitResult): Member[] {
  return Object.entries(series).map(([key, { params, stderr }]) => ({
    key,
    values: params,
    errors: stderr,
    ends(name, i) {
      const [value, error] = [flatten(params[name])[i], flatten(stderr[name])[i]];
      return [-Z90, Z90].map((z) => (value === null || error === null ? null : value + z * error));
    },
  }));
}

export function measureOf(
  { summary, derived }: Pick<SampleResult, "summary" | "derived">,
  measure: "q50" | "sd",
): Params {
  const parameters = Object.entries(summary).filter(([name]) => !derived?.includes(name));
  return Object.fromEntries(parameters.map(([name, all]) => [name, all[measure]])) as Params;
}

export function membersOfSample({ series = {} }: SampleResult): Member[] {
  return Object.entries(series).map(([key, one]) => ({
    key,
    values: measureOf(one, "q50"),
    errors: measureOf(one, "sd"),
    ends: (name, i) => [one.summary[name].q5, one.summary[name].q95].map((end) => flatten(end)[i]),
  }));
}

const MOST_ELEMENTS = 4;

/** A row for each of the first `most` series. There must be one. */
export function ownValuesTable(
  members: readonly Member[],
  [by, error]: readonly [by: string, error: string],
  most: number,
) {
  const names = Object.entries(members[0].values).flatMap(([name, value]) => elementNames(name, shapeOf(value)));
  const shown = names.slice(0, MOST_ELEMENTS);
  const rows = members.slice(0, most).map((one) => {
    const [values, errors] = [one.values, one.errors].map((part) => Object.values(part).flatMap(flatten));
    return [one.key, ...shown.flatMap((_, i) => [figure(values[i], 6), figure(errors[i], 4)])];
  });
  const isCut = members.length > rows.length || names.length > shown.length;
  return { header: [by, ...shown.flatMap((name) => [name, error])], rows, isCut };
}
