// A project in a link's fragment, which a browser does not send to the server.
import { fromBase64url, toBase64url } from "@exodus/bytes/base64.js";
import { isModel, type Project } from "./project.js";

const PREFIX = "#project=";
/** Firefox opens no address of over 1,048,576 characters. */
export const LONGEST_LINK = 1_000_000;

/** Fits and samples tell of the data too, so they stay behind with it. */
export function withoutData(project: Project): Project {
  return { ...project, data: undefined, files: project.files.filter(({ name }) => isModel(name)) };
}

export const linkTo = (archive: Uint8Array) => new URL(PREFIX + toBase64url(archive), location.href).href;

/** One that is damaged is given as empty, which no archive is. */
export function archiveIn(fragment: string): Uint8Array | undefined {
  if (!fragment.startsWith(PREFIX)) return undefined;
  try {
    return fromBase64url(fragment.slice(PREFIX.length));
  } catch {
    return new Uint8Array();
  }
}
