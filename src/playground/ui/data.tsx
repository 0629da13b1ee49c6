// The data: how it was understood, and the controls that change that.
import type { Preview } from "../messages.js";
import { READING } from "../project/project.js";
import { previewed } from "../state/analysis.js";
import { openFiles, pasted } from "../state/files.js";
import { commands, project } from "../state/projects.js";
import { startFromData } from "../state/result.js";
import { Fields } from "./control.js";
import { Fault, Warnings } from "./message.js";
import { FileButton, Panel, PasteButton, Table } from "./parts.js";

const EXAMPLE = "month,sales\n2024-01,120\n2024-02,134";

export function DataPanel() {
  const { data } = project.value;
  const answer = previewed.value?.asked.data === data ? previewed.value : undefined;
  const all = commands.value.flatMap(({ controls }) => controls).filter(({ scope }) => scope === READING);
  const controls = all.filter(({ name }, i) => all.findIndex((one) => one.name === name) === i);
  const actions = (
    <>
      <FileButton label="Open…" name="Open data, a model or a project" multiple onFiles={openFiles} />
      <PasteButton title="Paste data" example={EXAMPLE} onText={(text) => openFiles([pasted(text, "pasted")])} />
      {data !== undefined && (
        <button title="Forecast with no model, and put the best one's equations in the editor" onClick={startFromData}>
          Start from data
        </button>
      )}
    </>
  );
  return (
    <Panel title="Data" actions={actions}>
      {data === undefined ? (
        <p class="empty">
          Drop or paste CSV, TSV, JSON, Parquet or a workbook anywhere on the page. It stays on this machine.
        </p>
      ) : (
        <>
          <dl class="facts">
            {[["file", data], ...(answer?.value?.facts ?? [])].map(([label, value]) => (
              <div>
                <dt>{label}</dt>
                <dd>{value}</dd>
              </div>
            ))}
          </dl>
          <Fault text={answer?.fault ?? answer?.value?.fault} command="forecast" />
          {answer?.value && <Understood {...answer.value} />}
          <Fields title="How to read it, and future rows" controls={controls} />
        </>
      )}
    </Panel>
  );
}

function Understood({ warnings, columns, firstRows }: Preview) {
  return (
    <>
      <Warnings texts={warnings} command="forecast" />
      <Table label="Columns" {...columns} />
      <details>
        <summary>First rows, as they were read</summary>
        <Table label="First rows" {...firstRows} />
      </details>
    </>
  );
}
