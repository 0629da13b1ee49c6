// `--by COLUMN`, for any command that reads data.
import { statSync } from "node:fs";
import { fit } from "../../api/index.js";
import { originOf, Pooled, seedOf, type Split, splitBy, tableFromPlain } from "../../api/shell.js";
import { counted, grouped, InputError } from "../../diagnostics/index.js";
import { serveCalls } from "../../node/groups/calls.js";
import { inputNames, partsFor, seedApart, summarise } from "../../node/groups/gather.js";
import { removeJournal } from "../../node/groups/journal.js";
import { type Finished, runSeries } from "../../node/groups/series.js";
import { serveChains } from "../../node/sample.js";
import { errorOf, type Services } from "../../node/service.js";
import type { Command, Outcome } from "../command.js";
import type { Inputs } from "../inputs.js";
import { GROUP_OPTIONS, namesFile, type OptionName, OPTIONS, type Options } from "../options.js";
import { progressLine, withFitProgress } from "../progress.js";
import { commandService, type Job, type Setup, withoutFiles, type Written } from "./job.js";
import { type Gathered, groupsCsv, groupsJson, oddOnesOut } from "./writing.js";

/** All that the command's workers do. */
export function servicesOf(commands: readonly Command[]): Services {
  return { commands: commandService(commands), calls: serveCalls, chains: serveChains };
}

/** Every command that reads data takes `--by` and its kin, without listing them. */
export function optionsOf(command: Command): OptionName[] {
  const canPool = command.takesPooled || command.fitsFirst;
  const added = command.data === "none" ? [] : GROUP_OPTIONS.filter((name) => canPool || name !== "pooled");
  return [...new Set([...command.options, ...added])];
}

/** These are read before the series are split. Any other file that a command reads is a table. */
const SAVED: readonly OptionName[] = ["params", "sample"];

/** Refuses options that make no sense together, before anything is read. */
export function checkGroupOptions(command: Command, options: Options, hasData: boolean): void {
  const refuse = (message: string, hint?: string) => {
    throw new InputError({ code: "usage", message, hint });
  };
  const flag = (name: OptionName) => OPTIONS[name].flags.split(" ")[0];
  const given = Object.keys(options) as OptionName[];
  if (options.by === undefined) {
    const idle = given.find((name) => GROUP_OPTIONS.includes(name) && !command.options.includes(name));
    if (idle) refuse(`${flag(idle)} needs --by COLUMN`, "name the column that says which series each row is in");
    return;
  }
  if (!hasData) refuse("--by needs DATA, whose column names the series");
  const isOneJob = options.pooled && command.takesPooled;
  if (isOneJob && options.queue !== undefined) {
    refuse("--pooled makes one job of all the series, so --queue cannot share it out");
  }
  if (options.pooled && options.sample !== undefined) {
    refuse("--pooled and --draws both give the parameters; use one of them");
  }
  const writes = (name: OptionName) => name !== "out" && namesFile(name) && !OPTIONS[name].reads;
  const single = given.find((name) => (OPTIONS[name].forOneSeries && !isOneJob) || writes(name));
  if (single) refuse(`${flag(single)} is for one series, so it cannot go with --by`);
}

export async function runByGroup(command: Command, inputs: Inputs, by: string): Promise<Outcome> {
  const { model, rivals, data, options } = inputs;
  const split = splitBy(data ?? [], by, [model, ...rivals.values()].flatMap(inputNames));
  if (!options.pooled) return runEach(command, inputs, split);

  if (split.keys.length === 0) throw new InputError({ code: "no-rows", message: "the data has no rows" });
  const sets = split.keys.map((key) => ({ label: `${split.column} '${key}'`, data: tableFromPlain(split.part(key)) }));
  const pooled = new Pooled(sets);
  if (!command.takesPooled) return runPooledFitFirst(command, inputs, split, pooled);
  const outcome = await command.run({ ...inputs, pooled });
  outcome.result.warnings.unshift(...split.warnings);
  return outcome;
}

async function runPooledFitFirst(command: Command, inputs: Inputs, split: Split, pooled: Pooled): Promise<Outcome> {
  const { model, params, inference, options, io } = inputs;
  if (model.parameters.every(({ name }) => Object.hasOwn(params, name))) return runEach(command, inputs, split);
  const fitted = withFitProgress(io, (onProgress) =>
    fit(model, pooled, { ...inference, fixed: params, optimizer: options.optimizer, onProgress }),
  );
  const notice = "the parameters that were not given were fitted first, to all the series together";
  const warnings = [...split.warnings, notice, ...fitted.warnings];
  const outcome = await runEach(command, { ...inputs, saved: fitted.params }, { ...split, warnings });
  return { ...outcome, failed: outcome.failed || !fitted.converged };
}

async function runEach(command: Command, inputs: Inputs, split: Split): Promise<Outcome> {
  const { io, options } = inputs;
  const journal = journalBeside(options.out);
  const line = progressLine(io);
  let resumed = 0;
  const finished = await runSeries<Written>({
    workers: { script: io.workerScript, services: servicesOf([command]) },
    service: "commands",
    setup: setupOf(command, inputs),
    count: split.keys.length,
    job: await jobsOf(command, inputs, split),
    threads: options.threads,
    queue: options.queue,
    journal,
    onIdle: () =>
      io.stderr("note: waiting for a worker; start one of the same release with 'ssm worker --queue URL'\n"),
    onProgress({ done, total, resumed: fromJournal }) {
      resumed = fromJournal;
      line.show(`${command.name}: ${grouped(done)} of ${grouped(total)} series`, done / total);
    },
  }).finally(line.clear);
  if (resumed > 0)
    io.stderr(`note: ${grouped(resumed)} of the ${grouped(finished.length)} series came from ${journal}\n`);
  const outcome = outcomeOf(command, inputs, split, finished);
  return {
    ...outcome,
    afterwards() {
      if (journal !== undefined) removeJournal(journal);
      outcome.afterwards?.();
    },
  };
}

/** Standard output, a pipe and a device have no place beside them. */
function journalBeside(out: string | undefined): string | undefined {
  if (out === undefined || out === "-") return undefined;
  return statSync(out, { throwIfNoEntry: false })?.isFile() === false ? undefined : `${out}.journal`;
}

function setupOf(command: Command, inputs: Inputs): Setup {
  const { model, saved, set, sample, doubts, inference, options } = inputs;
  // Where the work is done must not keep a journal from being resumed.
  const shared = Object.entries(withoutFiles(options)).filter(([name]) => !GROUP_OPTIONS.includes(name as OptionName));
  const json = Boolean(options.json) || /\.json$/i.test(options.out ?? "");
  const sorted = Object.fromEntries([...shared, ["json", json] as const].toSorted(([a], [b]) => (a < b ? -1 : 1)));
  const rivals = Array.from(inputs.rivals, ([file, rival]) => [file, originOf(rival)] as const);
  return {
    command: command.name,
    origin: originOf(model),
    rivals,
    saved,
    set,
    sample,
    doubts,
    inference,
    options: sorted,
  };
}

async function jobsOf(command: Command, inputs: Inputs, split: Split): Promise<(index: number) => Job> {
  const { model, options, savedByKey } = inputs;
  const tables: [string, ReturnType<typeof partsFor>][] = [];
  for (const [name, path] of Object.entries(options) as [OptionName, string][]) {
    if (!OPTIONS[name].reads || SAVED.includes(name)) continue;
    tables.push([name, partsFor(await inputs.readTable(path), split.column, model)]);
  }
  return (index) => {
    const key = split.keys[index];
    return {
      data: split.part(key),
      tables: Object.fromEntries(tables.map(([name, part]) => [name, part(key)])),
      own: savedByKey && (savedByKey.values.get(key) ?? { lackingIn: savedByKey.file }),
      seed: command.drawsData ? seedApart(seedOf(options), key) : undefined,
    };
  };
}

const MOST_SHOWN = 20;

function outcomeOf(command: Command, inputs: Inputs, split: Split, finished: readonly Finished<Written>[]): Outcome {
  const { column: by, keys } = split;
  const { io, options } = inputs;
  const groups = finished.flatMap((one, i) => ("output" in one ? [[keys[i], one.output] as const] : []));
  const errors = finished.flatMap((one, i) => ("fault" in one ? [[keys[i], errorOf(one.fault).message] as const] : []));
  const said = (pick: (written: Written, key: string) => readonly string[]) =>
    summarise(
      by,
      finished.map((one, i) => [keys[i], "output" in one ? pick(one.output, keys[i]) : []]),
    );
  const odd = new Set(oddOnesOut(groups));
  const mismatch = "the columns are not those of the header; name the time column with --time";
  const warnings = said((written, key) => (odd.has(key) ? [...written.warnings, mismatch] : written.warnings));
  const gathered: Gathered = {
    by,
    method: groups[0]?.[1].method ?? inputs.inference.method ?? "none",
    groups,
    errors,
    warnings: [...split.warnings, ...firstFew(warnings, "warnings; --json gives each series its own")],
  };
  const isRandom = command.drawsData || groups.some(([, { seed }]) => seed !== undefined);
  const unconverged = groups.filter(([, { failed }]) => failed).length;
  return {
    result: { warnings: gathered.warnings, ...(isRandom && { seed: seedOf(options) }) },
    failed: errors.length + unconverged > 0,
    json: () => groupsJson(gathered),
    csv: () => groupsCsv(gathered),
    afterwards() {
      for (const note of said(({ notes }) => notes)) io.stderr(`note: ${note}\n`);
      const lines = errors.map(([key, message]) => `${by} '${key}': ${message}`);
      for (const text of firstFew(lines, "errors; --json gives them all")) io.stderr(`${text}\n`);
      const tally = [
        errors.length > 0 && `${grouped(errors.length)} failed`,
        unconverged > 0 && `${grouped(unconverged)} did not converge or had a log-likelihood of −∞`,
      ].filter(Boolean);
      if (tally.length > 0) io.stderr(`of ${counted(keys.length, "series", "series")}, ${tally.join(", and ")}\n`);
    },
  };
}

function firstFew(texts: readonly string[], others: string): string[] {
  const more = texts.length - MOST_SHOWN;
  return more > 1 ? [...texts.slice(0, MOST_SHOWN), `there are ${grouped(more)} more ${others}`] : [...texts];
}
