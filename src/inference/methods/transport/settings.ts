// What a user can set about the maps.
import { flagSetting, numberSetting, type SettingsOf, wholeSetting } from "../../../diagnostics/index.js";
import type { Model } from "../../../model/index.js";

export const DEFAULT_DEGREE = 3;

export const SETTINGS = {
  degree: wholeSetting(undefined, 1, 7),
  /** Of the quadrature rule, on each axis. */
  nodes: wholeSetting(undefined, 2, 40),
  /** The points that summarise a row, and the paths that the smoother draws. */
  particles: wholeSetting(2000, 200, 100_000),
  /** Whether the smoother weighs its paths by the model's density over the maps'. */
  reweight: flagSetting(false),
  tolerance: numberSetting(1e-7, "above 0 and at most 0.01", (value) => value > 0 && value <= 0.01),
  iterations: wholeSetting(1000, 1, 100_000),
};
export type TransportSettings = SettingsOf<typeof SETTINGS>;

/** The exact maps of a linear-Gaussian model are affine. */
export function degreeOf({ structure }: Model, { degree }: TransportSettings): number {
  return degree ?? (structure.name === "linear-gaussian" ? 1 : DEFAULT_DEGREE);
}

export function hasClosedForm({ structure }: Model, { degree }: TransportSettings): boolean {
  return degree === undefined && structure.name === "linear-gaussian";
}
