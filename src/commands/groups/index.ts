// `--by COLUMN`, for any command that reads data: whether the series are taken together or each alone.
import { pooledOf } from "../../api/groups/gather.js";
import { type Split, splitBy, wantsOf } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { type Command, flagsOf, type Outcome } from "../command.js";
import { fittedFirst } from "../fit-first.js";
import { dataOf, type Inputs, type Invocation } from "../inputs.js";
import { flagName } from "../options.js";

/** Refuses flags that make no sense together, before anything is read. */
export function checkGroupFlags({ command, flags, data }: Invocation): void {
  const refuse = (message: string, hint?: string) => {
    throw new InputError({ code: "usage", message, hint });
  };
  const given = Object.entries(flagsOf(command)).filter(([name]) => name in flags);
  if (flags.by === undefined) {
    const idle = ["pooled", "threads", "queue"].find((name) => name in flags && !command.flags?.[name]);
    if (idle) refuse(`--${idle} needs --by COLUMN`, "name the column that says which series each row is in");
    return;
  }
  if (data === undefined) refuse("--by needs DATA, whose column names the series");
  const isOneJob = flags.pooled && command.pooling === "together";
  if (isOneJob && flags.queue !== undefined) {
    refuse("--pooled makes one job of all the series, so --queue cannot share it out");
  }
  if (flags.pooled && given.some(([, { form }]) => form === "sample")) {
    refuse("--pooled and --draws both give the parameters; use one of them");
  }
  const single = given.find(
    ([name, one]) => (one.forOneSeries && !isOneJob) || (one.form === "output" && name !== "out"),
  );
  if (single) refuse(`${flagName(...single)} is for one series, so it cannot go with --by`);
}

/** Runs the command on every series. It has `failed` already if the fit that they share did not converge. */
type RunEach<Each> = (command: Command, inputs: Inputs, split: Split, failed?: boolean) => Each;

export async function runByGroup<Each>(
  command: Command,
  inputs: Inputs,
  by: string | readonly string[],
  runEach: RunEach<Each>,
): Promise<Outcome | Each> {
  const split = splitBy(dataOf(inputs), by, inputs.options, wantsOf([inputs.model, ...inputs.rivals], dataOf(inputs)));
  if (!inputs.flags.pooled) return runEach(command, inputs, split);

  const together = { ...inputs, data: pooledOf(split) };
  if (command.pooling === "together") {
    const outcome = await command.show(together);
    outcome.result.warnings.unshift(...split.warnings);
    return outcome;
  }
  const { options, converged, warnings } = fittedFirst(command, together, ", to all the series together");
  const warned = { ...split, warnings: [...split.warnings, ...warnings] };
  return runEach(command, { ...inputs, options }, warned, converged === false);
}
