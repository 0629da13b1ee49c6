// A report as plain JSON: what to show, with nothing about how.

/** One value for each x, with null for a gap. */
export type Values = (number | null)[];

/** The data's grey, or one of the palette's colours. */
export type Tone = "data" | number;

export type Layer = { readonly label: string; readonly tone: Tone; readonly y: Values } & (
  | { readonly mark: "line" | "area" | "bars" }
  /** The background, tinted by a probability. */
  | { readonly mark: "shade" }
  | { readonly mark: "points" | "joined"; readonly large?: boolean }
  | { readonly mark: "band"; readonly upper: Values }
);

export interface Chart {
  readonly kind: "chart";
  readonly title: string;
  readonly xLabel: string;
  /** In rising order. Dates are seconds since 1970, in UTC. Quarters and halves are years, such as 1959.25. */
  readonly x: number[];
  readonly xKind?: "dates" | "whole" | "quarters" | "halves";
  /** For dates in a zone: each time from which the clocks are so many seconds ahead of UTC. */
  readonly offsets?: readonly (readonly [from: number, offset: number])[];
  readonly layers: readonly Layer[];
  /** Heights at which to draw a dashed line. */
  readonly rules?: readonly number[];
  /** Heights beyond which the chart is cut off. */
  readonly limits?: readonly [number, number];
  /** Whether rows were left out, as too many to draw. */
  readonly isThinned?: boolean;
  /** Whether it takes a whole row of the page. */
  readonly wide?: boolean;
}

export interface TableBlock {
  readonly kind: "table";
  readonly header: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

export type Block =
  | Chart
  | TableBlock
  | { readonly kind: "note" | "code"; readonly text: string }
  | { readonly kind: "graph"; readonly drivers: Readonly<Record<string, readonly string[]>> };

export interface Section {
  readonly title: string;
  readonly blocks: readonly Block[];
}

export type Fact = readonly [label: string, value: string];

export interface Report {
  readonly title: string;
  readonly subtitle: string;
  readonly facts: readonly Fact[];
  readonly warnings: readonly string[];
  readonly sections: readonly Section[];
}

/** The part of a report that depends on its kind. */
export interface Body {
  readonly heading: string;
  readonly facts: Fact[];
  readonly sections: Section[];
}

export const note = (text: string): Block => ({ kind: "note", text });

/** A number to so many significant digits, or a dash where there is none. */
export function figure(value: number | null | undefined, digits = 6): string {
  if (value === null || value === undefined) return "-";
  const rounded = Number(value.toPrecision(digits));
  const isExtreme = rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9);
  return isExtreme ? rounded.toExponential() : String(rounded);
}

/** If one label on an axis needs an exponent, all but 0 get one. */
export function tickLabels(ticks: readonly number[]): string[] {
  const labels = ticks.map((tick) => figure(tick, 12));
  if (!labels.some((label) => label.includes("e"))) return labels;
  return labels.map((label) => (label === "0" ? label : Number(label).toExponential()));
}

/** Seconds ahead of UTC, as in `+09:00`. */
export const offsetText = (offset: number) =>
  (offset < 0 ? "-" : "+") + new Date(1000 * Math.abs(offset)).toISOString().slice(11, 16);

export const percent = (share: number) => `${figure(100 * share, 4)}%`;
