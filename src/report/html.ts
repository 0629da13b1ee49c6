// A report as one file that needs no network.
import type { Report } from "./report.js";

/** The built code of `view/standalone.ts`. */
export interface Viewer {
  readonly script: string;
  readonly style: string;
}

const POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

/** More digits than a chart can show would only add bulk. Times need all of theirs. */
function shortened(key: string, value: unknown): unknown {
  if ((key !== "y" && key !== "upper") || !Array.isArray(value)) return value;
  return value.map((cell: number | null) => cell && Number(cell.toPrecision(9)));
}

/** The user's text is only ever in the JSON, where no `<` is left to end the element. */
export function reportHtml(report: Report, { script, style }: Viewer): string {
  const json = JSON.stringify(report, shortened).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<title>ssm report</title>
<link rel="icon" href="data:,">
<style>${style}</style>
<main class="report standalone"><noscript>This report needs JavaScript to draw its charts.</noscript></main>
<script type="application/json" id="report">${json}</script>
<script>${script}</script>
</html>
`;
}
