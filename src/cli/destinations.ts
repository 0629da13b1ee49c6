// Refusing, before any work, a place where a result could not be written or would replace another file of the command.
import { fstatSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { InputError } from "../diagnostics/index.js";
import { fileFault } from "../node/file-errors.js";
import { checkWritable, isSpecial } from "../node/write.js";
import { flagsOf } from "../commands/command.js";
import type { Invocation } from "../commands/inputs.js";
import { flagName } from "../commands/options.js";

const [STANDARD_INPUT, STANDARD_OUTPUT] = [0, 1];

export function checkOutputs({ command, flags }: Invocation, inputs: readonly string[]): void {
  function refuse(message: string, hint?: string): never {
    throw new InputError({ code: "bad-option", message, hint });
  }
  if (flags.report !== undefined && !/\.html?$/i.test(flags.report)) {
    refuse(`a report is a web page, but '${flags.report}' does not end in .html`, "as in --report fit.html");
  }
  const taken = new Map<string | undefined, string>();
  if (flags.out === undefined || flags.out === "-") taken.set(identityOf(STANDARD_OUTPUT), "standard output");
  for (const [name, one] of Object.entries(flagsOf(command))) {
    const [path, flag] = [flags[name], flagName(name, one)];
    if (one.form !== "output" || typeof path !== "string") continue;
    if (path === "-" && name !== "out") refuse(`${flag} must name a file, as standard output has the result`);
    const kept = inputs.filter((input) => !one.replaces || input !== flags[one.replaces]);
    checkDestination(path, kept);
    if (path === "-" || isSpecial(path)) continue;
    const place = identityOf(path) ?? `${identityOf(dirname(path))}/${basename(path)}`;
    if (taken.has(place))
      refuse(`${taken.get(place)} and ${flag} cannot both go to '${path}'`, "give each its own file");
    taken.set(place, flag);
  }
}

export function checkDestination(out: string, inputs: readonly string[]): void {
  if (out === "-") return;
  checkWritable(out);
  const target = isSpecial(out) ? undefined : identityOf(out);
  if (target && inputs.some((path) => identityOf(path === "-" ? STANDARD_INPUT : path) === target)) {
    throw fileFault("write", out, "this command reads it", "give the result another name");
  }
}

/** The same under every name and link. */
function identityOf(file: string | number): string | undefined {
  try {
    const { dev, ino } =
      typeof file === "number" ? fstatSync(file, { bigint: true }) : statSync(file, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    // Reading or writing it will say what is wrong.
    return undefined;
  }
}
