// Choosing a command and its options, and running it.
import { useEffect, useRef } from "preact/hooks";
import { READING, SAVED_FILES } from "../project/project.js";
import { runOf } from "../project/runs.js";
import { command, commands, project, typedIn, update } from "../state/projects.js";
import { busy, cancel, change, failure, start, wasCancelled } from "../state/result.js";
import { Field, Fields, idOf } from "./control.js";
import { Fault } from "./message.js";

/** The others follow in the command line's order. */
const FIRST = ["fit", "forecast", "smooth", "sample", "auto"];

const capitalised = (text: string) => text[0].toUpperCase() + text.slice(1);

export function CommandPanel() {
  const { name: chosen, summary, controls } = command.value;
  const names = commands.value.map(({ name }) => name);
  return (
    <div class="commands">
      <div class="tabs" role="radiogroup" aria-label="Command">
        {[...new Set([...FIRST.filter((name) => names.includes(name)), ...names])].map((name) => (
          <label>
            <input type="radio" name="command" checked={name === chosen} onChange={() => update({ command: name })} />
            {name}
          </label>
        ))}
      </div>
      <p>{capitalised(summary)}.</p>
      <div class="main">
        {controls
          .filter(({ isMain }) => isMain)
          .map((control) => (
            <Field key={idOf(control)} control={control} />
          ))}
      </div>
      <Fields title="Options" controls={controls.filter(({ scope, isMain }) => scope !== READING && !isMain)} />
    </div>
  );
}

/** What the next run is given that no control shows. */
function implied(): string {
  const { name, controls } = command.value;
  const { settings } = runOf(project.value, commands.value, name);
  const added = controls.filter((control) => settings[control.name] !== typedIn(control));
  if (added.some((control) => control.name === "set")) return "at the sliders' values";
  const [kind] = Object.entries(SAVED_FILES).find(([, file]) => added.some((one) => settings[one.name] === file)) ?? [];
  return kind ? `with the last ${kind}` : "";
}

/** It stays in view above a long result. */
export function RunBar() {
  const bar = useRef<HTMLDivElement>(null);
  const [work, failed] = [busy.value, failure.value];
  useEffect(() => {
    if (failed) bar.current?.scrollIntoView({ block: "nearest" });
  }, [failed]);
  return (
    <div class="bar" ref={bar}>
      <div class="row">
        <button class="primary" title="Ctrl+Enter" aria-keyshortcuts="Control+Enter" onClick={() => start()}>
          Run {command.value.name}
        </button>
        {work ? (
          <span class="row busy">
            <button onClick={cancel}>Cancel</button>
            <progress key={work.share === undefined} aria-label="Progress" value={work.share} />
            <span class="note">{capitalised(work.text)}</span>
          </span>
        ) : (
          <span class="note">{implied()}</span>
        )}
        <span class="status" role="status">
          {wasCancelled.value && <span class="note">The run was cancelled. </span>}
          {change.value && <span class="caution">The result below is out of date: {change.value} changed.</span>}
        </span>
      </div>
      <Fault text={failed?.fault} command={failed?.run.command ?? ""} />
    </div>
  );
}
