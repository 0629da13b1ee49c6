// Bundles the entry points and the command into dist/. The types come from tsc.
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { buildForBrowser } from "./build-browser.mjs";
import { buildPlayground, buildReportViewer } from "./build-pages.mjs";
import { notices } from "./notices.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));
const outdir = resolve(process.argv[2] ?? `${root}dist`);

rmSync(outdir, { recursive: true, force: true });
const shared = {
  absWorkingDir: root,
  outdir,
  bundle: true,
  format: "esm",
  target: "es2023",
  logLevel: "warning",
  metafile: true,
};

// A bundler drops the chunks that a page does not use, but little from within one. Each of these modules is made an entry
// point only so that what it alone needs becomes a chunk.
const PARTS = [
  ...["anomalies", "backtest", "check", "compare", "fit", "likelihood", "sample", "simulate", "states"].map(
    (name) => `api/calls/${name}`,
  ),
  ...["auto/index", "auto/backtest", "export/index", "identify/index", "model", "stream"].map((name) => `api/${name}`),
  ...["parquet", "read", "text"].map((name) => `data/files/${name}`),
  "diagnostics/index",
];

// The tables of the older encodings weigh as much as a quarter of the rest. In a page's bundle, the package's `imports`
// swap them for the browser's own.
const encodingApart = {
  name: "encoding-apart",
  setup(bundler) {
    bundler.onResolve({ filter: /^@exodus\/bytes\/encoding\.js$/ }, () => ({ path: "#encoding", external: true }));
  },
};
const encodings = await build({
  ...shared,
  entryPoints: { encoding: "@exodus/bytes/encoding.js", "encoding-browser": "@exodus/bytes/encoding-browser.js" },
  platform: "browser",
});

// The library's entry points share chunks, so that a value made through one is understood by the others.
const library = await build({
  ...shared,
  entryPoints: {
    index: "src/api/index.ts",
    async: "src/api/async.ts",
    "async-worker": "src/api/async-worker.ts",
    "async-node": "src/node/async.ts",
    "async-thread": "src/node/async-thread.ts",
    autodiff: "src/api/autodiff.ts",
    builder: "src/api/builder.ts",
    optim: "src/optim/index.ts",
    node: "src/node/index.ts",
    worker: "src/node/worker.ts",
    ...Object.fromEntries(PARTS.map((part, i) => [`parts/${i}`, `src/${part}.ts`])),
  },
  plugins: [encodingApart],
  platform: "browser",
  external: ["node:*"],
  splitting: true,
  chunkNames: "chunks/[name]-[hash]",
});
rmSync(`${outdir}/parts`, { recursive: true });

// The command is one CommonJS script, because V8's code cache takes scripts only. What decodes Parquet and workbooks is a second
// script, which the first requires when it meets such a file: a cached script cannot use `import()`.
const decodersApart = {
  name: "decoders-apart",
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/decoders\.js$/ }, () => ({ path: "./decoders.cjs", external: true }));
  },
};
// So is the language server.
const editorApart = {
  name: "editor-apart",
  setup(bundler) {
    bundler.onResolve({ filter: /\/editor\/main\.js$/ }, () => ({ path: "./editor.cjs", external: true }));
  },
};
const editor = await build({
  ...shared,
  entryPoints: { editor: "src/editor/main.ts" },
  outExtension: { ".js": ".cjs" },
  format: "cjs",
  platform: "node",
  mainFields: ["module", "main"],
  minify: true,
  define: { "import.meta.url": "__filename" },
});
const commandLine = await build({
  ...shared,
  entryPoints: { command: "src/cli/main.ts", decoders: "src/data/files/decoders.ts" },
  outExtension: { ".js": ".cjs" },
  format: "cjs",
  platform: "node",
  mainFields: ["module", "main"],
  minify: true,
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "__filename" },
  plugins: [editorApart, decodersApart],
});
const browser = await buildForBrowser(outdir);
const viewer = await buildReportViewer(outdir);
const playground = await buildPlayground(outdir);
writeFileSync(`${outdir}/NOTICES.txt`, notices(root, [library, encodings, editor, commandLine, viewer, playground]));
// These folders may be published by themselves.
writeFileSync(`${outdir}/browser/NOTICES.txt`, notices(root, [browser]));
writeFileSync(`${outdir}/playground/NOTICES.txt`, notices(root, [playground]));

const command = `${outdir}/ssm.js`;
copyFileSync(`${root}scripts/launcher.mjs`, command);
chmodSync(command, 0o755);

const typicalRun = ["fit", "models/co2_trend_seasonal.ssm", "models/data/co2_weekly.csv"];
execFileSync(process.execPath, [command, ...typicalRun], {
  cwd: root,
  env: { ...process.env, SSM_BUILD_CACHE: "1" },
  stdio: "pipe",
});
