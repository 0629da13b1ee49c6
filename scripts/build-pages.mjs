// Bundles what runs in a browser's page. The command reads these files only when it is asked for a page.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (path) => readFileSync(`${root}${path}`, "utf8");
const shared = {
  absWorkingDir: root,
  bundle: true,
  minify: true,
  target: "es2023",
  logLevel: "warning",
  metafile: true,
};

const viewer = {
  ...shared,
  entryPoints: [
    { in: "src/report/view/standalone.ts", out: "view" },
    { in: "src/report/view/report.css", out: "view" },
  ],
  banner: { js: "/* Includes uPlot, (c) Leon Sorokin, under the MIT licence. */" },
};

export function buildReportViewer(outdir) {
  return build({ ...viewer, outdir: `${outdir}/report` });
}

/** Each example with the texts of its model and its files. */
function gallery() {
  return JSON.parse(read("src/playground/gallery.json")).map(({ model, files = [], ...rest }) => ({
    ...rest,
    source: read(`models/${model}.ssm`),
    texts: Object.fromEntries(files.map((name) => [name, read(`models/data/${name}`)])),
  }));
}

/** A folder that any static host can serve. */
export async function buildPlayground(folder) {
  const outdir = `${folder}/playground`;
  const { outputFiles } = await build({ ...viewer, outdir, write: false });
  const [script, style] = [".js", ".css"].map((ending) => outputFiles.find(({ path }) => path.endsWith(ending)).text);
  const built = await build({
    ...shared,
    outdir,
    entryPoints: [
      { in: "src/playground/index.html", out: "index" },
      { in: "src/playground/main.tsx", out: "page" },
      { in: "src/playground/page.css", out: "page" },
      { in: "src/playground/worker/main.ts", out: "worker" },
    ],
    loader: { ".html": "copy" },
    define: {
      "import.meta.url": "location.href",
      VERSION: JSON.stringify(JSON.parse(read("package.json")).version),
      GALLERY: JSON.stringify(gallery()),
      VIEWER: JSON.stringify({ script, style }),
    },
    banner: { js: "/* NOTICES.txt holds the licences of the packages that this includes. */" },
  });
  const files = ["page.js", "page.css", "worker.js"];
  const hash = createHash("sha256");
  for (const name of ["index.html", ...files]) hash.update(readFileSync(`${outdir}/${name}`));
  const define = { BUILD: JSON.stringify({ files: ["./", ...files], digest: hash.digest("hex").slice(0, 16) }) };
  await build({ ...shared, outdir, entryPoints: ["src/playground/offline.ts"], define });
  return built;
}
