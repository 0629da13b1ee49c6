// Preloaded into a process, to write its peak resident memory in KiB to descriptor 3 as it exits.
const { existsSync, readFileSync, writeSync } = require("node:fs");

// On Linux, maxRSS starts from the parent's memory, whereas this file counts from zero.
const STATUS = "/proc/self/status";

process.on("exit", () => {
  // Worker threads inherit the preload, but their memory is the process's.
  if (!require("node:worker_threads").isMainThread) return;
  const own = existsSync(STATUS) ? /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, "utf8"))?.[1] : undefined;
  writeSync(3, own ?? String(process.resourceUsage().maxRSS));
});
