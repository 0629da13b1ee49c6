// `ssmlang/async`, from the built package, as its workers are scripts of their own.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { buildInto } from "../cli/built.js";
import { scratch } from "../cli/support.js";
import { ROOT } from "../support/references.js";

const { folder, file } = scratch();

const PROGRAM = `
import * as here from "ssmlang";
import * as away from "ssmlang/async";
import { loadData, loadModel } from "ssmlang/node";
const model = loadModel("models/nile_priors.ssm");
const data = loadData("models/data/nile.csv");
const seen = [];
const onProgress = ({ params }) => void seen.push(Object.keys(params()));
const fitted = await away.fit(model, data, { onProgress });
const options = { params: fitted, future: here.parseTable("year\\n1971\\n1975") };
const forecast = await away.forecast(model, data, options);
const fault = await away.fit(model, { flow: [1, "x"] }).catch((error) => error);
const stop = new AbortController();
const endless = { draws: 1_000_000, signal: stop.signal, onProgress: () => stop.abort("enough") };
console.log(JSON.stringify({
  results: [fitted, forecast],
  expected: [here.fit(model, data), here.forecast(model, data, options)],
  seen: seen[0],
  fault: [fault instanceof here.InputError, fault.message],
  reason: await away.sample(model, data, endless).catch((reason) => reason),
}));`;

test("a call on a worker gives what it gives here, reports, fails in the same way, and can be stopped", () => {
  buildInto(folder);
  const found = JSON.parse(
    execFileSync(process.execPath, [file("main.mjs", PROGRAM)], { cwd: ROOT, encoding: "utf8" }),
  );
  expect(found.results).toEqual(found.expected);
  expect(found.seen).toEqual(["var_level", "var_obs"]);
  expect(found.fault).toEqual([true, expect.stringContaining("row 2")]);
  expect(found.reason).toBe("enough");
});
