// What users' programs may rely on. A line of surface.txt may be added, with `vitest -u`, but never removed or changed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as library from "../../src/api/index.js";
import { COMMANDS, TOOLS } from "../../src/cli/commands/index.js";
import { DISTRIBUTIONS } from "../../src/distributions/index.js";
import { FUNCTION_NAMES } from "../../src/dsl/calls.js";
import { KEYWORDS } from "../../src/dsl/syntax/keywords.js";
import { LIBRARY } from "../../src/dsl/library.js";
import { ARRAY_TYPES, PARAMETER_TYPES } from "../../src/dsl/types.js";
import { METHODS } from "../../src/inference/index.js";
import { LEARNERS } from "../../src/fit/index.js";
import { SAMPLERS } from "../../src/sample/index.js";
import { ssm } from "../cli/support.js";
import { loadModel, ownData, ROOT } from "../support/references.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const prefixed = (prefix, names) => [...names].map((name) => `${prefix} ${name}`);

/** Each entry's values as it exports them, and its types as its source names them. */
async function entries() {
  const lines = [];
  for (const [entry, { types }] of Object.entries(JSON.parse(read("package.json")).exports)) {
    const source = types.replace("./dist/types", "src").replace(".d.ts", ".ts");
    const typeNames = [...read(source).matchAll(/^export (type )?\{([^}]*)\}/gm)].flatMap(([, onlyTypes, list]) =>
      list.split(",").flatMap((item) => (onlyTypes || /\btype /.test(item) ? (item.match(/\w+(?=\s*$)/) ?? []) : [])),
    );
    const name = join("ssmlang", entry);
    lines.push(...prefixed(`${name} exports`, Object.keys(await import(join(ROOT, source)))));
    lines.push(...prefixed(`${name} exports type`, typeNames));
  }
  return lines;
}

async function commandLine() {
  const lines = [];
  for (const { name } of [...COMMANDS, ...TOOLS]) {
    const { stdout } = await ssm([name, "--help"]);
    lines.push(...prefixed(`ssm ${name}`, stdout.match(/(?<=^ {2}(?:-\w, )?)--[\w-]+(?: <[^>]+>)?/gm)));
  }
  return lines;
}

function language() {
  const withSettings = (kind, table) =>
    table.flatMap(({ name, settings }) => [
      `${kind} ${name}`,
      ...prefixed(`${kind} ${name} takes`, Object.keys(settings)),
    ]);
  return [
    ...prefixed("reserved", KEYWORDS),
    ...prefixed("function", FUNCTION_NAMES),
    ...prefixed("type", [...ARRAY_TYPES.keys(), ...PARAMETER_TYPES]),
    ...[...DISTRIBUTIONS].map(([name, { parameters }]) => `distribution ${name}(${parameters.join(", ")})`),
    ...[...LIBRARY.values()].map((source) => /^component .*\)/m.exec(source)[0]),
    ...withSettings("method", METHODS),
    ...withSettings("optimizer", LEARNERS),
    ...withSettings("sampler", SAMPLERS),
  ];
}

/** The paths to an object's values, with the model's own names as NAME. */
function fieldsOf(value, path) {
  if (value === null || typeof value !== "object") return [path];
  if (Array.isArray(value)) return typeof value[0] === "object" && value[0] ? fieldsOf(value[0], path) : [path];
  const general = (key) =>
    ["level", "flow", "var_level", "var_obs"].includes(key) && path.includes(".") ? "NAME" : key;
  return Object.entries(value).flatMap(([key, part]) => fieldsOf(part, `${path}.${general(key)}`));
}

function results() {
  const [model, data] = [loadModel("nile_priors"), ownData("nile")];
  const params = { var_level: 1469, var_obs: 15_099 };
  const { refused, ...checked } = library.check(model);
  const draws = library.sample(model, data, { chains: 2, warmup: 20, draws: 50, paths: 1 });
  const releases = [{ flow: [1100, 1120] }, { flow: [1100, 1120, 990] }];
  const found = {
    check: { ...checked, refused: { NAME: Object.values(refused)[0] } },
    simulate: library.simulate(model, { params, steps: 2 }),
    loglik: library.loglik(model, data, { params, grad: true }),
    fit: library.fit(model, data),
    filter: library.filter(model, data, { params, residuals: true }),
    smooth: library.smooth(model, data, { params, disturbances: true }),
    forecast: library.forecast(model, data, { params, steps: 1 }),
    sample: draws,
    loo: library.loo(model, data, { draws }),
    profile: library.profile(model, data, { of: "var_obs" }),
    effect: library.effect(model, data, { params, from: 1960 }),
    responses: library.responses(model, data, { params, steps: 1 }),
    news: library.news(model, releases[0], { newer: releases[1], params, at: 3, of: "level" }),
    auto: library.auto(data, { steps: 1 }),
    backtest: library.backtest(model, data, { params }),
    compare: library.compare([model, loadModel("nile_local_level")], data),
    anomalies: library.anomalies(model, { flow: [1100, 1120, 9000, 1110, 1090] }, { params }),
  };
  return Object.entries(found).flatMap(([name, result]) => fieldsOf(result, `result ${name}`));
}

test("the public surface is as listed", async () => {
  const lines = new Set([...(await entries()), ...(await commandLine()), ...language(), ...results()]);
  await expect(`${[...lines].sort((a, b) => (a < b ? -1 : 1)).join("\n")}\n`).toMatchFileSnapshot("surface.txt");
});
