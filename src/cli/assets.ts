// The files for browsers, which the build puts beside the command.
import { join } from "node:path";
import type { Io } from "../commands/io.js";

export function assetPath({ builtFolder }: Io, name: string): string {
  if (builtFolder === undefined) throw new Error(`${name} comes only with the built command`);
  return join(builtFolder, name);
}
