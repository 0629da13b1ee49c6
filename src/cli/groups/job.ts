// One series of a run with `--by`: the command is run on it as on any other data, and its outcome is put in writing.
import type { ParamsInput, Result } from "../../api/index.js";
import { type Call, callService } from "../../node/groups/calls.js";
import { jsonText } from "../../node/json.js";
import { type Command, hasFailed } from "../command.js";
import type { Io } from "../io.js";
import { type Cell, rowOf } from "../tables.js";

/** Whoever can reach a queue can write a job, so a worker takes no flag from one but this, and touches no file. */
export interface Extra {
  readonly json: boolean;
  readonly set: ParamsInput;
}

/** It has one of `json`, `csv` and `row`. */
export interface Written extends Pick<Result, "seed" | "warnings"> {
  readonly method?: string;
  readonly failed: boolean;
  readonly notes: string[];
  readonly json?: string;
  readonly csv?: string;
  readonly row?: readonly Cell[];
}

export function commandService(commands: readonly Command[]) {
  return callService(commands, async (command, { models, options, extra }: Call<Extra>, data): Promise<Written> => {
    const [model, ...rivals] = models;
    const { json, set } = extra as Extra;
    const notes: string[] = [];
    const io = mutedIo(notes);
    const inputs = { model, rivals, data, options, flags: { json }, set, files: [], io, isOneOfMany: true };
    const outcome = await command.show(inputs);
    const { result } = outcome;
    const { method } = result as Partial<Result>;
    const head = { method, seed: result.seed, warnings: result.warnings, failed: hasFailed(outcome), notes };
    if (json) return { ...head, json: [...jsonText(result)].join("") };
    return "csv" in outcome
      ? { ...head, csv: [...outcome.csv()].join("") }
      : { ...head, row: rowOf(("row" in outcome && outcome.row) || result) };
  });
}

function mutedIo(notes: string[]): Io {
  return {
    stdin: async () => new Uint8Array(),
    stdout: async () => false,
    stderr: (text) => void notes.push(text.replace(/^note: /, "").trimEnd()),
    terminalWidth: () => undefined,
  };
}
