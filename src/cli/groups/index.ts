// Runs a command on each series of `--by`, on threads or through a queue, and writes the results as they come.
import { seedOf, type Split } from "../../api/shell.js";
import { counted, grouped } from "../../diagnostics/index.js";
import { callEach, serveCalls } from "../../node/groups/calls.js";
import { serveCrew } from "../../node/groups/crew.js";
import { summarise } from "../../api/groups/gather.js";
import { removeJournal } from "../../node/groups/journal.js";
import type { Venue } from "../../node/groups/series.js";
import { MOST_WRITTEN } from "../../api/groups/sizes.js";
import { serveChains } from "../../node/sample.js";
import type { Services } from "../../node/service.js";
import { isSpecial } from "../../node/write.js";
import { type Command, type Outcome } from "../../commands/command.js";
import { type Inputs } from "../../commands/inputs.js";
import { catchStops } from "../interrupt.js";
import { wantsJson } from "../output.js";
import { progressLine } from "../../commands/progress.js";
import { commandService, type Extra } from "./job.js";
import { csvWriter, type Groups, headerOf, jsonWriter, type Written } from "../../commands/groups/writing.js";

/** All that the command's workers do. */
export function servicesOf(commands: readonly Command[]): Services {
  return { commands: commandService(commands), calls: serveCalls, chains: serveChains, crew: serveCrew };
}

export function runEach(command: Command, inputs: Inputs, split: Split, failed = false): Outcome {
  const { model, rivals, options, flags, set, io } = inputs;
  const { column: by, keys } = split;
  const { out = "-" } = flags;
  const journal = out === "-" || isSpecial(out) ? undefined : `${out}.journal`;
  const extra: Extra = { json: wantsJson(flags), set };
  const result: { warnings: string[]; seed?: number } = { warnings: [] };
  let summary: object | undefined;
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
          const { seed, failed: hasFailed, notes, part } = one;
          heads.push([key, { seed, failed: hasFailed, notes, part, warnings: [...one.warnings, ...odd] }]);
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
    if (heads.length > 0) summary = command.overall?.whole(heads.map(([, { part }]) => part));
    yield writer.end({ method: options.method ?? "none", errors, warnings: result.warnings, summary });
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
      const means = summary && !extra.json ? command.describeOverall?.(summary) : undefined;
      if (means)
        io.stderr(`note: the means over ${counted(heads.length, "series", "series")} are\n${means.join("\n")}\n`);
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
