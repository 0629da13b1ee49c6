// Taking a result away: as files, or as the code that gives it.
import type { Chart } from "../../report/report.js";
import { imageOf } from "../../report/view/image.js";
import type { Shown } from "../messages.js";
import { MODEL_FILE } from "../project/project.js";
import { addFile, download, useAsModel } from "../state/files.js";
import { notice } from "../state/projects.js";
import { type Result, working } from "../state/result.js";
import { helper, runner } from "../state/workers.js";
import { CopyButton } from "./parts.js";

export const saveChart = async (chart: Chart) => download(`${chart.title}.png`, await imageOf([chart]));

export function Downloads({ made: { run, shown } }: { made: Result }) {
  const { report, files, found } = shown;
  const charts = report.sections.flatMap(({ blocks }) => blocks.filter((block) => block.kind === "chart"));
  const save = (ending: string) => (contents: BlobPart) => download(`${run.command}.${ending}`, contents);
  const numbers = (form: "csv" | "json") => () =>
    working(run, (onProgress) => runner.call("download", { run, form }, onProgress), save(form));
  async function saveReport(): Promise<void> {
    const { value, fault } = await helper.call("reportPage", report);
    if (value) save("html")(value);
    else notice.value = fault;
  }
  async function adopt(equations: string): Promise<void> {
    // Such as the values of their parameters.
    for (const file of files) await addFile(file);
    await useAsModel(equations);
  }
  const source = run.source || found[0]?.source;
  return (
    <div class="row">
      <div class="row" role="group" aria-label="Download">
        <span class="note">Download</span>
        <button onClick={numbers("csv")}>CSV</button>
        <button onClick={numbers("json")}>JSON</button>
        {charts.length > 0 && <button onClick={() => imageOf(charts).then(save("png"))}>Image</button>}
        {source && <button onClick={() => download(MODEL_FILE, source)}>Model</button>}
        <button onClick={saveReport}>Report</button>
        {files.map((file) => (
          <button onClick={() => download(file.name, file)}>{file.name}</button>
        ))}
      </div>
      {found.map((one) => (
        <button onClick={() => adopt(one.source)}>Edit the model of {one.of}</button>
      ))}
    </div>
  );
}

function Code({ what, text }: { what: string; text: string }) {
  return (
    <div class="code">
      <pre>{text}</pre>
      <CopyButton what={what} text={text} />
    </div>
  );
}

export function Recipe({ shell, typescript }: Shown["recipe"]) {
  return (
    <details class="recipe">
      <summary>The same on the command line, and in TypeScript</summary>
      <Code what="the command" text={shell} />
      <Code what="the TypeScript" text={typescript} />
      <p class="note">To have the files that these name, choose Share, save the project as a file, and unpack it.</p>
    </details>
  );
}
