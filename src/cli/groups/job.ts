// One series of a run with `--by`: the command is run on it as on any other data, and its outcome is put in writing.
import type { ParamsInput } from "../../api/index.js";
import { type Call, callService } from "../../node/groups/calls.js";
import { type Command } from "../../commands/command.js";
import { mutedIo } from "../../commands/io.js";
import { type Written, writtenOf } from "../../commands/groups/writing.js";

/** Whoever can reach a queue can write a job, so a worker takes no flag from one but this, and touches no file. */
export interface Extra {
  readonly json: boolean;
  readonly set: ParamsInput;
}

export function commandService(commands: readonly Command[]) {
  return callService(commands, async (command, { models, options, extra }: Call<Extra>, data): Promise<Written> => {
    const [model, ...rivals] = models;
    const { json, set } = extra as Extra;
    const notes: string[] = [];
    const io = mutedIo(notes);
    const inputs = { model, rivals, data, options, flags: { json }, set, files: [], io, isOneOfMany: true };
    const outcome = await command.show(inputs);
    return { part: command.overall?.part(outcome.result), ...writtenOf(outcome, json, notes) };
  });
}
