import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { build } from "esbuild";
import { figure } from "../support/context.mjs";

export const summary = "the size of the library in a browser";

const dist = fileURLToPath(new URL("../../dist", import.meta.url));
const kilobytes = ({ length }) => length / 1000;

/** What esbuild makes of a page's imports from the installed package. What decodes Parquet and workbooks is a chunk of its own. */
async function bundled(names) {
  const { outputFiles } = await build({
    stdin: { contents: `export ${names} from "./index.js"`, resolveDir: dist },
    external: ["./decoders-*"],
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    // Outside node_modules, it warns of each chunk that it drops.
    logLevel: "error",
  });
  return outputFiles[0].contents;
}

export async function run(context) {
  const gzipped = (contents) => `${figure(kilobytes(gzipSync(contents)))} kB with gzip`;
  await context.measure("dist/browser/ssmlang.js", () => {
    const contents = readFileSync(`${dist}/browser/ssmlang.js`);
    context.note(`${gzipped(contents)}, ${figure(kilobytes(brotliCompressSync(contents)))} kB with Brotli`);
  });
  await context.measure("the exported filter of the Nile model", async () => {
    const { compile, exportFilter } = await import("../../dist/index.js");
    const source = readFileSync(new URL("../../models/nile_local_level.ssm", import.meta.url), "utf8");
    context.note(gzipped(exportFilter(compile(source), { params: { var_level: 1469.1, var_obs: 15_099 } }).code));
  });
  await context.measure("a page's own bundle, by esbuild", async () => {
    context.note(`every call: ${gzipped(await bundled("*"))}`);
    context.note(`compile, fit and forecast: ${gzipped(await bundled("{ compile, fit, forecast }"))}`);
  });
}
