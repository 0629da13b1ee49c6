// Bundles what runs in a browser's page. The command reads these files only when it is asked for a page.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const shared = {
  absWorkingDir: root,
  bundle: true,
  minify: true,
  target: "es2023",
  logLevel: "warning",
  metafile: true,
};

export function buildReportViewer(outdir) {
  return build({
    ...shared,
    outdir: `${outdir}/report`,
    entryPoints: [
      { in: "src/report/view/standalone.ts", out: "view" },
      { in: "src/report/view/report.css", out: "view" },
    ],
    banner: { js: "/* Includes uPlot, (c) Leon Sorokin, under the MIT licence. */" },
  });
}

/** Each example with its model's text, and with its data's unless that is to be simulated. */
function gallery() {
  const read = (path) => readFileSync(`${root}${path}`, "utf8");
  return JSON.parse(read("src/playground/gallery.json")).map(({ model, data, ...rest }) => ({
    ...rest,
    source: read(`models/${model}.ssm`),
    dataName: data ?? "simulated data",
    contents: data && read(`models/data/${data}`),
  }));
}

/** A folder that any static host can serve. */
export function buildPlayground(outdir) {
  return build({
    ...shared,
    outdir: `${outdir}/playground`,
    entryPoints: [
      { in: "src/playground/index.html", out: "index" },
      { in: "src/playground/main.ts", out: "page" },
      { in: "src/playground/page.css", out: "page" },
      { in: "src/playground/worker.ts", out: "worker" },
    ],
    loader: { ".html": "copy" },
    define: { GALLERY: JSON.stringify(gallery()) },
    banner: {
      js: "/* NOTICES.txt holds the licences of the packages that this includes. */",
    },
  });
}
