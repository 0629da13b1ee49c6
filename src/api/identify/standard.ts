// Filtering and fitting by the same model that is written out, but in standard units and with columns of its own.
import { range } from "../../autodiff/index.js";
import { Recent } from "../../backend/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import { KINDS, type LinearSystem, type Panel, type Plan, type Reading } from "../../fit/identify/index.js";
import { fit } from "../calls/fit.js";
import { compile, type Model } from "../model.js";
import { pooled } from "../pooled.js";
import { filter } from "../calls/states.js";
import { paramsOf, sourceOf, STATE, systemOf } from "./source.js";

/** Compiling a model costs more than filtering with it, and candidates often share an order. */
const recentModels = new Recent<Model>(12);
/** Nearly all that there is to gain comes in so many steps. */
const REFINING_STEPS = 40;

export function inStandardUnits({ widths, series }: Panel, inputCount: number) {
  const numbered = (stem: string, count: number) => range(count).map((i) => `${stem}${i + 1}`);
  const [real, count, binary] = KINDS.map((kind) => numbered(kind, widths[kind]));
  const roles = { real, count, binary, input: numbered("u", inputCount) };
  const observedColumns = [...real, ...count, ...binary];
  const standard = () => ({ centre: 0, scale: 1 });
  const units = { observed: observedColumns.map(standard), inputs: roles.input.map(standard) };
  const modelOf = ({ A }: LinearSystem) =>
    recentModels.get(JSON.stringify([roles, A.rows]), () => compile(sourceOf(roles, units, A.rows)));
  const dataOf = (rows: readonly Reading[]) =>
    Object.fromEntries([
      ...observedColumns.map((name, i) => [name, Float64Array.from(rows, ({ observed }) => observed[i])] as const),
      ...roles.input.map((name, i) => [name, Float64Array.from(rows, ({ inputs }) => inputs[i])] as const),
    ]);

  const filtered: Plan["filter"] = (system, rows) => {
    const params = { ...paramsOf(system, widths, units), start_sd: system.startSd };
    return filter(modelOf(system), dataOf(rows), { params, time: "none" }).states[STATE].mean as number[][];
  };

  /** The system some steps up its likelihood. Absent if those fail. */
  function refined(system: LinearSystem): LinearSystem | undefined {
    try {
      const { params } = fit(modelOf(system), pooled(series.map(dataOf)), {
        start: paramsOf(system, widths, units),
        fixed: { start_sd: system.startSd },
        time: "none",
        stderr: "none",
        residualTests: false,
        onProgress: ({ iteration }) => iteration < REFINING_STEPS,
      });
      return systemOf(params, system.startSd);
    } catch (error) {
      if (error instanceof InferenceError) return undefined;
      throw error;
    }
  }
  return { filtered, refined };
}
