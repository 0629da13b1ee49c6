// The whole page: what goes in on one side, and what comes out on the other.
import { downloadProject } from "../state/files.js";
import { notice, openings, storageFault } from "../state/projects.js";
import { CommandPanel, RunBar } from "./command.js";
import { DataPanel } from "./data.js";
import { FilesPanel } from "./files.js";
import { Header } from "./header.js";
import { ModelPanel } from "./model.js";
import { ResultPanel } from "./result.js";
import { Sliders } from "./sliders.js";

function Banners() {
  return (
    <div class="banners">
      <div role="alert">
        {storageFault.value && (
          <p class="banner caution">
            {storageFault.value} <button onClick={downloadProject}>Save as a file</button>
          </p>
        )}
      </div>
      <div role="status">
        {notice.value && (
          <p class="banner">
            {notice.value} <button onClick={() => (notice.value = undefined)}>Dismiss</button>
          </p>
        )}
      </div>
    </div>
  );
}

export function App() {
  return (
    <>
      <header>
        <Header />
        <Banners />
      </header>
      <main key={openings.value}>
        <div class="inputs">
          <ModelPanel />
          <Sliders />
          <DataPanel />
          <FilesPanel />
        </div>
        <section class="outputs" aria-label="Runs and results">
          <CommandPanel />
          <RunBar />
          <ResultPanel />
        </section>
      </main>
    </>
  );
}
