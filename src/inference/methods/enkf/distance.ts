// Where the elements of the state lie, and how far apart, for the taper.
import { range, sizeOf, totalSize } from "../../../autodiff/index.js";
import type { SettingSpec } from "../../../diagnostics/index.js";
import { type Model, type Series, withRole } from "../../../model/index.js";
import type { Refusal } from "../../engine/refusals.js";

type Table = readonly (readonly number[])[];

/** Evenly spaced places, positions on a line, a square matrix of distances, or a row of coordinates for each place. */
export type Distance = "line" | "ring" | readonly number[] | Table;

function isNumbers(value: unknown): value is readonly number[] {
  return Array.isArray(value) && value.length > 0 && value.every(Number.isFinite);
}

function isTable(value: unknown): value is Table {
  return (
    Array.isArray(value) && value.length > 0 && value.every((row) => isNumbers(row) && row.length === value[0].length)
  );
}

function isSquare(table: Table): boolean {
  return table.length === table[0].length;
}

function holdsDistances(table: Table): boolean {
  const mirrors = (distance: number, mirror: number) => Math.abs(distance - mirror) <= 1e-9 * distance;
  return table.every((row, i) => row[i] === 0 && row.every((distance, j) => mirrors(distance, table[j][i])));
}

export const distanceSetting: SettingSpec<Distance | undefined> = {
  expected: "line, ring, a list of positions, or a symmetric matrix of distances with zeros on its diagonal",
  fallback: undefined,
  accepts: (value) =>
    value === "line" ||
    value === "ring" ||
    isNumbers(value) ||
    (isTable(value) && (!isSquare(value) || holdsDistances(value))),
};

export interface Geometry {
  readonly places: number;
  between(a: number, b: number): number;
  /** The place of each element of a series. Absent for a scalar that belongs to all places, such as a forcing. */
  placesOf(series: Series): number[] | undefined;
}

/** A line or a ring has a place for each element of the largest state, or for each state if they are all scalars. */
function countPlaces(states: readonly Series[], distance: Distance): number {
  if (typeof distance !== "string") return distance.length;
  const largest = Math.max(1, ...states.map(({ shape }) => sizeOf(shape)));
  return largest > 1 ? largest : states.length;
}

function metric(distance: Distance, places: number): Geometry["between"] {
  if (distance === "line") return (a, b) => Math.abs(a - b);
  if (distance === "ring") return (a, b) => Math.min(Math.abs(a - b), places - Math.abs(a - b));
  if (isNumbers(distance)) return (a, b) => Math.abs(distance[a] - distance[b]);
  if (isSquare(distance)) return (a, b) => distance[Math.min(a, b)][Math.max(a, b)];
  return (a, b) => Math.hypot(...distance[a].map((coordinate, axis) => coordinate - distance[b][axis]));
}

/** Either each element of each state has its own place, in the order declared, or the states share the places. */
export function geometryOf(model: Model, distance: Distance = "line"): Geometry {
  const states = withRole(model, "state");
  const places = countPlaces(states, distance);
  return {
    places,
    between: metric(distance, places),
    placesOf(series) {
      const size = sizeOf(series.shape);
      if (places !== totalSize(states)) return size === places ? range(size) : undefined;
      const first = totalSize(states.slice(0, states.indexOf(series)));
      return range(size).map((i) => first + i);
    },
  };
}

/** Why the distance does not say where the states lie, if it does not. */
export function refuseDistance(model: Model, distance: Distance = "line"): Refusal | undefined {
  const states = withRole(model, "state");
  const geometry = geometryOf(model, distance);
  const needs = "a place for each element of the states, to taper by";
  const hint = `give 'distance' as ${totalSize(states)} positions, one for each element in the order declared`;
  const grid = typeof distance === "string" && states.find(({ shape }) => shape.length > 1);
  if (grid)
    return { needs, what: `'${grid.name}' is a matrix, which does not lie on a ${distance}`, span: grid.span, hint };
  const unplaced = states.filter((series) => !geometry.placesOf(series));
  const misfit = unplaced.find((series) => sizeOf(series.shape) > 1 || unplaced.length === states.length);
  if (!misfit) return undefined;
  const what = `there are ${geometry.places} places and '${misfit.name}' has size ${sizeOf(misfit.shape)}`;
  return { needs, what, span: misfit.span, hint };
}
