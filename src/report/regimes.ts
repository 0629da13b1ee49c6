// Regimes: the shading of charts by them, and how long each lasts.
import { type FiniteChain, finiteChains } from "../api/results/chains.js";
import type { Model } from "../api/index.js";
import type { LazyStatesResult } from "../api/shell.js";
import { meanOf } from "../plain/numbers.js";
import { type Block, figure, type Layer, percent, type Section, type Values } from "./report.js";
import { elementOf, MOST_ELEMENTS, type Summaries } from "./series.js";
import { present } from "./statistics.js";

interface Estimated extends FiniteChain {
  /** For each value, its probability at each row, and the mean of those. */
  readonly probabilities: readonly Values[];
  readonly shares: readonly number[];
  readonly path?: Values;
}

function estimated(chain: FiniteChain, { probabilities: given, mean, path }: Summaries[string]): Estimated {
  const probabilities = chain.values.map((value, k) =>
    given ? elementOf(given, k) : elementOf(mean, 0).map((on) => (on === null || value === 1 ? on : 1 - on)),
  );
  const shares = probabilities.map(present).map(meanOf);
  return { ...chain, probabilities, shares, path: path && elementOf(path, 0) };
}

/** The commonest regime is left clear, as expansions are beside recessions. */
function shadesOf({ name, values, probabilities, shares }: Estimated): Layer[] {
  const commonest = shares.indexOf(Math.max(...shares));
  return values
    .map((value, k): Layer => ({ mark: "shade", label: `${name} = ${value}`, tone: k, y: probabilities[k] }))
    .filter((_, k) => k !== commonest && k < MOST_ELEMENTS);
}

function staysTable({ name, values, stays, shares, path }: Estimated): Block {
  const expected = (k: number) => (!stays ? "varies" : stays[k] < Infinity ? figure(stays[k], 3) : "for ever");
  const spellsOf = (value: number) => {
    if (!path) return [];
    const spells = path.filter((now, row) => now === value && path[row - 1] !== value).length;
    return [String(spells), figure(spells > 0 ? path.filter((now) => now === value).length / spells : null, 3)];
  };
  return {
    kind: "table",
    header: [name, "share of rows", "expected stay", ...(path ? ["spells in the path", "their mean length"] : [])],
    rows: values.map((value, k) => [String(value), percent(shares[k]), expected(k), ...spellsOf(value)]),
  };
}

/** Charts are shaded by the first such state, as several would hide one another. */
export function regimesOf(
  model: Model,
  { states, params }: Pick<LazyStatesResult, "states" | "params">,
): { shades: Layer[]; section: Section } {
  const chains = finiteChains(model, params).flatMap((chain) =>
    Object.hasOwn(states, chain.name) ? estimated(chain, states[chain.name]) : [],
  );
  return {
    shades: chains.slice(0, 1).flatMap(shadesOf),
    section: { title: "Regimes", blocks: chains.map(staysTable) },
  };
}
