// The whole main entry as one minified module, for a page that has no bundler.
import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { minify } from "@swc/core";
import { build } from "esbuild";
import { trimDependencies } from "./trim/index.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));
const BANNER =
  "/* ssmlang, under the MIT licence. NOTICES.txt holds the licences of the packages that this includes. */";

/** Writes `ssmlang.js` into `outdir/browser`, and beside it the decoder that only `parseParquet` fetches. */
export async function buildForBrowser(outdir) {
  const result = await build({
    absWorkingDir: root,
    outdir: `${outdir}/browser`,
    entryPoints: { ssmlang: "src/api/index.ts", "parquet-library": "src/data/parquet-library.ts" },
    external: ["./parquet-library.js"],
    // Browsers bring the tables of the older encodings themselves.
    alias: { "@exodus/bytes/encoding.js": "@exodus/bytes/encoding-browser.js" },
    bundle: true,
    format: "esm",
    target: "es2023",
    logLevel: "warning",
    metafile: true,
    write: false,
    plugins: [trimDependencies],
  });
  mkdirSync(`${outdir}/browser`, { recursive: true });
  for (const { path, text } of result.outputFiles) {
    // Its output is 6% smaller after gzip than that of esbuild's own minifier.
    const { code } = await minify(text, { module: true, ecma: 2022, compress: { passes: 2 }, mangle: true });
    writeFileSync(path, `${BANNER}\n${code}\n`);
  }
  return result;
}
