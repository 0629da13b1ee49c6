// An option as Commander's flag.
import { InvalidArgumentError, Option as Flag } from "commander";
import { flagName } from "../commands/options.js";
import type { Form, Option } from "../schema/index.js";

function number(given: string): number {
  const value = given.trim() === "" ? Number.NaN : Number(given);
  if (Number.isFinite(value)) return value;
  throw new InvalidArgumentError("It must be a number.");
}

function fileName(given: string): string {
  // Otherwise `--out --json` would write a file called `--json`.
  if (given.startsWith("--")) throw new InvalidArgumentError("It must name a file.");
  if (/^\s*\{.*:/s.test(given)) throw new InvalidArgumentError("It must name a file; give single values with --set.");
  return given;
}

const PARSERS: Partial<Record<Form, (given: string, earlier: never) => unknown>> = {
  number,
  text: (given) => given,
  list: (given, earlier: string[] = []) => [...earlier, given],
  numbers: (given, earlier: number[] = []) => [...earlier, ...given.split(",").map(number)],
  commas: (given, earlier: string[] = []) => [...earlier, ...given.split(",")],
};

export function toFlags(name: string, declared: Option): Flag[] {
  const { helpIfOff } = declared;
  return [toFlag(name, declared), ...(helpIfOff === undefined ? [] : [new Flag(`--no-${name}`, helpIfOff)])];
}

function toFlag(name: string, declared: Option): Flag {
  const { form = "text", operand, help, hint, default: usual } = declared;
  const flag = new Flag(
    flagName(name, declared) + (form === "switch" ? "" : ` <${operand}>`),
    usual === undefined ? help : `${help} (default: ${usual as string})`,
  );
  flag.attributeName = () => name;
  const parse = PARSERS[form] ?? fileName;
  if (form === "switch") return flag;
  return flag.argParser((given, earlier) => {
    try {
      return parse(given, earlier as never);
    } catch (error) {
      if (error instanceof InvalidArgumentError && hint) error.message += `\n  hint: ${hint}`;
      throw error;
    }
  });
}
