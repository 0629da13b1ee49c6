// Files that were saved in format 1 must always open. Never rewrite them: add a folder for a later format.
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { filter, loglik, readFit, readSample, stream } from "../../src/api/index.js";
import { METHODS } from "../../src/inference/index.js";
import { byGroup, loadData, loadModel } from "../../src/node/index.js";
import { unpack } from "../../src/playground/project/archive.js";
import { json, scratch } from "../cli/support.js";
import { expectClose } from "../support/numbers.js";
import { plansFor } from "../support/problems.js";

const path = (name) => fileURLToPath(new URL(`format-1/${name}`, import.meta.url));
const read = (name) => JSON.parse(readFileSync(path(name), "utf8"));
const [MODEL, EARLIER, LATER] = ["model.ssm", "earlier.csv", "later.csv"].map(path);
const MODELS = { Kept: MODEL, Diffuse: path("diffuse.ssm"), Recurrent: path("recurrent.ssm") };
const EARLIER_DEFAULTS = { implicit: { updater: { name: "adam", settings: { rate: 0.1 } } } };
const STATES = readdirSync(path("")).filter((name) => name.startsWith("state-"));

test("a fit opens whole, and brings its constants, method and settings", async () => {
  const saved = read("fit.json");
  expect(readFit(read("fit.json"))).toEqual(saved);
  const found = await json(["loglik", MODEL, EARLIER, "--params", path("fit.json")]);
  expect(found.method).toBe("ukf");
  expectClose(found.loglik, saved.loglik, 1e-9);
  expect(
    Math.abs(loglik(loadModel(MODEL), loadData(EARLIER), { params: saved.params }).loglik - saved.loglik),
  ).toBeGreaterThan(0.01);
});

test("a playground's project opens whole", async () => {
  const { files, ...project } = unpack(readFileSync(path("project.zip")));
  const settings = { data: { fill: false, missing: ["-999"] }, forecast: { steps: "3" } };
  const source = readFileSync(MODEL, "utf8");
  expect(project).toMatchObject({ name: "Kept", source, data: "earlier.csv", command: "forecast", settings });
  expect(files.map(({ name }) => name)).toEqual(["earlier.csv"]);
  expect(await files[0].blob.text()).toBe(readFileSync(EARLIER, "utf8"));
});

test("the fits of many series give each its own parameters", async () => {
  const { groups } = read("fits-by-shop.json");
  const found = await json(["loglik", MODEL, path("shops.csv"), "--by", "shop", "--params", path("fits-by-shop.json")]);
  for (const shop of ["north", "south"]) expectClose(found.groups[shop].loglik, groups[shop].loglik, 1e-9);
});

test("a joint fit and a joint sample open whole, and give each series its own values", async () => {
  const [fit, sample] = [read("joint-fit.json"), read("joint-sample.json")];
  expect([readFit(read("joint-fit.json")), readSample(read("joint-sample.json"))]).toEqual([fit, sample]);
  const ahead = async (...more) =>
    (await json(["forecast", path("joint.ssm"), path("joint.csv"), "--by", "shop", "--steps", "1", ...more])).groups
      .west;
  // The forecast is the shop's own mean, so its variance is that of the noise and of that mean.
  const { params, stderr } = fit.series.west;
  const fitted = (await ahead("--params", path("joint-fit.json"))).observed.y;
  expectClose(
    [fitted.mean[0], fitted.sd[0]],
    [params.usual, Math.hypot(0.5 * fit.errorPoints.inflation, stderr.usual)],
    0.01,
  );
  const drawn = await ahead("--draws", path("joint-sample.json"));
  expectClose(drawn.observed.y.mean[0], sample.series.west.summary.usual.mean, 1e-12);
});

test("a sample opens whole, and a forecast averages over all its draws", async () => {
  const saved = read("sample.json");
  expect(readSample(read("sample.json"))).toEqual(saved);
  const found = await json(["forecast", MODEL, EARLIER, "--draws", path("sample.json"), "--steps", "1"]);
  expect(found.draws).toBe(16);
  expectClose(found.params.a, saved.summary.a.mean, 1e-12);
});

// Release 0.2 writes format 1 too, with further fields and methods.
const NEWER = { Switching: "switching.ssm", Chain: "chain.ssm", Stepped: "stepped.ssm", Kept: "../model.ssm" };
const NEWER_STATES = readdirSync(path("0.2")).flatMap((name) => (name.startsWith("state-") ? `0.2/${name}` : []));
const newerModel = (name) => loadModel(path(`0.2/${NEWER[name]}`));

test.for(NEWER_STATES)("%s opens whole, and carries on as a filter that never stopped", (name) => {
  const { model, method, settings, params } = read(name);
  const resumed = stream(newerModel(model), { resume: read(name) });
  expect(JSON.parse(JSON.stringify(resumed.save()))).toEqual(read(name));
  const unbroken = stream(newerModel(model), { ...settings, method, params });
  unbroken.extend(loadData(EARLIER));
  expectClose(...[resumed, unbroken].map((running) => running.extend(loadData(LATER)).loglik), 1e-9);
});

test("a fit and a sample of 0.2 open whole, with their derived values and the fit's error", async () => {
  expect([readFit(read("0.2/fit.json")), readSample(read("0.2/sample.json"))]).toEqual(
    ["0.2/fit.json", "0.2/sample.json"].map(read),
  );
  const ahead = (...more) => json(["forecast", path("0.2/stepped.ssm"), EARLIER, "--steps", "1", ...more]);
  const [wide, known] = [
    await ahead("--params", path("0.2/fit.json")),
    await ahead("--params", path("0.2/fit.json"), "--known-params"),
  ];
  expectClose(known.loglik, read("0.2/fit.json").loglik, 1e-9);
  expect(wide.observed.y.sd[0]).toBeGreaterThan(1.01 * known.observed.y.sd[0]);
  expect((await ahead("--draws", path("0.2/sample.json"))).draws).toBe(16);
});

test("a state that holds its first rows opens whole, and still estimates the next as a filter of them all does", () => {
  const [model, saved] = [loadModel(path("0.2/wide.ssm")), read("0.2/early-state.json")];
  const resumed = stream(model, { resume: read("0.2/early-state.json") });
  expect(JSON.parse(JSON.stringify(resumed.save()))).toEqual(saved);
  const whole = filter(model, { y: [0, 0, 1] }, { params: saved.params });
  expectClose(resumed.extend({ month: ["2024-03"], y: [1] }).states.x.mean, whole.states.x.mean.slice(2), 1e-9);
});

test("a fit that counts its rows opens whole, and a later file carries on the count", async () => {
  const saved = read("0.2/trend-fit.json");
  expect(readFit(read("0.2/trend-fit.json"))).toEqual(saved);
  const found = await json([
    "smooth",
    path("0.2/trend.ssm"),
    LATER,
    "--params",
    path("0.2/trend-fit.json"),
    "--known-params",
  ]);
  // Least squares through the origin, on the rows 9 and 10.
  const [ninth, tenth] = readFileSync(LATER, "utf8")
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => Number(line.split(",")[1]));
  expectClose(found.states.slope.mean[1], (9 * ninth + 10 * tenth) / 181, 1e-9);
});

test("the samples of many series give each its own draws", async () => {
  const { groups } = read("0.2/samples-by-shop.json");
  const more = ["--by", "shop", "--steps", "1", "--draws", path("0.2/samples-by-shop.json")];
  const found = await json(["forecast", MODEL, path("shops.csv"), ...more]);
  for (const shop of ["north", "south"]) expectClose(found.groups[shop].params.a, groups[shop].summary.a.mean, 1e-12);
});

const { file } = scratch();

test("a journal that another build left is no obstacle, and its work is done again", async () => {
  const left = readFileSync(path("0.2/fits.journal"), "utf8");
  const journal = file("fits.journal", left);
  const { groups } = await byGroup("fit", loadModel(MODEL), loadData(path("shops.csv")), {
    by: "shop",
    threads: 1,
    journal,
  });
  expect(Object.keys(groups)).toEqual(["north", "south"]);
  expect(readFileSync(journal, "utf8").slice(left.length).trim().split("\n")).toHaveLength(2);
});

test("every method that can save a state has one here", () => {
  const plans = Object.values(MODELS).flatMap((file) => Object.entries(plansFor(loadModel(file))));
  const batchOnly = plans.filter(([, { operations }]) => !operations.filter).map(([name]) => name);
  const recursive = METHODS.map(({ name }) => name).filter((name) => !batchOnly.includes(name));
  expect(new Set([...STATES, ...NEWER_STATES].map((name) => read(name).method))).toEqual(new Set(recursive));
});

test.for(STATES)("%s opens whole, and carries on as a filter that never stopped", (name) => {
  const saved = read(name);
  const model = loadModel(MODELS[saved.model]);
  const resumed = stream(model, { resume: read(name) });
  expect(JSON.parse(JSON.stringify(resumed.save()))).toEqual({
    ...saved,
    fingerprint: expect.any(String),
    calendar: { measure: "month", step: 1, marks: [0] },
  });

  // The earlier rows were filtered with the defaults of their release, so the comparison names those.
  const settings = { ...saved.settings, ...EARLIER_DEFAULTS[saved.method] };
  expect(resumed.extend(loadData(LATER)).time).toHaveLength(2);
  const updater = saved.online?.settings.updater;
  const learning = updater ? { optimizer: `online(updater: ${updater}, window: 3)` } : { params: saved.params };
  const unbroken = stream(model, { ...settings, method: saved.method, ...learning });
  unbroken.extend(loadData(EARLIER));
  const [found, expected] = [stream(model, { resume: { ...saved, settings } }), unbroken].map((running) =>
    running.extend(loadData(LATER)),
  );
  expect(found.time).toEqual(["2024-09", "2024-10"]);
  const numbers = ({ states, loglik: total }) => [total, ...Object.values(states).map(({ mean, sd }) => [mean, sd])];
  expectClose(numbers(found), numbers(expected), 1e-6);
});

test("a state with the error of a fit opens whole, and keeps its intervals", () => {
  const saved = read("fitted-state.json");
  const model = loadModel(MODEL);
  const resumed = stream(model, { resume: read("fitted-state.json") });
  expect(JSON.parse(JSON.stringify(resumed.save()))).toEqual(saved);
  const [wide, known] = [resumed, stream(model, { resume: saved, knownParams: true })].map(
    (running) => Object.values(running.forecast({ steps: 1 }).observed)[0].sd[0],
  );
  expect(wide).toBeGreaterThan(1.01 * known);
});
