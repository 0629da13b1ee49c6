import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { ROOT } from "../support/references.js";

test("the library, minified for a browser and without its Parquet decoder, is under 300 kB gzipped and holds no page's code", async () => {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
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
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(300_000);
  expect(Object.keys(metafile.inputs).filter((path) => /src\/(report|playground)\//.test(path))).toEqual([]);
});
