import { format } from "../../api/index.js";
import { InputError } from "../../diagnostics/index.js";
import { FLAG, option } from "../../schema/index.js";
import type { Tool } from "../../commands/command.js";
import { writeFiles } from "../files.js";
import { loadText } from "../disk.js";

export const formatTool: Tool = {
  name: "format",
  summary: "lay out model files in the standard way, keeping their comments",
  operands: [["<MODEL...>", ".ssm files, or - for standard input"]],
  options: {
    write: option(FLAG, "rewrite the files"),
    check: option(FLAG, "only list the files that would change, and fail if there are any"),
  },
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
      const { text, file } = await loadText(path, io);
      // Writing it back would lose the bytes that could not be decoded.
      if (text.includes("\uFFFD")) throw new InputError({ code: "data-encoding", message: `${path} is not UTF-8` });
      files.push({ path, text, formatted: format(text, { file }) });
    }
    const changed = files.filter(({ text, formatted }) => text !== formatted);
    if (write) await writeFiles(changed.map(({ path, formatted }) => ({ path, pieces: [formatted] })));
    else if (check) await io.stdout(changed.map(({ path }) => `${path}\n`).join(""));
    else await io.stdout(files.map(({ formatted }) => formatted).join("\n"));
    return !check || changed.length === 0;
  },
};
