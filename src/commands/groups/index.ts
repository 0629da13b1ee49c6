// `--by COLUMN`, for any command that reads data: whether the series are taken together or each alone.
import { FIT } from "../../api/calls/fit.js";
import { alone, isJoint, type JointCall, refuseQueue, type Search, withSharedValues } from "../../api/groups/joint.js";
import { pooledOf, type Split, splitBy, wantsOf } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { type Command, flagsOf, type Outcome, performed } from "../command.js";
import { dataOf, type Inputs, type Invocation } from "../inputs.js";
import { flagName, type Flags } from "../options.js";

function refuse(message: string, hint?: string): never {
  throw new InputError({ code: "usage", message, hint });
}

const givenFlags = (command: Command, flags: Flags) =>
  Object.entries(flagsOf(command)).filter(([name]) => name in flags);

/** Refuses flags that make no sense together, before anything is read. */
export function checkGroupFlags({ command, flags, data }: Invocation): void {
  if (flags.by === undefined) {
    const isNative = "backend" in flags && flags.backend === "native";
    const idle = ["pooled", "queue", ...(isNative ? [] : ["threads"])].find(
      (name) => name in flags && !command.flags?.[name],
    );
    if (idle) refuse(`--${idle} needs --by COLUMN`, "name the column that says which series each row is in");
    return;
  }
  if (data === undefined) refuse("--by needs DATA, whose column names the series");
  if (flags.pooled && command.pooling === "together" && flags.queue !== undefined) {
    refuse("--pooled makes one job of all the series, so --queue cannot share it out");
  }
  if (flags.pooled && givenFlags(command, flags).some(([, { form }]) => form === "sample")) {
    refuse("--pooled and --draws both give the parameters; use one of them");
  }
}

/** Only the model says whether the series make one job, of which there can be a report. */
function refuseFlagsOfOneSeries(command: Command, { flags, model }: Inputs): void {
  const isTogether = command.pooling === "together";
  if (isJoint(model) && ["fit", "sample"].includes(command.name)) return;
  const single = givenFlags(command, flags).find(
    ([name, one]) => (one.forOneSeries && !(flags.pooled && isTogether)) || (one.form === "output" && name !== "out"),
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
  search: Search = alone,
): Promise<Outcome | Each> {
  refuseFlagsOfOneSeries(command, inputs);
  const split = splitBy(dataOf(inputs), by, inputs.options, wantsOf([inputs.model, ...inputs.rivals], dataOf(inputs)));
  const joint = [inputs.model, ...inputs.rivals].find(isJoint);
  if (!inputs.flags.pooled && !joint) return runEach(command, inputs, split);

  const call = { declared: command, model: joint ?? inputs.model, data: pooledOf(split), options: inputs.options };
  if (command.pooling === "together") {
    refuseQueue(inputs.flags.queue);
    const outcome = await search(call, (data) => command.show({ ...inputs, data }));
    outcome.result.warnings.unshift(...split.warnings);
    return Object.assign(outcome, { together: call.data });
  }
  const fit = (asked: JointCall) =>
    search(asked, (data) => performed(FIT, { ...inputs, data, options: asked.options }));
  const { options, converged, warnings } = await withSharedValues(call, fit);
  const warned = { ...split, warnings: [...split.warnings, ...warnings] };
  return runEach(command, { ...inputs, options }, warned, converged === false);
}
