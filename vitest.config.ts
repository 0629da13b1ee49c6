import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/run-folder.ts",
    // No test is about speed: the limit only ends a hang.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // The default keeps one core free, which on two cores would double the time.
    maxWorkers: "100%",
    // The source has no state that outlives a call, and loading it once for each file would dominate the run.
    isolate: false,
    // Keeps transformed modules between runs.
    experimental: { fsModuleCache: true },
  },
});
