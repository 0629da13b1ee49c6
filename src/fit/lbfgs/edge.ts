// A maximum that lies in the limit of an autoregression's unit root.
import { range } from "../../autodiff/index.js";
import { quoted } from "../../diagnostics/index.js";
import { elementName } from "../../model/index.js";
import type { ParameterSpace } from "../space.js";
import { type ConfirmedOptimum, confirmOptimum } from "./confirm.js";
import { maximise, type OptimizerRun } from "./maximise.js";

/** A partial autocorrelation is within 1e-4 of ±1 from this logit, and each further try holds it 4.5 times as near. */
const [EDGE, NEARER] = [10, 1.5];
/** Beyond this logit, the search may have climbed on rounding errors. */
const SOUND = 22;
/** The most that holding it may lose. */
export const LEVEL = 0.03;

/**
 * The likelihood may level off all the way to an autoregression's unit root, where a moving average cancels that. It is
 * undefined there, and rounding spoils it just before, so such a root is held a little short.
 */
export function offEdge(optimizerRun: OptimizerRun, optimum: ConfirmedOptimum): ConfirmedOptimum {
  if (optimum.isMaximum || optimum.status === "ended") return optimum;
  const { objective } = optimizerRun;
  const { axes, origin } = objective.space;
  const { position } = optimum.point;
  const logit = (i: number) => origin[i] + position[i];
  const held = range(axes.length).filter(
    (i) => axes[i].parameter.type.polynomial === "stable" && Math.abs(logit(i)) > EDGE,
  );
  if (optimum.runaways.some((i) => !held.includes(i))) return optimum;
  const isBeyond = (depth: number) => held.some((i) => Math.abs(logit(i)) > depth);
  function heldAt(depth: number) {
    const back = (i: number) => Math.sign(logit(i)) * Math.min(depth, Math.abs(logit(i))) - origin[i];
    const from = objective.at(position.map((x, i) => (held.includes(i) ? back(i) : x)));
    return from.value > -Infinity && maximise(optimizerRun, from, held);
  }
  const { value } = ((isBeyond(SOUND) && heldAt(SOUND)) || optimum).point;
  for (let depth = EDGE; depth <= SOUND && isBeyond(depth); depth += NEARER) {
    const short = heldAt(depth);
    if (!short || short.point.value < value - LEVEL) continue;
    const confirmed = confirmOptimum(optimizerRun, short);
    return confirmed.isMaximum ? confirmed : optimum;
  }
  return optimum;
}

export function edgeWarnings({ axes }: ParameterSpace, held: readonly number[]): string[] {
  if (held.length === 0) return [];
  const names = quoted(held.map((i) => elementName(axes[i].parameter, axes[i].element)));
  return [
    `the autoregression has a unit root that the moving average cancels, so there is no standard error for ${names}: the series has a fixed level, trend or season, which a difference or a term of its own would state more simply`,
  ];
}
