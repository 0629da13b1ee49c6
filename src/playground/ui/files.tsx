// The files beside the model: data, other models, and the last fit and sample.
import { isModel, type ProjectFile } from "../project/project.js";
import { download, removeFile, useAsData, useAsModel } from "../state/files.js";
import { project } from "../state/projects.js";
import { Panel } from "./parts.js";

const sizeOf = ({ size }: Blob) => (size < 1e6 ? `${Math.ceil(size / 1e3)} kB` : `${(size / 1e6).toFixed(1)} MB`);

function Use({ name, blob, madeBy }: ProjectFile) {
  if (isModel(name)) {
    return (
      <button aria-label={`Edit ${name}`} onClick={() => blob.text().then(useAsModel)}>
        Edit
      </button>
    );
  }
  if (madeBy || name === project.value.data) return null;
  return (
    <button aria-label={`Use as data: ${name}`} onClick={() => useAsData(name)}>
      Use as data
    </button>
  );
}

export function FilesPanel() {
  const { files } = project.value;
  if (files.length === 0) return null;
  return (
    <Panel title="Files">
      <ul class="listing">
        {files.map((file) => (
          <li key={file.id} class="row">
            <button class="link" aria-label={`Download ${file.name}`} onClick={() => download(file.name, file.blob)}>
              {file.name}
            </button>
            <span class="note">{sizeOf(file.blob)}</span>
            <Use {...file} />
            <button
              aria-label={`Remove ${file.name}`}
              onClick={() => confirm(`Remove ${file.name} from the project?`) && removeFile(file.name)}
            >
              Remove
            </button>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
