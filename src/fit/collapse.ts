// Whether a regime has been fitted to so few rows that it only matches them.
import { counted } from "../diagnostics/index.js";
import { atScores, occupancyOf, type ParameterValues } from "../inference/index.js";
import { labelsOf } from "../model/index.js";
import { axisOf } from "./lbfgs/regime-starts.js";
import type { Objective } from "./objective.js";

export interface Occupied {
  /** Which regime has, if one has, and what to do. */
  readonly collapsed?: string;
  /** Whether one with parameters of its own holds no row. */
  readonly isEmpty?: boolean;
}

/** A regime has collapsed if it has no more rows than parameters of its own to match them with. A lone noise matches none. */
export function occupiedAt({ space, problem, integrated }: Objective, at: ParameterValues): Occupied {
  const labels = labelsOf(space.model);
  const free = labels.map(({ own }) =>
    own.map((elements) =>
      elements
        .flatMap((element) => space.axes[axisOf(space, element)] ?? [])
        .filter(({ parameter }) => !parameter.prior),
    ),
  );
  const canMatch = (axes: typeof space.axes) => axes.some(({ use }) => use !== "noise");
  if (!free.flat().some(canMatch) || !problem.choice.plan.operations.filter) return {};
  const modes = integrated?.modes(at);
  const valuesOf = (part: number) => (modes ? atScores(space.model, space.own)(at, modes[part].scores) : at);
  const occupancy = occupancyOf(problem, labels, valuesOf);
  const faults = labels.flatMap(({ series, values }, i) =>
    values.flatMap((value, k) => {
      const rows = Math.round(occupancy[i][k]);
      if (!canMatch(free[i][k]) || !(rows >= 1 && rows <= free[i][k].length)) return [];
      return `the regime in which '${series.name}' is ${value} holds only ${counted(rows, "row")}: look for an outlier, or use heavier tails, priors or fewer regimes`;
    }),
  );
  const isEmpty = free.some((own, i) => own.some((axes, k) => axes.length > 0 && occupancy[i][k] < 0.5));
  return { collapsed: faults[0], isEmpty };
}
