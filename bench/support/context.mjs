// What a suite is given: the options, a scratch folder, and the means to report figures against targets.
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const COMMAND = join(ROOT, "dist", "ssm.js");
/** Data that the project may not carry. */
export const SHARED = resolve(ROOT, process.env.SSM_SHARED ?? "../shared");

/** Three significant digits, but never fewer than the whole part. */
export function figure(value) {
  return value >= 100 ? value.toFixed(0) : value.toPrecision(3);
}

export function createContext({ quick = false, only = "", python, folder }) {
  const misses = [];
  let current = "";
  const note = (text) => console.log(`    ${text}`);
  const miss = (text) => {
    misses.push(`${current}: ${text.split("\n")[0]}`);
    note(`${text}  MISSED`);
  };
  // A quick run's figures mean little, so only its answers are judged.
  const judge = (text, met) => (met || quick ? note(text) : miss(text));

  return {
    quick,
    python: python || undefined,
    folder,
    misses,
    note,
    /** Runs one named case. If it throws, that is a miss, and the other cases go on. */
    async measure(name, work) {
      if (!name.includes(only)) return;
      current = name;
      console.log(`  ${name}`);
      try {
        await work();
      } catch (error) {
        miss(`failed: ${error.message}`);
      }
    },
    atLeast: (label, value, target, unit = "") =>
      judge(`${label}: ${figure(value)}${unit} (target: at least ${figure(target)}${unit})`, value >= target),
    atMost: (label, value, target, unit = "") =>
      judge(`${label}: ${figure(value)}${unit} (target: at most ${figure(target)}${unit})`, value <= target),
    /** A claim about an answer, which must hold however short the run. */
    verify: (claim, holds) => (holds ? note(claim) : miss(`not so: ${claim}`)),
  };
}
