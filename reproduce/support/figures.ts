// Figures with the usual kinds of pass mark.
import type { Figure } from "../experiment.js";

const shown = (value: number) => String(Number(value.toPrecision(4)));

function marked(name: string, found: number, needs: string, passed: boolean, paper?: string): Figure {
  return { name, paper, ours: shown(found), mark: { needs, passed } };
}

export function between(name: string, found: number, [low, high]: readonly number[], paper?: string): Figure {
  return marked(name, found, `${shown(low)} to ${shown(high)}`, found >= low && found <= high, paper);
}

export function atMost(name: string, found: number, most: number, paper?: string): Figure {
  return marked(name, found, `at most ${shown(most)}`, found <= most, paper);
}
