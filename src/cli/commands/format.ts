import { format } from "../../api/index.js";
import { decodeText } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { readText } from "../../node/read.js";
import { writeAtomically } from "../../node/write.js";
import type { Tool } from "../command.js";

export const formatTool: Tool = {
  name: "format",
  summary: "lay out model files in the standard way, keeping their comments",
  operands: [["<MODEL...>", ".ssm files, or - for standard input"]],
  options: ["write", "check"],
  examples: ["ssm format nile.ssm", "ssm format --write *.ssm"],
  async run(paths, { write, check }, io) {
    if (write && (check || paths.includes("-"))) {
      throw new InputError({
        code: "usage",
        message: `--write cannot go with ${check ? "--check" : "standard input"}`,
      });
    }
    // All are parsed before any is written, so that an error leaves every file as it was.
    const files = [];
    for (const path of paths) {
      const text = path === "-" ? decodeText(await io.stdin(), "standard input") : readText(path);
      // Writing it back would lose the bytes that could not be decoded.
      if (text.includes("\uFFFD")) throw new InputError({ code: "data-encoding", message: `${path} is not UTF-8` });
      files.push({ path, text, formatted: format(text, { file: path === "-" ? "standard input" : path }) });
    }
    const changed = files.filter(({ text, formatted }) => text !== formatted);
    if (write) for (const { path, formatted } of changed) writeAtomically(path, [formatted]);
    else if (check) await io.stdout(changed.map(({ path }) => `${path}\n`).join(""));
    else await io.stdout(files.map(({ formatted }) => formatted).join("\n"));
    return !check || changed.length === 0;
  },
};
