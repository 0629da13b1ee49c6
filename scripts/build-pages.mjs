// Bundles what runs in a browser's page. The command reads these files only when it is asked for a page.
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const shared = { absWorkingDir: root, bundle: true, minify: true, target: "es2023", logLevel: "warning" };

export async function buildReportViewer(outdir) {
  await build({
    ...shared,
    outdir: `${outdir}/report`,
    entryPoints: [
      { in: "src/report/view/standalone.ts", out: "view" },
      { in: "src/report/view/report.css", out: "view" },
    ],
    banner: { js: "/* Includes uPlot, (c) Leon Sorokin, under the MIT licence. */" },
  });
}
