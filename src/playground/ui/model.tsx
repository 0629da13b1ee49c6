// The model: its editor, its faults, and what the compiler found in it.
import { useSignalEffect } from "@preact/signals";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Finding } from "../../api/editing/index.js";
import type { CheckResult } from "../../api/index.js";
import { checked } from "../state/analysis.js";
import { keepCopy } from "../state/files.js";
import { edit, notice, project } from "../state/projects.js";
import { helper } from "../state/workers.js";
import { Editor } from "./editor.js";
import { Panel } from "./parts.js";

function Source() {
  const [parent, editor] = [useRef<HTMLDivElement>(null), useRef<Editor>(null)];
  useLayoutEffect(() => {
    const made = new Editor(parent.current as HTMLElement, project.value.source, (source) => edit({ source }));
    editor.current = made;
    return () => made.destroy();
  }, []);
  useSignalEffect(() => {
    const { source } = project.value;
    editor.current?.show(source);
  });
  useSignalEffect(() => {
    const { asked, value } = checked.value ?? {};
    if (asked?.source === project.peek().source) editor.current?.mark(value?.findings ?? []);
  });
  return <div class="editor" ref={parent} />;
}

async function tidy(): Promise<void> {
  const { source } = project.value;
  const { value, fault } = await helper.call("format", source);
  if (fault) notice.value = "The model can be laid out once its syntax is right.";
  else if (value !== undefined && value !== source && project.value.source === source) edit({ source: value });
}

export function ModelPanel() {
  const { value, fault } = checked.value ?? {};
  const actions = (
    <>
      <button title="Lay the model out in the standard way" onClick={tidy}>
        Format
      </button>
      <button title="To go back to, or to compare with" onClick={keepCopy}>
        Keep a copy
      </button>
    </>
  );
  return (
    <Panel title="Model" actions={actions}>
      {project.value.about && <p class="note">{project.value.about}</p>}
      <Source />
      <div class="problems" aria-live="polite">
        {fault && <p class="fault">{fault}</p>}
        {value?.findings.map((finding) => (
          <Problem {...finding} />
        ))}
      </div>
      {value?.structure && <Structure {...value.structure} />}
    </Panel>
  );
}

function Problem({ severity, span, message, hint }: Finding) {
  return (
    <p class={severity === "error" ? "fault" : "caution"}>
      <b>Line {span.line}:</b> {message}
      {hint && `\n${hint}`}
    </p>
  );
}

function Structure({ structure, method, methods, stateSize, refused }: CheckResult) {
  const others = methods.filter((name) => name !== method);
  return (
    <details class="structure">
      <summary>
        <b>{structure}</b>, with a state of size {stateSize}; method <b>{method}</b>
      </summary>
      {others.length > 0 && <p class="note">Also possible: {others.join(", ")}.</p>}
      <ul class="note">
        {Object.values(refused).map(({ reason, line }) => (
          <li>
            {reason} (line {line})
          </li>
        ))}
      </ul>
    </details>
  );
}
