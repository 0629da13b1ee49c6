// Figures with the usual kinds of pass mark.
import type { Figure } from "../experiment.js";

/** A log-likelihood needs its decimals too. */
const shown = (value: number) => String(Number(value.toPrecision(Math.abs(value) > 100 ? 8 : 4)));

export function marked(name: string, found: number | string, needs: string, passed: boolean, paper?: string): Figure {
  return { name, paper, ours: typeof found === "number" ? shown(found) : found, mark: { needs, passed } };
}

export function between(name: string, found: number, [low, high]: readonly number[], paper?: string): Figure {
  return marked(name, found, `${shown(low)} to ${shown(high)}`, found >= low && found <= high, paper);
}

export function atMost(name: string, found: number, most: number, paper?: string): Figure {
  return marked(name, found, `at most ${shown(most)}`, found <= most, paper);
}
