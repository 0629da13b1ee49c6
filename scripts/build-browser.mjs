// The whole main entry as one minified module, for a page that has no bundler.
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const BANNER =
  "/* ssmlang, under the MIT licence. NOTICES.txt holds the licences of the packages that this includes. */";

/** Writes `ssmlang.js` into `outdir/browser`, and beside it the decoders that only Parquet and workbooks need. */
export function buildForBrowser(outdir) {
  return build({
    absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
    outdir: `${outdir}/browser`,
    entryPoints: { ssmlang: "src/api/index.ts", decoders: "src/data/files/decoders.ts" },
    external: ["./decoders.js"],
    // Browsers bring the tables of the older encodings themselves.
    alias: { "@exodus/bytes/encoding.js": "@exodus/bytes/encoding-browser.js" },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2023",
    logLevel: "warning",
    metafile: true,
    banner: { js: BANNER },
  });
}
