// Starts `ssm lsp` for .ssm files.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("ssm").get("command");
  // On Windows npm installs a command as a .cmd file, which only a shell can run.
  const shell = process.platform === "win32";
  const server = {
    command: shell && command.includes(" ") ? `"${command}"` : command,
    args: ["lsp", "--stdio"],
    options: { shell },
  };
  client = new LanguageClient("ssm", "ssmlang", server, { documentSelector: [{ language: "ssm" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
