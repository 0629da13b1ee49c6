// A project's files, as a command reads them.
import { compile, type Model, readTable, type Table } from "../../api/index.js";
import { decodeText, Recent } from "../../api/shell.js";
import type { Reader } from "../../commands/inputs.js";
import { InputError } from "../../diagnostics/index.js";
import type { Folder } from "../messages.js";
import { isModel, MODEL_FILE } from "../project/project.js";

const tables = new Recent<Promise<Table>>(3);
/** A model keeps its compiled programs, which is what makes sliders quick. */
const models = new Recent<Model>(4);

const bytesOf = async (blob: Blob) => new Uint8Array(await blob.arrayBuffer());

export async function readerOf({ source, files }: Folder) {
  function absent(name: string): never {
    throw new InputError({ code: "no-file", message: `the project has no file '${name}'`, hint: "open or drop it" });
  }
  const named = (name: string) => files.find((file) => file.name === name) ?? absent(name);
  async function text(file: string) {
    return { file, text: file === MODEL_FILE ? source : decodeText(await bytesOf(named(file).blob), file) };
  }
  // The compiler asks for an import's text while it runs, and cannot wait for it.
  const importable = await Promise.all(files.filter(({ name }) => isModel(name)).map(({ name }) => text(name)));
  const resolve = (path: string) => importable.find(({ file }) => file === path.replace(/^\.\//, "")) ?? absent(path);
  const reader: Reader = {
    text,
    table(name, { encoding, sheet }) {
      const { id, blob } = named(name);
      const read = async () => readTable(await bytesOf(blob), name, { encoding, sheet });
      return tables.get(JSON.stringify([id, encoding, sheet]), read);
    },
    compile: (model, constants) =>
      models.get(JSON.stringify([model, constants, importable]), () =>
        compile(model.text, { file: model.file, imports: resolve, constants }),
      ),
  };
  return { ...reader, resolve };
}
