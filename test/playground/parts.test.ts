// The playground's parts that need no browser.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { strToU8, unzipSync, zipSync } from "fflate";
import { expect, test } from "vitest";
import * as library from "../../src/api/index.js";
import { stepInWords } from "../../src/api/editing/preview.js";
import { COMMANDS } from "../../src/cli/commands/index.js";
import { callByGroup } from "../../src/node/groups/calls.js";
import { loadData, loadModel } from "../../src/node/index.js";
import { pack, unpack } from "../../src/playground/project/archive.js";
import { fileOf } from "../../src/playground/project/project.js";
import { basisOf, readingOf, runOf } from "../../src/playground/project/runs.js";
import { notchOf, scaleOf } from "../../src/playground/ui/scale.js";
import { inPlainWords } from "../../src/playground/ui/wording.js";
import { offered } from "../../src/playground/worker/commands.js";
import { drawRows, preview } from "../../src/playground/worker/data.js";
import { results } from "../../src/playground/worker/results.js";
import { scratch } from "../cli/support.js";
import { modelPath, ROOT } from "../support/references.js";
import { follow, NILE_MODEL, NILE_ROWS, projectOf, SHOPS, writeAll } from "./support.js";

const { file } = scratch();
const commands = offered();
const worker = results(() => {});
const controlsOf = (command) => commands.find(({ name }) => name === command).controls;

test("every command of the command line is offered, with a control for each data option", () => {
  expect(commands.map(({ name }) => name)).toEqual([...COMMANDS.map(({ name }) => name), "identify"]);
  const reading = controlsOf("forecast").filter(({ scope }) => scope === "data");
  expect(reading.map(({ flag }) => flag.slice(2))).toEqual(
    expect.arrayContaining("time fill where decimal dates missing holidays encoding sheet by future".split(" ")),
  );
});

/** The page's TypeScript, with the package's own calls in place of its imports. */
function evaluate(code, folder) {
  const scope = {
    ...library,
    loadModel: (path, options) => loadModel(join(folder, path), options),
    loadData: (path, options) => loadData(join(folder, path), options),
    readFileSync: (path, encoding) => readFileSync(join(folder, path), encoding),
    byGroup: (name, model, data, options) => callByGroup(undefined, name, model, data, options),
  };
  const body = code.replace(/^import (\{.*\}) from .*/gm, "const $1 = scope;");
  return new evaluate.Async("scope", `${body}\nreturn result;`)(scope);
}
evaluate.Async = (async () => {}).constructor;

const VALUES = ["var_level=1500", "var_obs=15000"];
const SCALED = NILE_MODEL.replace("  state", "  const scale = 1\n  state").replace(
  "sqrt(var_obs)",
  "scale * sqrt(var_obs)",
);
const HOLIDAY_MODEL = "model M {\n  input holiday\n  observe y\n  y[t] ~ normal(9 * holiday[t], 1)\n}";
const HOLIDAY_TEXTS = { "y.csv": "date,y\n2024-12-24,1\n2024-12-25,9", "days.csv": "date,name\n2024-12-25,Christmas" };
const JOINT_MODEL =
  "model M {\n  param m\n  param own ~ normal(m, 3) per series\n  observe y\n  y[t] ~ normal(own, 1)\n}";
const SHORT = NILE_ROWS.split("\n").slice(0, 21).join("\n");

test.each([
  [
    "fit",
    {
      source: SCALED,
      settings: { all: { set: ["scale=2", "var_level=1000"] }, data: { fill: false, missing: ["-999", "n a"] } },
    },
  ],
  [
    "forecast",
    {
      settings: { forecast: { steps: "2", quantiles: "0.1, 0.9", params: "my values.json" } },
      texts: { "it's.csv": SHORT, "my values.json": '{"var_level": 9, "var_obs": 4}' },
    },
  ],
  ["smooth", { settings: { all: { set: VALUES }, data: { by: ["shop"] } }, texts: { "shops.csv": SHOPS } }],
  [
    "news",
    {
      settings: { all: { set: VALUES }, news: { newer: "new.csv", at: "1895", of: "flow" } },
      texts: { "old.csv": SHORT, "new.csv": `${SHORT}\n1891,900` },
    },
  ],
  [
    "backtest auto",
    {
      settings: { "backtest auto": { initial: "3" }, data: { by: ["shop"] } },
      texts: { "flat.csv": ["shop,y", ...Array.from("aaaabbbb", (shop) => `${shop},5`)].join("\n") },
    },
  ],
  ["loglik", { source: HOLIDAY_MODEL, settings: { data: { holidays: "days.csv" } }, texts: HOLIDAY_TEXTS }],
  [
    "fit",
    {
      source: JOINT_MODEL,
      settings: { data: { by: ["shop"] } },
      texts: { "few.csv": "shop,y\na,1\na,2\nb,5\nb,7\nc,-3\nc,-4" },
    },
  ],
  ["identify", { settings: { identify: { penalty: "0.3" } } }],
])("the command line and the TypeScript that are shown for %s give its result", async (command, parts) => {
  const project = projectOf(parts);
  const run = runOf(project, commands, command);
  expect((await preview(readingOf(project, commands))).fault ?? "").not.toContain("holiday");
  const { recipe } = await worker.show({ run });
  const own = await (await worker.download({ run, form: "json" })).text();
  writeAll(file(command), unzipSync(await pack(project)));
  expect(await follow(recipe.shell, file(command), "--json")).toBe(own);
  const called = JSON.stringify(await evaluate(recipe.typescript, file(command))).replaceAll(`${file(command)}/`, "");
  expect(JSON.parse(called)).toEqual(JSON.parse(own));
});

test("the last fit serves a forecast, but no command that must not see the later rows, and no other model", () => {
  const project = projectOf();
  const madeBy = { command: "fit", settings: {}, basis: basisOf(project, commands) };
  const fitted = { ...project, files: [...project.files, { ...fileOf("last-fit.json", "{}"), madeBy }] };
  const given = (one, command) => runOf(one, commands, command).settings.params;
  expect(given(fitted, "forecast")).toBe("last-fit.json");
  for (const command of ["backtest", "effect", "news"]) expect(given(fitted, command)).toBeUndefined();
  for (const change of [
    { source: SCALED },
    { settings: { data: { missing: ["456"] } } },
    { settings: { all: { method: "ukf" } } },
  ])
    expect(given({ ...fitted, ...change }, "forecast")).toBeUndefined();
});

test("what stops every series alike is said once", async () => {
  const project = projectOf({
    settings: { data: { by: ["shop"] }, forecast: {} },
    texts: { "a.csv": "shop,flow\na,1\nb,2" },
  });
  await expect(worker.show({ run: runOf(project, commands, "forecast") })).rejects.toThrow("steps is not given");
});

test("a model imports the project's other files", async () => {
  const walk = "component walk() {\n  state walk\n  walk[1] ~ diffuse\n  walk[t] ~ normal(walk[t-1], 38)\n}";
  const source = 'import "walk.ssm"\nmodel M {\n  observe flow\n  use w = walk()\n  flow[t] ~ normal(w[t], 123)\n}';
  const show = (texts) => worker.show({ run: runOf(projectOf({ source, texts }), commands, "loglik") });
  await expect(show({ "a.csv": SHORT })).rejects.toThrow("the project has no file 'walk.ssm'");
  expect((await show({ "a.csv": SHORT, "walk.ssm": walk })).report.sections[0].blocks[0].text).toContain(
    "log-likelihood",
  );
});

test("a preview says what it can of data that the model cannot read", async () => {
  const texts = { "a.csv": "month,sales,note\n2024-03,5,x\n2024-02,,y\n2024-01,3,z" };
  const { facts, columns, firstRows, fault } = await preview(readingOf(projectOf({ texts }), commands));
  expect(Object.fromEntries(facts)).toMatchObject({ "time column": "month", step: "1 month" });
  expect(columns.rows[1]).toEqual(["sales", "not read", "1", "3", "5"]);
  expect(firstRows.rows[0]).toEqual(["2024-01", "3", "z"]);
  expect(fault).toContain("has no column 'flow'");
});

test.each([
  [{ measure: "instant", step: 900_000 }, "15 minutes"],
  [{ measure: "month", step: 3, marks: [0] }, "1 quarter"],
  [{ measure: "week", step: 1, marks: [0, 1, 2, 3, 4] }, "5 rows a week"],
])("the calendar %j steps by %s", (calendar, words) => expect(stepInWords(calendar)).toBe(words));

test.each([
  ["pass --no-fill (the option 'fill: false') to count", "choose “Fill absent times: no” to count"],
  [
    "use --by or --where; or pass --time none to use",
    "use “Series column” or “Only rows where”; or choose “Time column: none” to use",
  ],
  ["a gap, pass --missing='-' (the option 'missing')", "a gap, choose “Gap codes: -”"],
  ["as in --encoding windows-1252.", "as in “Encoding: windows-1252”."],
  ["no column '--fill'", "no column '--fill'"],
])("%s is put in the page's words", (message, words) => {
  expect(inPlainWords(message, controlsOf("forecast"))).toBe(words);
});

test("a file that is no project, or a later one, is refused, and no name in one is a path", async () => {
  const entries = unzipSync(await pack(projectOf()));
  const changed = (more) => () => unpack(zipSync({ ...entries, ...more }));
  expect(() => unpack(zipSync(entries).slice(0, -30))).toThrow("not a whole project");
  expect(changed({ "project.json": strToU8('{"format": 1, "name": 5}') })).toThrow("not a whole project");
  expect(changed({ "project.json": strToU8('{"format": 2}') })).toThrow("later release");
  const { files } = changed({ "../up.csv": strToU8("a"), "--out": strToU8("b") })();
  expect(files.map(({ name }) => name)).toEqual(["nile.csv", "_._up.csv", "_-out"]);
});

const GALLERY = JSON.parse(readFileSync(join(ROOT, "src/playground/gallery.json"), "utf8"));

test.each(GALLERY)("the example $name says what it shows, and its model reads its data", async (example) => {
  const { about, model, files = [], drawn, settings } = example;
  const source = readFileSync(modelPath(model), "utf8");
  const read = (name) => [name, readFileSync(join(ROOT, "models/data", name), "utf8")];
  const texts = drawn ? { "drawn.csv": drawRows({ ...drawn, source, steps: 5 }) } : Object.fromEntries(files.map(read));
  const { fault, columns } = await preview(readingOf(projectOf({ source, texts, settings }), commands));
  expect(about).toMatch(/\w\.$/);
  expect(fault).toBeUndefined();
  expect(columns.rows.map(([, role]) => role)).toContain("observed");
});

test.each([
  [0.3, -1, 1],
  [5, 0, Infinity],
  [0, 0, Infinity],
  [-2, -Infinity, 1],
  [7, -Infinity, Infinity],
])("a slider starts at %s, and stays between %s and %s", (value, lower, upper) => {
  const { start, valueAt } = scaleOf({ value, lower, upper });
  expect(valueAt(start)).toBeCloseTo(value, 12);
  expect(notchOf({ value, lower, upper }, valueAt(0.75))).toBe(0.75);
  const ends = [valueAt(0), valueAt(1)];
  expect(ends[0]).not.toBe(ends[1]);
  expect(ends.every((end) => end >= lower && end <= upper)).toBe(true);
});
