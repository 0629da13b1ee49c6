import { cpSync, existsSync, readdirSync } from "node:fs";
import type { Tool } from "../../commands/command.js";
import type { Io } from "../../commands/io.js";
import { OUTPUT } from "../../commands/options.js";
import { InputError } from "../../diagnostics/index.js";
import { fileFault, onFile } from "../../node/file-errors.js";
import { readText } from "../../node/read.js";
import { NUMBER, option } from "../../schema/index.js";
import { assetPath } from "../assets.js";

/** A browser keeps each address's projects apart, so the address must be the same from one day to the next. */
const USUAL_PORT = 7760;

export const playgroundTool: Tool = {
  name: "playground",
  summary: "work with models and data in a browser, on this machine only",
  operands: [],
  options: {
    port: option(NUMBER, `the port to listen on; by default ${USUAL_PORT}, or any free one if that is taken`),
    out: option(OUTPUT, "write the page as a static site, in place of serving it", { operand: "FOLDER" }),
  },
  examples: ["ssm playground", "ssm playground --port 8000", "ssm playground --out site"],
  async run(_, { port, out }, io) {
    if (out === undefined) return serve(port as number | undefined, io);
    if (port !== undefined)
      throw new InputError({ code: "usage", message: "--out serves nothing, so it takes no --port" });
    writeSite(assetPath(io, "playground"), out);
    io.stderr(`note: wrote the playground to ${out}; any static host can serve it\n`);
  },
};

async function serve(port: number | undefined, io: Io): Promise<void> {
  const { serveFolder } = await import("../../node/serve.js");
  const folder = assetPath(io, "playground");
  const { url } = await serveFolder(folder, port ?? USUAL_PORT).catch((error: unknown) => {
    if (port !== undefined || !(error instanceof InputError)) throw error;
    io.stderr(
      `note: port ${USUAL_PORT} is taken, and the projects that your browser keeps there will not be listed here\n`,
    );
    return serveFolder(folder, 0);
  });
  // The server keeps the process alive.
  await io.stdout(`The playground is at ${url}; press Ctrl-C to stop it.\n`);
}

/** It replaces an earlier playground, but no file of another site. */
function writeSite(built: string, out: string): void {
  const clash = readdirSync(built).find((name) => existsSync(`${out}/${name}`));
  const isOurs = existsSync(`${out}/index.html`) && readText(`${out}/index.html`).includes("<title>ssm playground<");
  if (clash && !isOurs) throw fileFault("write", `${out}/${clash}`, "it is another site's file", "name a new folder");
  onFile("write", out, () => cpSync(built, out, { recursive: true }));
}
