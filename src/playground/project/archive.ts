// A project as one zip file. Unpacked, it is a folder in which the page's command lines run.
import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import * as v from "valibot";
import { InputError } from "../../diagnostics/index.js";
import { fileOf, MANIFEST, MODEL_FILE, newProject, type Project } from "./project.js";

const FORMAT = 1;
const MOST_BYTES = 1_000_000_000;

const TYPED = v.union([v.string(), v.boolean(), v.array(v.string())]);
const CONTENTS = v.object({
  format: v.number(),
  name: v.string(),
  data: v.optional(v.string()),
  command: v.string(),
  settings: v.record(v.string(), v.record(v.string(), TYPED)),
});

export async function pack({ name, source, data, files, command, settings }: Project) {
  const entries = files.map(async (file) => [file.name, new Uint8Array(await file.blob.arrayBuffer())] as const);
  return zipSync({
    [MANIFEST]: strToU8(JSON.stringify({ format: FORMAT, name, data, command, settings })),
    [MODEL_FILE]: strToU8(source),
    ...Object.fromEntries(await Promise.all(entries)),
  }) as Uint8Array<ArrayBuffer>;
}

const refusal = (message: string, hint?: string) => new InputError({ code: "bad-project", message, hint });

function open(archive: Uint8Array) {
  let bytes = 0;
  function filter({ size, originalSize }: { size: number; originalSize: number }): boolean {
    bytes += Math.max(size, originalSize);
    if (bytes > MOST_BYTES) throw refusal(`the project holds over ${MOST_BYTES / 1e6} MB`);
    return true;
  }
  try {
    const { [MANIFEST]: manifest, [MODEL_FILE]: model, ...others } = unzipSync(archive, { filter });
    const json: unknown = JSON.parse(strFromU8(manifest));
    if (v.parse(v.pick(CONTENTS, ["format"]), json).format > FORMAT) {
      throw refusal("the project was saved by a later release", "open it with that one");
    }
    return { contents: v.parse(CONTENTS, json), source: strFromU8(v.parse(v.instance(Uint8Array), model)), others };
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw refusal("this is not a whole project", "the file or the link may have been cut short");
  }
}

export function unpack(archive: Uint8Array): Project {
  const { contents, source, others } = open(archive);
  const { name, data, command, settings } = contents;
  const files = Object.entries(others).map(([path, bytes]) => fileOf(path, bytes as Uint8Array<ArrayBuffer>));
  const hasData = files.some((file) => file.name === data);
  // A setting that was left blank stays so, where a new project would fill it in.
  return { ...newProject({ name, source, files, command, ...(hasData && { data }) }), settings };
}
