// The reference cases, which live outside the project. Tests that need them skip, and say so, where they are absent.
import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { compile, parseTable } from "../../src/api/index.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const SHARED = resolve(ROOT, process.env.SSM_SHARED ?? "../shared");
export const HAS_SHARED = existsSync(join(SHARED, "reference"));

/** For a suite's title, so that a skip explains itself. */
export const NEEDS_SHARED = HAS_SHARED ? "" : " (skipped: set SSM_SHARED to the folder of reference cases)";

export const modelPath = (name) => join(ROOT, "models", `${name}.ssm`);
export const loadModel = (name, options = {}) => compile(readFileSync(modelPath(name), "utf8"), options);
export const loadTable = (path) => parseTable(readFileSync(path, "utf8"), path);
export const ownData = (name) => loadTable(join(ROOT, "models", "data", `${name}.csv`));

/** For each case, its model and where the model's named states lie in the reference's state vector. */
export const GAUSSIAN_CASES = {
  nile_local_level: { states: { level: 0 } },
  nile_missing: { model: "nile_local_level", states: { level: 0 } },
  air_passengers_bsm: { states: { level: 0, slope: 1, seasonal: 2 } },
  seatbelts_regression: { states: { level: 0, seasonal: 1 } },
  seatbelts_diffuse_coefficients: { states: { level: 0, seasonal: 1, beta_petrol: 12, beta_law: 13 } },
  sunspots_arma21: { states: { u: 0 } },
  us_macro_factor: { states: { factor: 0 } },
  co2_trend_seasonal: { states: { level: 0, slope: 1, yearly: [2, 3], half_yearly: [4, 5] } },
};

export function loadReference(name) {
  const reference = JSON.parse(readFileSync(join(SHARED, "reference", `${name}.json`), "utf8"));
  const modelName = GAUSSIAN_CASES[name]?.model ?? name;
  return { reference, modelName, dataPath: join(SHARED, "reference", reference.data.file) };
}
