import { FLAG, option, text, whole } from "../../schema/index.js";
import type { Tool } from "../../commands/command.js";

export const lspTool: Tool = {
  name: "lsp",
  summary: "run the language server, for an editor",
  operands: [],
  // The protocol fixes these names, and its library reads them from the command line itself.
  options: {
    stdio: option(FLAG, "talk over standard input and output, which is also the default"),
    pipe: option(text("NAME", "a pipe's name"), "talk over the editor's named pipe"),
    socket: option(whole(1), "talk over this port of the editor, on this machine"),
    nodeIpc: option(FLAG, "talk over Node's channel to the editor"),
    clientProcessId: option(whole(0), "end when the editor's process does", { flag: "clientProcessId" }),
  },
  examples: ["ssm lsp --stdio"],
  async run(_, flags) {
    // A bundle of its own, so that no other command waits for it to load.
    const { serveEditor } = await import("../../editor/main.js");
    serveEditor(["pipe", "socket", "nodeIpc"].some((name) => name in flags));
  },
};
