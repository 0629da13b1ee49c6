import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** The whole main entry, minified as a page's bundler would. */
export function bundleForBrowser() {
  return build({
    absWorkingDir: fileURLToPath(new URL("../..", import.meta.url)),
    entryPoints: ["src/api/index.ts"],
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    target: "es2023",
    // It is a chunk of its own in the build, fetched only by `parseParquet`.
    external: ["./parquet-library.js"],
    write: false,
    metafile: true,
  });
}
