// Finding a linear model for series that come with no equations.
import type { DataInput } from "../../data/index.js";
import { brief } from "../../diagnostics/index.js";
import { type Identified, identifySystem, spectralRadius } from "../../fit/identify/index.js";
import { checkOptions } from "../../schema/index.js";
import type { Pooled } from "../pooled.js";
import { readPanel } from "./columns.js";
import { paramsOf, sourceOf } from "./source.js";
import { inStandardUnits } from "./standard.js";
import { IDENTIFY_OPTIONS, type IdentifyOptions, type IdentifyResult } from "./types.js";

/** The search usually ends within a hundredth of its bound. */
const WIDE_GAP = 0.05;

function caveats({ system, gap }: Identified, isRefined: boolean): string[] {
  const radius = spectralRadius(system);
  const states = system.A.rows;
  return [
    states === 2 * system.C.rows &&
      "'identify' finds no more than two states for each column, so it misses any longer memory, such as a season's",
    !isRefined &&
      "the noise is estimated from fitted states, so intervals are not calibrated until 'fit' refines the parameters",
    radius > 1 &&
      `the system is unstable: A has an eigenvalue of size ${brief(radius)}, so long forecasts grow without bound`,
    gap > WIDE_GAP &&
      `the search ended up to ${Math.ceil(100 * gap)}% above its minimum: allow more with --rounds (the option 'rounds')`,
  ].filter((caveat) => caveat !== false);
}

/** A linear system and its order, by multi-view matrix factorisation. Pooled series share one system. */
export function identify(data: DataInput | Pooled, options: IdentifyOptions = {}): IdentifyResult {
  const { order, penalty: asked, rounds } = checkOptions("identify", IDENTIFY_OPTIONS, options);
  const settings = { mostStates: order, penalty: asked, rounds };
  const { roles, panel, units, warnings } = readPanel(data, options, options);
  const standard = inStandardUnits(panel, roles.input.length);
  const factorised = identifySystem(panel, { ...settings, filter: standard.filtered });
  // With no more states than the system has, the factorisation's estimates take some of the noise for them.
  const refined = asked === undefined ? standard.refined(factorised.system) : undefined;
  const found = { ...factorised, system: refined ?? factorised.system };
  const { system, penalty, gap, candidates } = found;
  return {
    source: sourceOf(roles, units, system.A.rows, system.startSd),
    params: paramsOf(system, panel.widths, units),
    order: system.A.rows,
    penalty,
    gap,
    candidates,
    columns: roles,
    warnings: [...warnings, ...found.warnings, ...caveats(found, refined !== undefined)],
  };
}
