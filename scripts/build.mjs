// Bundles the entry points and the command into dist/. The types come from tsc.
import { chmodSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const outdir = process.argv[2] ?? `${root}dist`;

rmSync(outdir, { recursive: true, force: true });
const shared = { absWorkingDir: root, outdir, bundle: true, format: "esm", target: "es2023", logLevel: "warning" };

// The library's entry points share chunks, so that a value made through one is understood by the others.
await build({
  ...shared,
  entryPoints: {
    index: "src/api/index.ts",
    autodiff: "src/api/autodiff.ts",
    optim: "src/optim/index.ts",
    node: "src/node/index.ts",
  },
  platform: "browser",
  external: ["node:*"],
  splitting: true,
  chunkNames: "chunks/[name]-[hash]",
});

await build({
  ...shared,
  entryPoints: { ssm: "src/cli/main.ts" },
  platform: "node",
  mainFields: ["module", "main"],
  minify: true,
  // The browser entry brings its own, slow, Buffer.
  alias: { "csv-parse/browser/esm/sync": "csv-parse/sync" },
  // Commander is CommonJS and requires Node's own modules.
  banner: {
    js: '#!/usr/bin/env node\nimport { createRequire } from "node:module"; const require = createRequire(import.meta.url);',
  },
});
chmodSync(`${outdir}/ssm.js`, 0o755);
