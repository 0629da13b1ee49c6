import { check, type CheckResult, type Model, type Variable } from "../../api/index.js";
import { checkMethod } from "../../api/shell.js";
import type { Command } from "../command.js";
import { fields } from "../tables.js";

export const checkCommand: Command = {
  name: "check",
  summary: "find a model's errors, its structure and the methods that apply",
  data: "none",
  options: ["params", "set", "method"],
  help: { method: "check that this method can take the model", out: "also save the result, as JSON" },
  examples: ["ssm check nile.ssm", "ssm check lorenz.ssm --set n=40"],
  run({ model, inference: { method } }) {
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
    ["also possible", others.join(", ")],
    ...Object.values(result.refused).map(({ reason, line }, i): [string, string] => [
      i === 0 ? "not possible" : "",
      `${reason} (line ${line})`,
    ]),
  ];
  return fields(rows.filter(([, text]) => text !== ""));
}

function variables(all: readonly Variable[]): string {
  return all.map(({ name, shape }) => (shape.length > 0 ? `${name}[${shape.join(", ")}]` : name)).join(", ");
}
