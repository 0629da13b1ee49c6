// Figures with the usual kinds of guard, and how one stands to the paper's.
import type { Figure } from "../experiment.js";
import type { Estimate } from "./statistics.js";

type Paper = NonNullable<Figure["paper"]>;

/** A log-likelihood needs its decimals too. */
const shown = (value: number) => String(Number(value.toPrecision(Math.abs(value) > 100 ? 8 : 4)));

export interface Terms {
  /** Which side of the paper's figure is better. Without it, either side is short. */
  readonly better?: "lower" | "higher";
  /** The standard error of the paper's figure, where it gives one or can be taken to have ours. */
  readonly error?: number;
  readonly cause?: string;
}

/** Matched is within two standard errors of the difference, and the rounding of the last digit that the paper prints. */
export function against(ours: Estimate | number, printed: string, { better, error = 0, cause }: Terms = {}): Paper {
  const { value, error: own } = typeof ours === "number" ? { value: ours, error: 0 } : ours;
  const [digits, exponent = "0"] = printed.split("e");
  const rounding = 0.5 * 10 ** (Number(exponent) - (digits.split(".")[1]?.length ?? 0));
  const gap = value - Number(printed);
  if (Math.abs(gap) <= 2 * Math.hypot(own, error) + rounding) return { says: printed, standing: "matched" };
  const isBetter = better === "lower" ? gap < 0 : better === "higher" && gap > 0;
  return isBetter ? { says: printed, standing: "better" } : { says: printed, standing: "short", cause };
}

/** For what the paper says in words, or shows only in a plot. */
export function claim(says: string, holds: boolean, cause?: string): Paper {
  return holds ? { says, standing: "matched" } : { says, standing: "short", cause };
}

function textOf(found: Estimate | number | string): string {
  if (typeof found === "object") return `${shown(found.value)} ± ${Number(found.error.toPrecision(2))}`;
  return typeof found === "number" ? shown(found) : found;
}

const valueOf = (found: Estimate | number) => (typeof found === "number" ? found : found.value);

export function figure(name: string, found: Estimate | number | string, paper?: Paper): Figure {
  return { name, ours: textOf(found), paper };
}

export function guarded(
  name: string,
  found: Estimate | number | string,
  needs: string,
  passed: boolean,
  paper?: Paper,
): Figure {
  return { ...figure(name, found, paper), guard: { needs, passed } };
}

export function between(name: string, found: Estimate | number, [low, high]: readonly number[], paper?: Paper): Figure {
  return guarded(
    name,
    found,
    `${shown(low)} to ${shown(high)}`,
    valueOf(found) >= low && valueOf(found) <= high,
    paper,
  );
}

export function atMost(name: string, found: Estimate | number, most: number, paper?: Paper): Figure {
  return guarded(name, found, `at most ${shown(most)}`, valueOf(found) <= most, paper);
}
