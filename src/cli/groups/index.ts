// `--by COLUMN`, for any command that reads data.
import { seedOf, type Split, splitBy, wantsOf } from "../../api/shell.js";
import { counted, grouped, InputError } from "../../diagnostics/index.js";
import { callEach, serveCalls } from "../../node/groups/calls.js";
import { pooledOf, summarise } from "../../node/groups/gather.js";
import { removeJournal } from "../../node/groups/journal.js";
import type { Venue } from "../../node/groups/series.js";
import { MOST_WRITTEN } from "../../node/groups/sizes.js";
import { serveChains } from "../../node/sample.js";
import type { Services } from "../../node/service.js";
import { isSpecial } from "../../node/write.js";
import { type Command, flagsOf, type Outcome } from "../command.js";
import { fittedFirst } from "../fit-first.js";
import { dataOf, type Inputs, type Invocation } from "../inputs.js";
import { catchStops } from "../interrupt.js";
import { flagName } from "../options.js";
import { wantsJson } from "../output.js";
import { progressLine } from "../progress.js";
import { commandService, type Extra, type Written } from "./job.js";
import { csvWriter, type Groups, headerOf, jsonWriter } from "./writing.js";

/** All that the command's workers do. */
export function servicesOf(commands: readonly Command[]): Services {
  return { commands: commandService(commands), calls: serveCalls, chains: serveChains };
}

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

export async function runByGroup(command: Command, inputs: Inputs, by: string | readonly string[]): Promise<Outcome> {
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

function runEach(command: Command, inputs: Inputs, split: Split, failed = false): Outcome {
  const { model, rivals, options, flags, set, io } = inputs;
  const { column: by, keys } = split;
  const { out = "-" } = flags;
  const journal = out === "-" || isSpecial(out) ? undefined : `${out}.journal`;
  const extra: Extra = { json: wantsJson(flags), set };
  const result: { warnings: string[]; seed?: number } = { warnings: [] };
  // The texts are let go once they are written.
  const heads: Groups[number][] = [];
  const errors: (readonly [key: string, message: string])[] = [];

  async function* sections() {
    const writer = (extra.json ? jsonWriter : csvWriter)(split);
    const line = progressLine(io);
    // A run through a queue takes its data out of Redis before it stops.
    const stops = flags.queue === undefined ? undefined : catchStops();
    let resumed = 0;
    const venue: Venue = {
      workers: { script: io.workerScript, services: servicesOf([command]) },
      service: "commands",
      threads: flags.threads,
      queue: flags.queue,
      journal,
      signal: stops?.signal,
      onIdle: (build) =>
        io.stderr(`note: waiting for a worker; start one of build ${build} with 'ssm worker --queue URL'\n`),
      onProgress({ done, total, resumed: fromJournal }) {
        resumed = fromJournal;
        line.show(`${command.name}: ${grouped(done)} of ${grouped(total)} series`, done / total);
      },
    };
    let header: string | undefined;
    try {
      const call = { models: [model, ...rivals], options, extra };
      for await (const finished of callEach<Written>(command, call, split, venue, MOST_WRITTEN)) {
        for (const error of finished.errors) errors.push(error);
        for (const [key, one] of finished.groups) {
          const odd = headerOf(one) === (header ??= headerOf(one)) ? [] : [OTHER_COLUMNS];
          heads.push([key, { ...one, json: undefined, csv: undefined, warnings: [...one.warnings, ...odd] }]);
        }
        if (out === "-" && finished.groups.some(([, { row }]) => !row)) line.clear();
        yield writer.add(finished.groups);
      }
    } finally {
      line.clear();
      stops?.release();
    }
    if (resumed > 0)
      io.stderr(`note: ${grouped(resumed)} of the ${grouped(keys.length)} series came from ${journal}\n`);
    const warnings = summarise(split, heads, (one) => one.warnings);
    result.warnings.push(...split.warnings, ...firstFew(warnings, "warnings; --json gives each series its own"));
    if (command.drawsData || heads.some(([, { seed }]) => seed !== undefined)) result.seed = seedOf(options);
    yield writer.end({ method: options.method ?? "none", errors, warnings: result.warnings });
  }

  const unconverged = () => heads.filter(([, one]) => one.failed).length;
  return {
    result,
    sections: sections(),
    get failed() {
      return failed || errors.length + unconverged() > 0;
    },
    afterwards() {
      if (journal !== undefined) removeJournal(journal);
      for (const note of summarise(split, heads, ({ notes }) => notes)) io.stderr(`note: ${note}\n`);
      const lines = errors.map(([key, message]) => `${by} '${key}': ${message}`);
      for (const text of firstFew(lines, "errors; --json gives them all")) io.stderr(`${text}\n`);
      const tally = [
        errors.length > 0 && `${grouped(errors.length)} failed`,
        unconverged() > 0 && `${grouped(unconverged())} did not converge or had a log-likelihood of −∞`,
      ].filter(Boolean);
      if (tally.length > 0) io.stderr(`of ${counted(keys.length, "series", "series")}, ${tally.join(", and ")}\n`);
    },
  };
}

const OTHER_COLUMNS = "the columns are not those of the header; name the time column with --time";
const MOST_SHOWN = 20;

function firstFew(texts: readonly string[], others: string): string[] {
  const more = texts.length - MOST_SHOWN;
  return more > 1 ? [...texts.slice(0, MOST_SHOWN), `there are ${grouped(more)} more ${others}`] : [...texts];
}
