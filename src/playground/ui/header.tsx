// The project's name, and the ways to another project or out of the page.
import { useEffect, useState } from "preact/hooks";
import { grouped } from "../../diagnostics/index.js";
import { linkTo, LONGEST_LINK, withoutData } from "../project/link.js";
import { freeName, newProject } from "../project/project.js";
import { EXAMPLES, openExample } from "../state/examples.js";
import { downloadProject, openFiles } from "../state/files.js";
import { edit, isKept, listProjects, open, openStored, project, removeProject } from "../state/projects.js";
import { storageFault, unsaved } from "../state/projects.js";
import { helper } from "../state/workers.js";
import { CopyButton, FileButton, Opener } from "./parts.js";

function keptInWords(): string {
  if (!isKept.value) return "Kept once you change it";
  if (!unsaved.value.has(project.value.id)) return "Kept in this browser";
  return storageFault.value ? "Not kept" : "Keeping…";
}

export function Header() {
  return (
    <div class="row top">
      <h1>ssm playground</h1>
      <input
        class="name"
        aria-label="Project's name"
        value={project.value.name}
        onInput={({ currentTarget }) => edit({ name: currentTarget.value })}
      />
      <span class="note kept">{keptInWords()}</span>
      <nav class="row" aria-label="Projects">
        <Opener label="Examples" title="Examples">
          {(close) => <Examples close={close} />}
        </Opener>
        <Opener label="Projects" title="Projects in this browser">
          {(close) => <Projects close={close} />}
        </Opener>
        <Opener label="Share" title="Share this project">
          {() => <Share />}
        </Opener>
      </nav>
    </div>
  );
}

function Examples({ close }: { close(): void }) {
  return (
    <ul class="cards">
      {EXAMPLES.map((example) => (
        <li>
          <button onClick={() => openExample(example).then(close)}>
            <b>{example.name}</b> <span class="note">{example.about}</span>
          </button>
        </li>
      ))}
    </ul>
  );
}

function Projects({ close }: { close(): void }) {
  const [all, setAll] = useState<Awaited<ReturnType<typeof listProjects>>>();
  useEffect(() => void listProjects().then(setAll), []);
  async function remove(id: string, name: string): Promise<void> {
    if (!confirm(`Delete '${name}', with its model and its data?`)) return;
    if (id === project.value.id) await openExample(EXAMPLES[0]);
    await removeProject(id);
    setAll(await listProjects());
  }
  function create(): void {
    open(newProject({ name: freeName("Untitled", "", all ?? []) }), "new");
    close();
  }
  return (
    <>
      <div class="row">
        <button class="primary" onClick={create}>
          New project
        </button>
        <FileButton label="Open a project's file…" onFiles={(files) => openFiles(files).then(close)} />
      </div>
      {all?.length === 0 && <p class="note">There are none yet. An example becomes one when you change it.</p>}
      <ul class="listing">
        {all?.map(({ id, name, data = "no data", savedAt }) => (
          <li key={id} class="row">
            <button class="link" aria-current={id === project.value.id} onClick={() => openStored(id).then(close)}>
              {name || "No name"}
            </button>
            <span class="note">
              {data},{" "}
              {savedAt ? new Date(savedAt).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }) : "not kept"}
            </span>
            <button aria-label={`Delete ${name}`} onClick={() => remove(id, name)}>
              Delete
            </button>
          </li>
        ))}
      </ul>
    </>
  );
}

function Share() {
  const [hasData, setHasData] = useState(false);
  const [made, setMade] = useState<{ hasData: boolean; link: string }>();
  useEffect(() => {
    const shared = hasData ? project.value : withoutData(project.value);
    void helper.call("pack", shared).then(({ value }) => value && setMade({ hasData, link: linkTo(value) }));
  }, [hasData]);
  const link = made?.hasData === hasData ? made.link : undefined;
  return (
    <>
      <h3>As a link</h3>
      <p class="note">It holds the project's models and settings in its own text, so nothing is uploaded.</p>
      <label class="row">
        <input type="checkbox" checked={hasData} onChange={() => setHasData(!hasData)} />
        Include the data, for anyone who has the link
      </label>
      {link && link.length > LONGEST_LINK && (
        <p class="caution" role="alert">
          That would be a link of {grouped(link.length)} characters, which browsers do not open. Save a file instead.
        </p>
      )}
      {link && link.length <= LONGEST_LINK && (
        <div class="row">
          <input
            class="grow"
            aria-label="Link"
            readOnly
            value={link}
            onFocus={({ currentTarget }) => currentTarget.select()}
          />
          <CopyButton what="the link" text={link} />
        </div>
      )}
      <h3>As a file</h3>
      <p class="note">
        One zip file with the model, the settings, the data and the last fit. Drop it on this page to open it.
      </p>
      <button onClick={downloadProject}>Save as a file</button>
    </>
  );
}
