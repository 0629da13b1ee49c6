import { sample as sampleModel } from "../../api/index.js";
import type { ParameterSummary, SampleOptions, SampleProgress, SampleResult } from "../../api/index.js";
import { SAMPLE } from "../../api/calls/sample.js";
import { counted, grouped, InputError } from "../../diagnostics/index.js";
import { checkOptions, option } from "../../schema/index.js";
import { membersOfSample } from "../../report/members.js";
import type { Outcome, View } from "../command.js";
import { chainCsv, chainFiles, pathsCsv, pathsFile } from "../draws-csv.js";
import { flatten } from "../../api/results/elements.js";
import { POSTERIOR_COLUMNS } from "../../report/wording.js";
import { dataOf, type Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { progressLine } from "../progress.js";
import { aligned, fields, methodUsed, parameterTable, seriesTable } from "../tables.js";

export const sample: View = {
  flags: {
    threads: FLAGS.threads,
    out: option(
      FLAGS.out,
      "also save the draws: as JSON, for --draws, or with a .csv name as CmdStan's files, one for each chain",
    ),
    report: FLAGS.report,
  },
  show: (inputs) => showSample(inputs, (options) => sampleModel(inputs.model, dataOf(inputs), options)),
};

type Sampler = (options: SampleOptions) => SampleResult | Promise<SampleResult>;

export async function showSample(inputs: Inputs, run: Sampler): Promise<Outcome> {
  const planned = plannedFiles(inputs);
  const result = await sampleWithProgress(inputs, run);
  const contents = (i: number) => (result.paths && i === result.chains ? pathsCsv(result.paths) : chainCsv(result, i));
  const files = planned?.map((path, i) => ({ path, pieces: contents(i) }));
  return { result, subject: { kind: "sample", result }, table: () => describe(result), files };
}

/** The CSV files to write, if any. */
export function plannedFiles({ options, flags: { out, json } }: Inputs): string[] | undefined {
  const { chains, paths } = checkOptions("sample", SAMPLE.options, options);
  if (paths && out === undefined && !json) {
    throw new InputError({
      code: "bad-option",
      message: "the paths would go nowhere",
      hint: "add --out FILE or --json",
    });
  }
  if (!out || !/\.csv$/i.test(out)) return undefined;
  return [...chainFiles(out, chains), ...(paths ? [pathsFile(out)] : [])];
}

async function sampleWithProgress({ options, io }: Inputs, run: Sampler): Promise<SampleResult> {
  const line = progressLine(io);
  const onProgress = ({ done, total }: SampleProgress) =>
    line.show(`sampling: ${grouped(done)} of ${grouped(total)} draws`, done / total);
  try {
    return await run({ ...options, onProgress });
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
  return [...head, ...parameterTable(quantities), ...ranks, ...seriesTable(membersOfSample(result), result.by, "sd")];
}
