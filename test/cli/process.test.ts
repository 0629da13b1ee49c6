// The built command, as a process.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { buildInto } from "./built.js";
import { NILE, NILE_VALUES, scratch } from "./support.js";

const { folder, file } = scratch();
const command = file("dist/ssm.js");

beforeAll(() => buildInto(folder));

const node = (argv, options = {}) => spawnSync(process.execPath, argv, { encoding: "utf8", ...options });

test("a simulation is piped into a fit", () => {
  const drawn = node([command, "simulate", NILE[0], ...NILE_VALUES, "--steps", "2000"]);
  const fitted = node([command, "fit", NILE[0], "-", "--json"], { input: drawn.stdout });
  expect(fitted).toMatchObject({ status: 0, stderr: "" });
  const { params, stderr, nobs } = JSON.parse(fitted.stdout);
  expect(nobs).toBe(2000);
  expect(Math.abs(params.var_obs - 15099)).toBeLessThan(4 * stderr.var_obs);
});

test("the file behind standard input is not overwritten", () => {
  const path = file("flow.csv", "flow\n1\n2\n");
  const input = openSync(path, "r");
  const refused = node([command, "smooth", NILE[0], "-", ...NILE_VALUES, "--out", path], { stdio: [input] });
  closeSync(input);
  expect(refused.status).toBe(2);
  expect(readFileSync(path, "utf8")).toBe("flow\n1\n2\n");
});

test("a reader that stops early is no error", async () => {
  const child = spawn(process.execPath, [command, "simulate", NILE[0], ...NILE_VALUES, "--steps=100000", "--seed=1"]);
  let stderr = "";
  child.stderr.on("data", (text) => (stderr += text));
  child.stdout.once("data", () => child.stdout.destroy());
  const [code] = await once(child, "close");
  expect(code).toBe(0);
  expect(stderr).toMatch(/^warning: a diffuse start[^\n]*\n$/);
});

test.skipIf(process.platform === "win32")("Ctrl-C keeps the best fit so far", async () => {
  // Posing as a terminal makes the command say when it is under way.
  const terminal = pathToFileURL(file("terminal.mjs", "process.stderr.isTTY = true;")).href;
  const files = [NILE[0], file("long.csv")];
  node([command, "simulate", NILE[0], ...NILE_VALUES, "--steps", "50000", "--out", files[1]]);
  const endless = ["--optimizer", "lbfgs(restarts: 1000)", "--out", file("stopped.json")];
  const child = spawn(process.execPath, ["--import", terminal, command, "fit", ...files, ...endless]);
  child.stderr.once("data", () => child.kill("SIGINT"));
  child.stdout.resume();
  const [code] = await once(child, "close");
  expect(code).toBe(1);
  const saved = JSON.parse(readFileSync(file("stopped.json"), "utf8"));
  expect(saved).toMatchObject({ format: 1, converged: false });
  expect(saved.warnings[0]).toMatch(/interrupted/);
  const again = node([command, "loglik", ...files, "--params", file("stopped.json"), "--json"]);
  expect(JSON.parse(again.stdout).loglik).toBeCloseTo(saved.loglik, 6);
});

test.skipIf(!process.features.require_module)("CommonJS can require every entry", () => {
  const script = `for (const entry of ["/node", "/builder", "/autodiff", "/optim"]) require("ssmlang" + entry);
    const { compile, loglik } = require("ssmlang");
    console.log(loglik(compile("model M {\\nobserve y\\ny[t] ~ normal(0, 1)\\n}"), { y: [2] }).loglik);`;
  const { stdout, stderr } = node([file("user.cjs", script)]);
  expect(Number(stdout), stderr).toBeCloseTo(-2 - Math.log(2 * Math.PI) / 2, 12);
});

test("the command runs when its code cache is of no use", () => {
  writeFileSync(file("dist/command.cjs.cache"), "from another version");
  expect(node([command, "check", NILE[0]])).toMatchObject({ status: 0, stderr: "" });
});

test("a sample has the same bytes on any number of threads", () => {
  const argv = [command, "sample", ...NILE, "--chains=3", "--draws=100", "--warmup=100", "--paths=2", "--json"];
  const [one, three] = [1, 3].map((threads) => node([...argv, `--threads=${threads}`]).stdout);
  expect(JSON.parse(one).draws.var_obs).toHaveLength(3);
  expect(three).toBe(one);
});

test("the library's workers equal its own thread, pass faults on, and stop when told", () => {
  const script = `
    import assert from "node:assert/strict";
    import { compile, InferenceError, pooled, sample } from "ssmlang";
    import { loadSample, sampleInParallel, saveSample } from "ssmlang/node";
    const model = compile('import "more.ssm"\\nmodel M {\\nconst k = 1\\nparam a > 0 ~ gamma(k, 1)\\nuse rate = doubled(a)\\nobserve y\\ny[t] ~ exponential(rate[t])\\n}', {
      constants: { k: 3 },
      imports: (file) => ({ file, text: "component doubled(of) {\\nlet doubled[t] = 2 * of\\n}" }),
    });
    const data = pooled([[{ y: 1, unused() {} }, { y: null }], { y: Float64Array.of(2, 3) }]);
    const options = { chains: 3, draws: 50, warmup: 50, particles: 2 };
    let progress;
    const result = await sampleInParallel(model, data, { ...options, threads: 2, onProgress: (now) => (progress = now) });
    assert.deepEqual(result, sample(model, data, options));
    assert.deepEqual(progress, { done: 300, total: 300 });
    saveSample("saved-sample.json", result);
    assert.deepEqual(loadSample("saved-sample.json"), result);
    await assert.rejects(sampleInParallel(model, { y: [-1] }, { ...options, threads: 2 }), InferenceError);
    for (const threads of [1, 2]) {
      const stop = new AbortController();
      const endless = { warmup: 1e7, threads, signal: stop.signal, onProgress: () => stop.abort() };
      await assert.rejects(sampleInParallel(model, data, endless), { name: "AbortError" });
    }`;
  expect(node(["--input-type=module", "-e", script], { cwd: folder })).toMatchObject({ status: 0, stderr: "" });
});
