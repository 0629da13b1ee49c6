import { methodOptionsOf } from "../../api/command.js";
import { check, type CheckResult, type Model, type Variable } from "../../api/index.js";
import { METHOD_OPTIONS, PARAMS, SAVED_OPTIONS } from "../../api/options.js";
import { checkMethod } from "../../api/shell.js";
import { quoted } from "../../diagnostics/index.js";
import { option } from "../../schema/index.js";
import { type Command, SAVES_JSON } from "../command.js";
import { fields } from "../tables.js";

export const checkCommand: Command = {
  name: "check",
  summary: "find a model's errors, its structure and the methods that apply",
  data: "none",
  options: {
    params: PARAMS,
    ...SAVED_OPTIONS,
    method: option(METHOD_OPTIONS.method, "check that this method can take the model"),
  },
  flags: { out: SAVES_JSON },
  examples: ["ssm check nile.ssm", "ssm check lorenz.ssm --set n=40"],
  show({ model, options }) {
    const { method } = methodOptionsOf(checkCommand, model, options);
    const result = { ...check(model), ...(method !== undefined && { method: checkMethod(model, method) }) };
    return { result, table: () => describe(model, result) };
  },
};

function describe(model: Model, result: CheckResult): string[] {
  const others = result.methods.filter((name) => name !== result.method);
  const rows: [string, string][] = [
    ["model", result.model],
    ["structure", result.structure],
    ["parameters", variables(model.parameters)],
    ["states", variables(model.states)],
    ["state size", String(result.stateSize)],
    ["observed", variables(model.observed)],
    ["inputs", variables(model.inputs)],
    ["method", result.method],
    ...choiceLines(result).map((line, i): [string, string] => [i === 0 ? "by command" : "", line]),
    ["also possible", others.join(", ")],
    ...refusalLines(result).map((line, i): [string, string] => [i === 0 ? "not possible" : "", line]),
  ];
  return fields(rows.filter(([, text]) => text !== ""));
}

/** One line for all the commands that choose alike. */
function choiceLines({ commands }: CheckResult): string[] {
  const byChoice = new Map<string, string[]>();
  for (const [command, { method, accuracy, reason, fallbacks }] of Object.entries(commands)) {
    const otherwise = fallbacks.length > 0 ? `; if it fails its check, ${fallbacks.join(", then ")}` : "";
    const text = `${method} (${accuracy}), as ${reason}${otherwise}`;
    byChoice.set(text, [...(byChoice.get(text) ?? []), command]);
  }
  return [...byChoice].map(([text, names]) => `${names.join(", ")}: ${text}`);
}

/** One line for all the methods that are refused for the same reason. */
function refusalLines({ refused }: CheckResult): string[] {
  const byReason = new Map<string, string[]>();
  for (const [method, { reason, line }] of Object.entries(refused)) {
    const lack = `${reason.replace(`'${method}' needs `, "")} (line ${line})`;
    byReason.set(lack, [...(byReason.get(lack) ?? []), method]);
  }
  return [...byReason].map(([lack, names]) => `${quoted(names, "and")} ${names.length > 1 ? "need" : "needs"} ${lack}`);
}

function variables(all: readonly Variable[]): string {
  return all.map(({ name, shape }) => (shape.length > 0 ? `${name}[${shape.join(", ")}]` : name)).join(", ");
}
