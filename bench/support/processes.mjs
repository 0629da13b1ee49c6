// Runs a fresh process, and gives its output, its time from start to exit and its peak memory.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./context.mjs";

const inBench = (...path) => join(ROOT, "bench", ...path);

/** The process writes its peak memory, in KiB, to descriptor 3. `megabytes` are of 1,000,000 bytes. */
function run(program, args, env) {
  const start = performance.now();
  const child = spawnSync(program, args, {
    env,
    encoding: "utf8",
    maxBuffer: Infinity,
    stdio: ["ignore", "pipe", "pipe", "pipe"],
  });
  const ms = performance.now() - start;
  if (child.error) throw child.error;
  if (child.status !== 0) throw new Error(`exit ${child.status ?? child.signal}\n${child.stderr.trim()}`);
  return { stdout: child.stdout, ms, megabytes: (Number(child.output[3]) * 1024) / 1e6 };
}

export function runNode(script, ...args) {
  return run(process.execPath, ["--require", inBench("support", "peak-memory.cjs"), script, ...args], process.env);
}

/** `script` is in peers/. It gets the BLAS kernel that it would pick for this processor, on one thread. */
export function runPython(python, script, ...args) {
  const env = { ...process.env, OPENBLAS_NUM_THREADS: "1", PYTHONDONTWRITEBYTECODE: "1" };
  delete env.OPENBLAS_CORETYPE;
  delete env.OPENBLAS_L2_SIZE;
  return run(python, [inBench("peers", "peak_memory.py"), inBench("peers", script), ...args], env);
}

/** Saves a workload for `timeLikelihood` and the peers. Each repeats its evaluation for `seconds`. */
export function saveWorkload({ folder, quick }, workload, { seconds = 1.5, seeds = 0 } = {}) {
  const path = join(folder, "workload.json");
  writeFileSync(path, JSON.stringify({ ...workload, seconds: quick ? 0.05 : seconds, seeds }));
  return path;
}

/** The findings of time-likelihood.mjs, with its peak memory. */
export function timeLikelihood(workloadPath) {
  const { stdout, megabytes } = runNode(inBench("support", "time-likelihood.mjs"), workloadPath);
  return { ...JSON.parse(stdout), megabytes };
}
