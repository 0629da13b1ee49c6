import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { anomalies, anomalyStream, compile, filter, simulate } from "../../../src/api/index.js";
import { json, scratch, ssm } from "../../cli/support.js";
import { failureOf } from "../../support/failures.js";
import { expectClose } from "../../support/numbers.js";
import { loadModel, modelPath } from "../../support/references.js";

const PATH = modelPath("drifting_sensor");
const model = compile(readFileSync(PATH, "utf8"));
const params = { sd_level: 0.1, sd_slope: 0.01, sd_reading: 1 };
const clean = simulate(model, { params, steps: 200, seed: 1 }).series.reading;
const fault = (row) => (row === 40 || row === 41 ? 30 : 0) + (row >= 90 ? 20 : 0) + 8 * Math.max(0, row - 150);
const reading = clean.map((value, i) => value + fault(i + 1) * (i + 1 === 41 ? -1 : 1));
const brief = (found) => found.map(({ row, kind, series }) => `${row} ${kind} ${series}`);
const { file } = scratch();

test("tells bad readings, a step and a new slope apart, and finds nothing in clean rows", () => {
  const found = anomalies(model, { reading }, { params });
  expect(brief(found.anomalies)).toEqual([
    "40 reading reading",
    "41 reading reading",
    "90 jump level",
    "150 jump slope",
  ]);
  expect(found.warnings).toEqual([]);
  expect(anomalies(model, { reading: clean }, { params }).anomalies).toEqual([]);
});

test("a stream gives each anomaly once, 'lag' rows later, as the batch does", () => {
  const running = anomalyStream(model, { params, lag: 5 });
  const given = reading.slice(0, 153).map((value) => running.extend({ reading: [value] }).anomalies);
  expect(given.flatMap((found, i) => found.map(({ row }) => i + 1 - row))).toEqual([5, 5, 5]);
  expect(brief(running.pending())).toEqual(["150 jump slope"]);
  const batch = anomalies(model, { reading: reading.slice(0, 153) }, { params, lag: 5 });
  expect([...given.flat(), ...running.pending()]).toEqual(batch.anomalies);
});

test("a table is judged on all its rows, which can confirm a jump that a short lag misses", () => {
  const level = compile(`model Level {
    state x
    observe y
    x[0] ~ normal(0, 0.01)
    x[t] ~ normal(x[t-1], 0.001)
    y[t] ~ normal(x[t], 1)
  }`);
  const y = Array.from({ length: 80 }, (_, i) => (i >= 20 ? 2.5 : 0));
  expect(anomalies(level, { y }, { lag: 0 }).anomalies).toEqual([]);
  expect(brief(anomalies(level, { y }, { threshold: 0.9 }).anomalies)).toEqual(["21 jump x"]);
});

test("a jump within a gap is listed once, with the probability of all its possible rows", () => {
  const gapped = reading.slice(42, 120).map((value, i) => (i + 43 === 88 || i + 43 === 89 ? null : value));
  const found = anomalies(model, { reading: gapped }, { params, particles: 100 }).anomalies;
  expect(found).toMatchObject([{ kind: "jump", series: "level", probability: expect.closeTo(1, 2) }]);
});

test("names the element and the time, after rows that only supply lags", async () => {
  const source = `model Lagged {
    state x: vector[2]
    observe y: vector[2]
    x[1] ~ normal([0, 0], 1)
    x[t] ~ normal(x[t-1], 0.1)
    y[t] ~ normal(x[t] + 0.01 * y[t-1], 1)
  }`;
  const rows = Array.from({ length: 20 }, (_, i) => `${2001 + i},${i >= 12 ? 25 : 0},${i === 5 ? 30 : 0}`);
  const { stdout } = await ssm(["anomalies", file("m.ssm", source), file("d.csv", `year,y1,y2\n${rows.join("\n")}`)]);
  expect(stdout.replaceAll(/,[^,\n]+\n/g, "\n")).toBe("year,kind,component\n2006,reading,y[2]\n2013,jump,x[1]\n");
});

test("the command answers a pipe as it does a file, with a fit from another method", async () => {
  const lines = ["reading", ...reading.slice(0, 160)].map((line) => `${line}\n`);
  const fit = await json(["fit", PATH, file("clean.json", { reading: clean }), "--method", "kalman"]);
  const given = ["--params", file("fit.json", { ...fit, params }), "--lag", "20"];
  const batch = await ssm(["anomalies", PATH, file("log.csv", lines.join("")), ...given]);
  async function* stdinPieces() {
    for (const line of lines) yield Buffer.from(line);
  }
  expect(batch.stdout.trim().split("\n")).toHaveLength(5);
  expect(await ssm(["anomalies", PATH, "-", ...given], { stdinPieces })).toEqual(batch);
});

test.for([
  [{ method: "kalman" }, "'kalman' cannot find anomalies"],
  [{ threshold: 2 }, "must be between 0 and 1"],
  [{ lag: 3, horizons: [1, 10] }, "at least 9"],
  [{ horizons: [0] }, "a list of whole numbers"],
  [{ probability: 0.4 }, "no chance of an ordinary row"],
])("refuses %o", ([options, message]) => {
  expect(() => anomalies(model, { reading }, { params, ...options })).toThrow(message);
});

test("a model that it cannot take is not sent to a method that finds no anomalies", () => {
  const nile = loadModel("nile_local_level");
  const [{ hint }] = failureOf(() => anomalies(nile, { flow: [1120, 1160, 963] })).diagnostics;
  expect(hint).toMatch(/^give 'level' a start .*; or look for large residuals, with 'ssm filter --residuals'$/);
});

test("warns of a value too far out to judge", () => {
  const { warnings } = anomalies(model, { reading: [0, 1, 1e12, 0] }, { params });
  expect(warnings).toEqual([expect.stringContaining("row 3 is over ten million deviations out")]);
});

test("its predictions are the Kalman filter's where there is no anomaly, and are not spoilt by a bad reading", () => {
  const errors = (rows, method) => filter(model, { reading: rows }, { params, residuals: true, method });
  const [kalman, robust] = [errors(clean, "kalman"), errors(clean, "cebass(probability: 1e-12)")];
  expectClose(
    [robust.residuals, robust.predicted.reading.sd],
    [kalman.residuals, kalman.predicted.reading.sd],
    1e-6,
    1e-6,
  );
  const faulty = errors(clean.with(50, clean[50] + 30), "cebass").residuals.reading;
  const gappy = errors(clean.with(50, null), "kalman").residuals.reading;
  expect(faulty[50]).toBeGreaterThan(20);
  expectClose(faulty.slice(53), gappy.slice(53), 0.05, 1);
});

test("doubtful anomalies stay doubtful, however many rows follow", () => {
  const known = compile("model M {\nstate x\nobserve y\nx[t] ~ normal(0, 0.01)\ny[t] ~ normal(x[t], 1)\n}");
  const y = Array.from({ length: 600 }, (_, row) => (row % 30 === 0 ? 5.2 : 0));
  // The rows are independent, so each has the probability that it has by itself.
  const [alone] = anomalies(known, { y: [5.2] }, { proposals: 200 }).anomalies;
  const found = anomalies(known, { y }, { threshold: 0.01 }).anomalies.filter(({ kind }) => kind === "reading");
  const errors = found.map(({ probability }) => probability - alone.probability);
  expect(errors).toHaveLength(20);
  expect(Math.hypot(...errors) / Math.sqrt(20)).toBeLessThan(0.17);
});
