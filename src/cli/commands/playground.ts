import { NUMBER, option } from "../../schema/index.js";
import { assetPath } from "../assets.js";
import type { Tool } from "../../commands/command.js";

export const playgroundTool: Tool = {
  name: "playground",
  summary: "edit and fit models in a browser, on this machine only",
  operands: [],
  options: { port: option(NUMBER, "the port to listen on; by default any free one") },
  examples: ["ssm playground", "ssm playground --port 8000"],
  async run(_, { port = 0 }, io) {
    const { serveFolder } = await import("../../node/serve.js");
    const { url } = await serveFolder(assetPath(io, "playground"), port as number);
    // The server keeps the process alive.
    await io.stdout(`The playground is at ${url}; press Ctrl-C to stop it.\n`);
  },
};
