// The command line and the TypeScript that give a run's result.
import { join } from "shlex";
import { COMMANDS as WITH_CALLS } from "../../api/calls/index.js";
import { originOf } from "../../api/shell.js";
import { flagsOf } from "../../commands/command.js";
import { type Inputs, type Invocation, learnsOnline } from "../../commands/inputs.js";
import { flagName } from "../../commands/options.js";
import type { Run, Shown } from "../messages.js";
import { MODEL_FILE } from "../project/project.js";
import { invocationOf } from "./commands.js";

export function recipeOf(
  run: Run,
  { invocation, inputs }: { invocation: Invocation; inputs: Inputs },
): Shown["recipe"] {
  // A fit or a sample that the page made for the run is made first.
  const earlier = run.files.flatMap(({ name, madeBy }) => (madeBy ? [{ ...invocationOf(madeBy), out: name }] : []));
  const last = { ...invocation, out: invocation.command.name === "export" ? inputs.flags.out : undefined };
  const steps = [...earlier, last];
  const hasCalls = steps.every((step) => hasCall(step, inputs, earlier));
  return {
    shell: steps.map((step) => join(["ssm", ...wordsOf(step)])).join("\n"),
    typescript: hasCalls ? calling(steps, inputs) : spawning(steps),
  };
}

type Step = Invocation & { readonly out?: string };

function wordsOf({ command, models, data, flags, out }: Step): string[] {
  const declared = flagsOf(command);
  const options = Object.entries({ ...flags, ...(out && { out }) }).flatMap(([name, value]) => {
    const [flag, { form }] = [flagName(name, declared[name]), declared[name]];
    if (form === "switch") return value ? [flag] : [flag.replace("--", "--no-")];
    return (form === "list" ? (value as string[]) : [String(value)]).flatMap((one) => [flag, one]);
  });
  return [...command.name.split(" "), ...models, ...(data === undefined ? [] : [data]), ...options];
}

const literal = (value: unknown) => JSON.stringify(value);
const record = (fields: readonly string[]) => `{ ${fields.join(", ")} }`;
const fieldsOf = (values: object) =>
  Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : [`${/^[a-z]\w*$/i.test(name) ? name : literal(name)}: ${literal(value)}`],
  );
const call = (name: string, ...given: (string | false | undefined)[]) => `${name}(${given.filter(Boolean).join(", ")})`;

/** The command line does more than one call of the library where it pools, streams, or reads a file of its own kind. */
function hasCall({ command, flags }: Step, { options, set }: Inputs, earlier: readonly Step[]): boolean {
  const setsOverFile =
    flags.params !== undefined && !earlier.some(({ out }) => out === flags.params) && Object.keys(set).length > 0;
  const isStream = command.name === "filter" && (flags.resume !== undefined || learnsOnline(options as object));
  const lacksByGroup = flags.by !== undefined && !(command.name in WITH_CALLS || command.modelFor);
  const checksMore = command.name === "check" && Object.keys(flags).some((name) => name !== "set");
  return !(flags.pooled || setsOverFile || isStream || lacksByGroup || checksMore);
}

function spawning(steps: readonly Step[]): string {
  const lines = steps.map((step, i) =>
    i < steps.length - 1
      ? `ssm(${literal(wordsOf(step))});`
      : `const result = JSON.parse(ssm(${literal([...wordsOf(step), "--json"])}));`,
  );
  return [
    'import { execFileSync } from "node:child_process";',
    "",
    "// No one call of the library does this, so the command is run.",
    'const ssm = (words: string[]) => execFileSync("npx", ["ssm", ...words], { encoding: "utf8", maxBuffer: Infinity });',
    ...lines,
  ].join("\n");
}

function calling(steps: readonly Step[], { model, set }: Inputs): string {
  const imports = new Map<string, Set<string>>();
  function from(module: string, name: string): string {
    imports.set(module, (imports.get(module) ?? new Set<string>()).add(name));
    return name;
  }
  const [{ models, data, flags: first }] = steps;
  const reading = fieldsOf({ encoding: first.encoding, sheet: first.sheet });
  const table = (path: unknown) =>
    call(from("ssmlang/node", "loadData"), literal(path), reading.length > 0 && record(reading));
  const { constants = {} } = originOf(model).options;
  const load = (path: string) =>
    call(
      from("ssmlang/node", "loadModel"),
      literal(path),
      path === MODEL_FILE && Object.keys(constants).length > 0 && record([`constants: ${record(fieldsOf(constants))}`]),
    );
  const nameOf = (step: Step) => (step === steps.at(-1) ? "result" : step.command.name === "fit" ? "fitted" : "drawn");
  const saved = (path: unknown) => {
    const maker = steps.find(({ out }) => out === path);
    return maker ? nameOf(maker) : `JSON.parse(${from("node:fs", "readFileSync")}(${literal(path)}, "utf8"))`;
  };

  function callOf({ command, flags, data: path }: Step): string {
    const declared = flagsOf(command);
    const { set: _, encoding: __, sheet: ___, ...own } = flags;
    const fields = Object.entries(own).flatMap(([name, value]) => {
      const { form } = declared[name];
      if (form === "table") return `${name}: ${table(value)}`;
      return form === "fit" || form === "sample" ? `${name}: ${saved(value)}` : fieldsOf({ [name]: value });
    });
    // The fit that comes first holds what was set.
    if (Object.keys(set).length > 0 && flags.params === undefined)
      fields.push(`${command.options.fixed ? "fixed" : "params"}: ${record(fieldsOf(set))}`);
    // In `backtest auto`, the second word stands for the model.
    const [name, standIn] = command.name.split(" ");
    const subject = command.takesRivals
      ? record(models.map((one) => `${literal(one)}: ${load(one)}`))
      : standIn
        ? literal(standIn)
        : models.length > 0 && "model";
    const given = [
      subject,
      path !== undefined && "data",
      fields.length > 0 && command.name !== "check" && record(fields),
    ];
    if (flags.by !== undefined) return `await ${call(from("ssmlang/node", "byGroup"), literal(name), ...given)}`;
    return call(from("ssmlang", name === "export" ? "exportFilter" : name), ...given);
  }

  const body = [
    ...(models.length === 1 ? [`const model = ${load(MODEL_FILE)};`] : []),
    ...(data === undefined ? [] : [`const data = ${table(data)};`]),
    ...steps.map((step) => `const ${nameOf(step)} = ${callOf(step)};`),
  ];
  const heads = [...imports].sort(([a], [b]) => a.localeCompare(b));
  return [...heads.map(([module, names]) => `import ${record([...names].sort())} from "${module}";`), "", ...body].join(
    "\n",
  );
}
