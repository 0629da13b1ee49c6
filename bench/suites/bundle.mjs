import { brotliCompressSync, gzipSync } from "node:zlib";
import { bundleForBrowser } from "../support/bundle.mjs";
import { figure } from "../support/context.mjs";

export const summary = "the size of the library in a browser";

export async function run(context) {
  await context.measure("the main entry, minified", async () => {
    const [{ contents }] = (await bundleForBrowser()).outputFiles;
    context.note(`${figure(brotliCompressSync(contents).length / 1000)} kB with Brotli`);
    context.atMost("gzipped", gzipSync(contents).length / 1000, 300, " kB");
  });
}
