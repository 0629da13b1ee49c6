import type { ParameterSummary, SampleProgress, SampleResult } from "../../api/index.js";
import { POSTERIOR_COLUMNS } from "../../api/posterior-columns.js";
import { DEFAULT_CHAINS, MOST_CHAINS } from "../../api/shell.js";
import { counted, grouped, InputError } from "../../diagnostics/index.js";
import { sampleWith } from "../../node/sample.js";
import type { Command } from "../command.js";
import { chainCsv, chainFiles, pathsCsv, pathsFile } from "../draws-csv.js";
import { flatten } from "../../api/elements.js";
import { dataOrPooled, type Inputs } from "../inputs.js";
import { INFERENCE_OPTIONS } from "../options.js";
import { checkDestination } from "../output.js";
import { progressLine } from "../progress.js";
import { aligned, fields, parameterTable } from "../tables.js";

export const sampleCommand: Command = {
  name: "sample",
  summary: "draw from the posterior of the parameters",
  data: "required",
  takesPooled: true,
  options: ["sampler", "chains", "draws", "warmup", "paths", "threads", ...INFERENCE_OPTIONS, "report"],
  help: {
    params: 'start values: a saved fit, or a file of {"name": value}',
    set: "set a constant, or hold a parameter fixed; repeatable",
    out: "also save the draws: as JSON, for --draws, or with a .csv name as CmdStan's files, one for each chain",
  },
  examples: [
    "ssm sample nile.ssm nile.csv --out draws.json",
    "ssm sample nile.ssm nile.csv --sampler 'nuts(acceptance: 0.95)' --draws 4000 --out draws.csv",
  ],
  async run(inputs) {
    const csvPaths = plannedFiles(inputs);
    const result = await sampleWithProgress(inputs);
    const contents = (i: number) =>
      result.paths && i === result.chains ? pathsCsv(result.paths) : chainCsv(result, i);
    const files = csvPaths?.map((path, i) => ({ path, pieces: contents(i) }));
    return {
      result,
      subject: { kind: "sample", result },
      failed: !result.converged,
      table: () => describe(result),
      files,
    };
  },
};

/** The CSV files to write, if any, each checked before the work is done. */
function plannedFiles({ options: { out, json, paths, chains = DEFAULT_CHAINS }, files }: Inputs): string[] | undefined {
  if (paths && out === undefined && !json) {
    throw new InputError({
      code: "bad-option",
      message: "the paths would go nowhere",
      hint: "add --out FILE or --json",
    });
  }
  // The library refuses a number of chains that is out of range.
  if (!out || !/\.csv$/i.test(out) || chains > MOST_CHAINS) return undefined;
  const planned = [...chainFiles(out, chains), ...(paths ? [pathsFile(out)] : [])];
  for (const path of planned) checkDestination(path, files);
  return planned;
}

async function sampleWithProgress(inputs: Inputs): Promise<SampleResult> {
  const { model, saved, set, inference, io } = inputs;
  const { sampler, chains, draws, warmup, paths, threads } = inputs.options;
  const start = Object.fromEntries(Object.entries(saved).filter(([name]) => !Object.hasOwn(set, name)));
  const line = progressLine(io);
  const onProgress = ({ done, total }: SampleProgress) =>
    line.show(`sampling: ${grouped(done)} of ${grouped(total)} draws`, done / total);
  const options = { ...inference, sampler, chains, draws, warmup, paths, threads, start, fixed: set, onProgress };
  try {
    return await sampleWith(io.workerScript, model, dataOrPooled(inputs), options);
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
  const worst = flatten(summaries.map(([, { rhat }]) => rhat)).reduce<number>((a, b) => Math.max(a, b ?? Infinity), 0);
  const head = fields([
    ["model", result.model],
    ["method", result.method],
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
