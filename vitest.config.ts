import { defineConfig } from "vitest/config";

// Tracing makes many short-lived objects in code that is soon done with. Optimising that code later, and collecting a
// larger nursery on one thread, saves a tenth of the time. Other versions of V8 name these settings differently.
const TUNING = [
  "--interrupt-budget=1000000",
  "--min-semi-space-size=64",
  "--max-semi-space-size=64",
  "--single-threaded-gc",
];

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/run-folder.ts",
    setupFiles: process.env.SSM_NATIVE ? ["test/support/all-native.ts"] : [],
    // No test is about speed: the limit only ends a hang.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // The default keeps one core free, which on two cores would double the time.
    maxWorkers: "100%",
    // The source has no state that outlives a call, and loading it once for each file would dominate the run.
    isolate: false,
    execArgv: process.versions.v8.startsWith("11.") ? TUNING : [],
    // Keeps transformed modules between runs.
    experimental: { fsModuleCache: true },
  },
});
