// The options that calls share, and checking them.
import { didYouMean, InputError, listed } from "../diagnostics/index.js";
import { DEFAULT_SEED } from "../inference/index.js";

export function refuseUnknownOptions(call: string, options: object, known: readonly string[]): void {
  const stranger = Object.entries(options).find(([name, value]) => value !== undefined && !known.includes(name))?.[0];
  if (stranger === undefined) return;
  const hint = didYouMean(stranger, known) ?? `it takes ${listed([...known], "and")}`;
  throw new InputError({ code: "unknown-option", message: `'${call}' has no option '${stranger}'`, hint });
}

export function badOption(name: string, value: unknown, expected: string, hint?: string): InputError {
  const shown = typeof value === "number" ? value : JSON.stringify(value);
  return new InputError({ code: "bad-option", message: `'${name}' is ${shown}, but must be ${expected}`, hint });
}

export function seedOf({ seed = DEFAULT_SEED }: { readonly seed?: number }): number {
  if (Number.isSafeInteger(seed) && seed >= 0) return seed;
  throw badOption("seed", seed, "a whole number, 0 or more");
}

export function levelOf({ level = 0.95 }: { readonly level?: number }): number {
  if (typeof level === "number" && level > 0 && level < 1) return level;
  throw badOption("level", level, "between 0 and 1", "write 0.9 for a 90% interval");
}

export function flagOf(name: string, value: unknown, fallback = false): boolean {
  if (value === undefined) return fallback;
  if (typeof value === "boolean") return value;
  throw badOption(name, value, "true or false");
}

const MOST_STEPS = 100_000_000;

export function stepsOf(steps: number | undefined, hint: string): number {
  if (steps === undefined)
    throw new InputError({ code: "bad-option", message: "the number of steps is not given", hint });
  if (Number.isInteger(steps) && steps >= 1 && steps <= MOST_STEPS) return steps;
  throw badOption("steps", steps, `a whole number from 1 to ${MOST_STEPS.toLocaleString("en")}`);
}
