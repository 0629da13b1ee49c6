import type { ParameterSummary, SampleProgress, SampleResult } from "../../api/index.js";
import { POSTERIOR_COLUMNS } from "../../api/posterior-columns.js";
import { SAMPLE } from "../../api/sample.js";
import { counted, grouped, InputError } from "../../diagnostics/index.js";
import { sampleWith } from "../../node/sample.js";
import { checkOptions, option } from "../../schema/index.js";
import type { View } from "../command.js";
import { checkDestination } from "../destinations.js";
import { chainCsv, chainFiles, pathsCsv, pathsFile } from "../draws-csv.js";
import { earlierChains } from "../earlier-chains.js";
import { flatten } from "../../api/elements.js";
import { dataOf, type Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { progressLine } from "../progress.js";
import { aligned, fields, methodUsed, parameterTable } from "../tables.js";

export const sample: View = {
  flags: {
    threads: FLAGS.threads,
    out: option(
      FLAGS.out,
      "also save the draws: as JSON, for --draws, or with a .csv name as CmdStan's files, one for each chain",
    ),
    report: FLAGS.report,
  },
  async show(inputs) {
    const { planned, outdated } = plannedFiles(inputs);
    const result = await sampleWithProgress(inputs);
    const contents = (i: number) =>
      result.paths && i === result.chains ? pathsCsv(result.paths) : chainCsv(result, i);
    const files = planned?.map((path, i) => ({ path, pieces: contents(i) }));
    return { result, subject: { kind: "sample", result }, table: () => describe(result), files, outdated };
  },
};

/** The CSV files to write, if any, each checked before the work is done. */
function plannedFiles({ options, flags: { out, json }, files }: Inputs) {
  const { chains, paths } = checkOptions("sample", SAMPLE.options, options);
  if (paths && out === undefined && !json) {
    throw new InputError({
      code: "bad-option",
      message: "the paths would go nowhere",
      hint: "add --out FILE or --json",
    });
  }
  if (!out || !/\.csv$/i.test(out)) return {};
  const planned = [...chainFiles(out, chains), ...(paths ? [pathsFile(out)] : [])];
  const outdated = earlierChains(out, planned);
  for (const path of [...planned, ...outdated]) checkDestination(path, files);
  return { planned, outdated };
}

async function sampleWithProgress(inputs: Inputs): Promise<SampleResult> {
  const { model, options, flags, io } = inputs;
  const line = progressLine(io);
  const onProgress = ({ done, total }: SampleProgress) =>
    line.show(`sampling: ${grouped(done)} of ${grouped(total)} draws`, done / total);
  try {
    return await sampleWith(io.workerScript, model, dataOf(inputs), { ...options, threads: flags.threads, onProgress });
  } finally {
    line.clear();
  }
}

function evidenceFields({ diagnostics = {} }: SampleResult): (readonly [string, string])[] {
  const { evidence, evidenceError, divergence, acceptance } = diagnostics as Partial<Record<string, number>>;
  if (evidence === undefined) return [];
  return [
    ["log evidence", `${evidence.toFixed(3)} ± ${evidenceError?.toPrecision(2)}`],
    ["divergence", `${divergence?.toPrecision(2)}`],
    ...(acceptance === undefined ? [] : [["acceptance", acceptance.toFixed(2)] as const]),
  ];
}

function describe(result: SampleResult): string[] {
  const kept = Object.values(result.draws)[0][0].length;
  const held = Object.keys(result.fixed);
  const summaries = Object.entries(result.summary);
  const worst = flatten(
    summaries.flatMap(([name, { rhat }]) => (result.derived?.includes(name) ? [] : [rhat])),
  ).reduce<number>((a, b) => Math.max(a, b ?? Infinity), 0);
  const head = fields([
    ["model", result.model],
    ["method", methodUsed(result)],
    ["sampler", result.sampler],
    ["draws", `${counted(result.chains, "chain")} of ${grouped(kept)}, after ${grouped(result.warmup)} of warm-up`],
    ["largest R-hat", Number.isFinite(worst) ? worst.toFixed(3) : "-"],
    ...evidenceFields(result),
    ...(held.length > 0 ? [["fixed", held.join(", ")] as const] : []),
  ]);
  // A matrix takes a grid for each measure, so it is given only the first two.
  const isGrid = ({ mean }: ParameterSummary) =>
    Array.isArray(mean) && Array.isArray(mean[0]) && flatten(mean).length > 4;
  const quantities = POSTERIOR_COLUMNS.map(([measure, heading, digits], column) => {
    const shown = summaries.filter(([, summary]) => column < 2 || !isGrid(summary));
    return { heading, digits, values: Object.fromEntries(shown.map(([name, summary]) => [name, summary[measure]])) };
  });
  const ranks = Object.entries(result.rank).flatMap(([name, shares]) => [
    "",
    ...aligned([
      [`rank of ${name}`, "probability"],
      ...Object.entries(shares).map(([rank, share]) => [rank, share.toFixed(3)]),
    ]),
  ]);
  return [...head, ...parameterTable(quantities), ...ranks];
}
