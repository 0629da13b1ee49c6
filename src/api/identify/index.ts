// Finding a linear model for series that come with no equations.
import { range } from "../../autodiff/index.js";
import { Recent } from "../../backend/index.js";
import type { DataInput } from "../../data/index.js";
import { brief } from "../../diagnostics/index.js";
import { type Identified, identifySystem, KINDS, type Plan } from "../../fit/identify/index.js";
import { spectralRadius, type Widths } from "../../fit/identify/index.js";
import { checkOptions } from "../../schema/index.js";
import { compile, type Model } from "../model.js";
import type { Pooled } from "../pooled.js";
import { filter } from "../states.js";
import { readPanel } from "./columns.js";
import { paramsOf, sourceOf, STATE } from "./source.js";
import { IDENTIFY_OPTIONS, type IdentifyOptions, type IdentifyResult } from "./types.js";

/** The search usually ends within a hundredth of its bound. */
const WIDE_GAP = 0.05;

/** Compiling a model costs more than filtering with it, and candidates often share an order. */
const recentModels = new Recent<Model>(12);

/** Filters by the same model that is written out, but in standard units and with columns of its own. */
function standardFilter(widths: Widths, inputCount: number): Plan["filter"] {
  const numbered = (stem: string, count: number) => range(count).map((i) => `${stem}${i + 1}`);
  const [real, count, binary] = KINDS.map((kind) => numbered(kind, widths[kind]));
  const roles = { real, count, binary, input: numbered("u", inputCount) };
  const observedColumns = [...real, ...count, ...binary];
  const standard = () => ({ centre: 0, scale: 1 });
  const units = { observed: observedColumns.map(standard), inputs: roles.input.map(standard) };
  return (system, rows) => {
    const order = system.A.rows;
    const model = recentModels.get(JSON.stringify([roles, order]), () => compile(sourceOf(roles, units, order)));
    const data = Object.fromEntries([
      ...observedColumns.map((name, i) => [name, Float64Array.from(rows, ({ observed }) => observed[i])] as const),
      ...roles.input.map((name, i) => [name, Float64Array.from(rows, ({ inputs }) => inputs[i])] as const),
    ]);
    const params = { ...paramsOf(system, widths, units), start_sd: system.startSd };
    return filter(model, data, { params, time: "none" }).states[STATE].mean as number[][];
  };
}

function caveats({ system, gap }: Identified, { order }: IdentifyOptions): string[] {
  const radius = spectralRadius(system);
  const states = system.A.rows;
  return [
    order === undefined &&
      states > 1 &&
      `the order found, ${states}, may well be too high, as noise is taken for further states: backtest lower ones, with --order (the option 'order')`,
    states === 2 * system.C.rows &&
      "'identify' finds no more than two states for each column, so it misses any longer memory, such as a season's",
    "the noise is estimated from fitted states, so intervals are not calibrated until 'fit' refines the parameters",
    radius > 1 &&
      `the system is unstable: A has an eigenvalue of size ${brief(radius)}, so long forecasts grow without bound`,
    gap > WIDE_GAP &&
      `the search ended up to ${Math.ceil(100 * gap)}% above its minimum: allow more with --rounds (the option 'rounds')`,
  ].filter((caveat) => caveat !== false);
}

/** A linear system and its order, by multi-view matrix factorisation. Pooled series share one system. */
export function identify(data: DataInput | Pooled, options: IdentifyOptions = {}): IdentifyResult {
  const { order = Infinity, penalty: asked, rounds } = checkOptions("identify", IDENTIFY_OPTIONS, options);
  const settings = { mostStates: order, penalty: asked, rounds };
  const { roles, panel, units, warnings } = readPanel(data, options, options);
  const found = identifySystem(panel, { ...settings, filter: standardFilter(panel.widths, roles.input.length) });
  const { system, penalty, gap, candidates } = found;
  return {
    source: sourceOf(roles, units, system.A.rows, system.startSd),
    params: paramsOf(system, panel.widths, units),
    order: system.A.rows,
    penalty,
    gap,
    candidates,
    columns: roles,
    warnings: [...warnings, ...found.warnings, ...caveats(found, options)],
  };
}
