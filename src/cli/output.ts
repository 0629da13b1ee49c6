// Where a command's result and warnings go.
import { fstatSync, type Stats, statSync } from "node:fs";
import { resolve } from "node:path";
import { InputError, listed } from "../diagnostics/index.js";
import { fileFault } from "../node/file-errors.js";
import { jsonText } from "../node/json.js";
import { checkWritable, inBlocks, writeAtomically } from "../node/write.js";
import { flagsOf, type Outcome } from "./command.js";
import { inputPaths, type Invocation } from "./inputs.js";
import type { Io } from "./io.js";
import { flagName, type Flags } from "./options.js";

/** Refuses, before any work, outputs that could not be written or would replace another file of the command. */
export function checkOutputs(invocation: Invocation): void {
  const { command, flags } = invocation;
  if (flags.report !== undefined && !/\.html?$/i.test(flags.report)) {
    const message = `a report is a web page, but '${flags.report}' does not end in .html`;
    throw new InputError({ code: "bad-option", message, hint: "as in --report fit.html" });
  }
  const taken = new Map<string, string>();
  for (const [name, one] of Object.entries(flagsOf(command))) {
    const path = flags[name];
    if (one.form !== "output" || typeof path !== "string") continue;
    const [flag, other] = [flagName(name, one), taken.get(resolve(path))];
    if (other)
      throw new InputError({ code: "bad-option", message: `${other} and ${flag} cannot both go to '${path}'` });
    taken.set(resolve(path), flag);
    checkDestination(
      path,
      inputPaths(invocation).filter((input) => !one.replaces || input !== flags[one.replaces]),
    );
  }
}

/** Refuses a place that cannot be written, or that holds one of the inputs under any name. */
export function checkDestination(out: string | undefined, inputs: readonly string[]): void {
  if (out === undefined || out === "-") return;
  const target = regularFile(() => statSync(out));
  const isTarget = (path: string) => {
    const input = regularFile(() => (path === "-" ? fstatSync(0) : statSync(path)));
    return input?.dev === target?.dev && input?.ino === target?.ino;
  };
  if (target && inputs.some(isTarget)) {
    throw fileFault("write", out, "this command reads it", "give the result another name");
  }
  checkWritable(out);
}

function regularFile(stat: () => Stats): Stats | undefined {
  try {
    const stats = stat();
    return stats.isFile() ? stats : undefined;
  } catch {
    // Reading or writing it will say what is wrong.
    return undefined;
  }
}

export const wantsJson = ({ json, out = "" }: Flags) => json === true || /\.json$/i.test(out);

export async function deliver(outcome: Outcome, flags: Flags, io: Io): Promise<void> {
  const { out, json, seed } = flags;
  const { result } = outcome;
  const asJson = () => outcome.json?.() ?? jsonText(result);
  try {
    if (out === "-") await print("table" in outcome || json ? asJson() : outcome.csv(), io);
    else if ("table" in outcome) {
      try {
        for (const { path, pieces } of outcome.files ?? []) writeAtomically(path, pieces);
        if (outcome.files) io.stderr(`note: wrote ${listed(outcome.files.map(({ path }) => path))}\n`);
        else if (out !== undefined) writeAtomically(out, asJson());
      } finally {
        // If the disk has filled meanwhile, the result is at least seen.
        await print(json ? asJson() : outcome.table().map((line) => `${line}\n`), io);
      }
    } else if (out === undefined) await print(json ? asJson() : outcome.csv(), io);
    else writeAtomically(out, wantsJson(flags) ? asJson() : outcome.csv());
  } finally {
    // These come last, so that a long result does not scroll them out of sight.
    if (result.seed !== undefined && seed === undefined) {
      io.stderr(`note: used the default seed, ${result.seed}; choose another with --seed\n`);
    }
    for (const warning of result.warnings) io.stderr(`warning: ${warning}\n`);
  }
}

async function print(pieces: Iterable<string>, io: Io): Promise<void> {
  for (const block of inBlocks(pieces)) if (!(await io.stdout(block))) return;
}
