// Times the built package on one workload, and prints JSON: node time-likelihood.mjs WORKLOAD.json
import { readFileSync } from "node:fs";

const workload = JSON.parse(readFileSync(process.argv[2], "utf8"));
const { constants, data, params, vary, gradient, options, seconds, seeds } = workload;
const source = readFileSync(new URL(`../models/${workload.model}.ssm`, import.meta.url), "utf8");

const started = performance.now();
const { compile, likelihood } = await import("../../dist/index.js");
const loaded = performance.now();

const model = compile(source, { constants });
const f = likelihood(model, data, options);
const evaluate = gradient ? (at) => f.valueAndGrad(at) : (at) => ({ value: f.value(at) });
const { value, grad } = evaluate(params);
const firstMs = performance.now() - loaded;
if (!Number.isFinite(value)) throw new Error(`the log-likelihood is ${value}`);

// One parameter moves each time, so that no result can be remembered.
let bestMs = Infinity;
const end = performance.now() + 1000 * seconds;
for (let round = 1; round <= 2 || performance.now() < end; round++) {
  const moved = { ...params, [vary]: params[vary] * (1 + round * 1e-9) };
  const before = performance.now();
  evaluate(moved);
  bestMs = Math.min(bestMs, performance.now() - before);
}

const values = Array.from({ length: seeds }, (_, seed) => likelihood(model, data, { ...options, seed }).value(params));
const loglik = seeds > 0 ? values.reduce((sum, one) => sum + one) / seeds : value;
console.log(JSON.stringify({ loadMs: loaded - started, firstMs, bestMs, loglik, grad }));
