// Exported filters, against the library's pass over all the rows at once.
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { compile, exportFilter, filter, fit, forecast, loglik } from "../../src/api/index.js";
import { expectClose } from "../support/numbers.js";
import { json, NILE, NILE_VALUES, scratch, ssm } from "./support.js";

const { file } = scratch();

/** Runs the module where nothing is in reach but the language's own objects. */
const started = (code, globals: object = { atob }) =>
  runInNewContext(`${code.replace("export const start", "const start")}; start()`, globals);

const numbers = (summaries, pick = (part) => part) =>
  Object.keys(summaries)
    .sort()
    .flatMap((name) => ["mean", "sd", "lower", "upper"].flatMap((part) => [pick(summaries[name][part])].flat(3)));

function expectSame(found, expected) {
  expect(found.map((cell) => cell === null)).toEqual(expected.map((cell) => cell === null));
  expectClose(found.map(Number), expected.map(Number), 1e-8);
}

const y = [1.2, 0.4, 2.5, 3.1, 2.2, 4];
const CASES = {
  "a diffuse trend with gaps": {
    body: `state level, slope
      observe y
      let next[t] = level[t] + slope[t]
      level[1] ~ diffuse
      slope[1] ~ diffuse
      level[t] ~ normal(level[t-1] + slope[t-1], s)
      slope[t] ~ normal(slope[t-1], 0.1)
      y[t] ~ normal(level[t], 1)`,
    rows: [null, 1, 3, null, 4, 7].map((y) => ({ y })),
    future: [{}, {}, {}],
  },
  "lags of the data, an input and a stationary start": {
    body: `state x
      input u
      observe y
      x[1] ~ stationary
      x[t] ~ normal(0.5 * x[t-1] - 0.2 * x[t-2], s)
      y[t] ~ normal(x[t] + 0.3 * y[t-2] + sin(u[t-1]) + logistic(u[t]), 1)`,
    rows: y.map((y, u) => ({ y, u })),
    future: [{ u: 2 }, { u: -1 }, { u: 0 }],
  },
  "vectors at uneven times": {
    body: `state x: vector[2]
      observe y: vector[2]
      x[1] ~ normal([0, 1], 3)
      x[t] ~ normal(x[t-1], s * sqrt(elapsed[t]))
      y[t] ~ normal(x[t] + 0.1 * time[t], 1)`,
    rows: y.map((y, i) => ({ time: [0.5, 0.7, 2, 2, 4.1, 9][i], y: [y, i === 2 ? null : -y] })),
    future: [{ time: 9.5 }, { time: 12 }],
  },
  "a bearing, under ukf": {
    body: `state x
      observe y
      x[0] ~ normal(1, 1)
      x[t] ~ normal(x[t-1], s)
      y[t] ~ normal(atan2(x[t], 2), 2)
      infer ukf`,
    rows: y.map((y) => ({ y })),
  },
};

test.for(Object.entries(CASES))("%s", async ([, { body, rows, future }]) => {
  const model = compile(`model M {\n  param s > 0\n${body}\n}`);
  const options = { params: { s: 0.7 }, level: 0.8 };
  const { code, warnings } = exportFilter(model, options);
  const [running, other] = [await started(code), await started(code)];
  const whole = filter(model, rows, options);
  rows.forEach((row, i) => {
    running.push(row);
    // After the first recorded row, the slope of the trend is still unsettled.
    if (i === 1 && "next" in whole.states)
      expectClose([running.loglik], [loglik(model, rows.slice(0, 2), { params: options.params }).loglik], 1e-9);
    expectSame(
      numbers(running.states()),
      numbers(whole.states, (part) => part[i]),
    );
  });
  expectClose([running.loglik, other.loglik], [whole.loglik, 0], 1e-9);
  if (!future) return expect(warnings.join()).toContain("no 'forecast'");
  const ahead = forecast(model, rows, {
    ...options,
    steps: future.length,
    ...(Object.keys(future[0]).length && { future }),
  });
  const found = running.forecast({ future });
  expectSame(numbers({ ...found.observed, ...found.states }), numbers({ ...ahead.observed, ...ahead.states }));
});

test("a bad row is refused, and changes nothing", async () => {
  const { body } = CASES["lags of the data, an input and a stationary start"];
  const running = await started(exportFilter(compile(`model M {\n  const s = 1\n${body}\n}`)).code);
  expect(() => running.push({ yy: 1, u: 1 })).toThrow("row 1 has no 'y'");
  expect(() => running.push({ y: 1, u: null })).toThrow("'u' must be a number");
  expect(() => running.push({ y: "1", u: 1 })).toThrow("'y' must be a number");
  expect(running.rows).toBe(0);
  for (const u of [1, 2, 3]) running.push({ y: 1, u });
  expect(() => running.forecast({ steps: 2 })).toThrow("'future' must be a list");
});

test("what would be wrong or could not run is refused", () => {
  const walk = compile(`model M {\n  const s = 1\n${CASES["a bearing, under ukf"].body}\n}`);
  expect(() => exportFilter(walk, { method: "particle" })).toThrow("draws random numbers");
  const trend = compile("model M {\n  param b\n  observe y\n  y[t] ~ normal(b * t, 1)\n}");
  const params = fit(trend, { year: [2001, 2002, 2003], y: [1, 2, 4] });
  expect(() => exportFilter(trend, { params })).toThrow("'t' would start again at 1");
  const special = compile("model M {\n  input u\n  observe y\n  y[t] ~ normal(erf(u[t]), 1)\n}");
  expect(() => exportFilter(special)).toThrow("which an exported filter lacks");
});

test("the command writes a small module and its types, or one that imports its code", async () => {
  const { files } = await json(["export", NILE[0], ...NILE_VALUES, "--out", file("nile.mjs")]);
  expect(files).toEqual([file("nile.mjs"), file("nile.d.mts")]);
  expect(gzipSync(readFileSync(files[0])).length).toBeLessThan(15_000);
  expect((await ssm(["export", NILE[0], ...NILE_VALUES])).stderr).toContain("needs --out");

  await json(["export", NILE[0], ...NILE_VALUES, "--wasm-files", "--out", file("edge.js")]);
  const modules = {};
  const code = readFileSync(file("edge.js"), "utf8").replace(/^import (\w+) from "(.*)";$/gm, (_, name, path) => {
    modules[name] = new WebAssembly.Module(readFileSync(file(path)));
    return "";
  });
  const running = await started(code, {
    ...modules,
    WebAssembly: { Memory: WebAssembly.Memory, instantiate: WebAssembly.instantiate },
  });
  running.push({ flow: 1120 });
  expectClose(numbers(running.states()).slice(0, 2), [1120, Math.sqrt(15_099)], 1e-9);
});
