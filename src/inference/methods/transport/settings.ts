// What a user can set about the maps.
import { flagSetting, numberSetting, type SettingSpecs, wholeSetting } from "../../../diagnostics/settings.js";
import type { Model } from "../../../model/index.js";

export interface TransportSettings {
  readonly degree: number | undefined;
  /** Of the quadrature rule, on each axis. */
  readonly nodes: number | undefined;
  /** The points that summarise a row, and the paths that the smoother draws. */
  readonly particles: number;
  /** Whether the smoother weighs its paths by the model's density over the maps'. */
  readonly reweight: boolean;
  readonly tolerance: number;
  readonly iterations: number;
}

export const DEFAULT_DEGREE = 3;

export const SETTINGS: SettingSpecs<TransportSettings> = {
  degree: wholeSetting(undefined, 1, 7),
  nodes: wholeSetting(undefined, 2, 40),
  particles: wholeSetting(2000, 200, 100_000),
  reweight: flagSetting(false),
  tolerance: numberSetting(1e-7, "above 0 and at most 0.01", (value) => value > 0 && value <= 0.01),
  iterations: wholeSetting(1000, 1, 100_000),
};

/** The exact maps of a linear-Gaussian model are affine. */
export function degreeOf({ structure }: Model, { degree }: TransportSettings): number {
  return degree ?? (structure.name === "linear-gaussian" ? 1 : DEFAULT_DEGREE);
}

export function hasClosedForm({ structure }: Model, { degree }: TransportSettings): boolean {
  return degree === undefined && structure.name === "linear-gaussian";
}
