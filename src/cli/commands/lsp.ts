import { FLAG, option } from "../../schema/index.js";
import type { Tool } from "../command.js";

export const lspTool: Tool = {
  name: "lsp",
  summary: "run the language server, for an editor",
  operands: [],
  options: { stdio: option(FLAG, "talk over standard input and output, which is also the default") },
  examples: ["ssm lsp --stdio"],
  async run() {
    // A bundle of its own, so that no other command waits for it to load.
    const { serveOnStandardStreams } = await import("../../editor/main.js");
    serveOnStandardStreams();
  },
};
