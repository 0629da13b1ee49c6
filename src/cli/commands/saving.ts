// `auto`, with a flag that writes the model which it chose.
import type { View } from "../../commands/command.js";
import { OUTPUT } from "../../commands/options.js";
import { autoCommand, showAuto } from "../../commands/views/auto.js";
import { InputError, quoted } from "../../diagnostics/index.js";
import { option } from "../../schema/index.js";
import { writeFiles } from "../files.js";

export const savingAuto: View = {
  flags: {
    ...autoCommand.flags,
    saveModel: option(OUTPUT, "also write the best single model, to read, edit and fit", { operand: "FILE.ssm" }),
  },
  show(inputs) {
    const path = inputs.flags.saveModel as string | undefined;
    if (path === undefined) return showAuto(inputs);
    const columns = inputs.model.observed.map(({ name }) => name);
    if (columns.length > 1) {
      const message = `--save-model writes the model of one series, but ${quoted(columns)} are forecast`;
      throw new InputError({
        code: "usage",
        message,
        hint: "name one with --columns; --json gives every model's text",
      });
    }
    const outcome = showAuto(inputs);
    const [{ source }] = Object.values(outcome.result.models);
    async function afterwards() {
      await writeFiles([{ path: path as string, pieces: [source] }]);
      inputs.io.stderr(`note: wrote ${path}\n`);
    }
    return { ...outcome, afterwards };
  },
};
