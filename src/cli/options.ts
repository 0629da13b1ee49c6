// The table of options. Their ranges are the library's to check.
import { InvalidArgumentError } from "commander";
import type { DataOptions, FileOptions } from "../api/index.js";

export interface Options extends DataOptions, FileOptions {
  readonly params?: string;
  readonly set?: readonly string[];
  readonly method?: string;
  readonly particles?: number;
  readonly optimizer?: string;
  readonly seed?: number;
  readonly level?: number;
  readonly steps?: number;
  readonly threshold?: number;
  readonly lag?: number;
  readonly future?: string;
  readonly sampler?: string;
  readonly chains?: number;
  readonly draws?: number;
  readonly warmup?: number;
  readonly paths?: number;
  readonly threads?: number;
  readonly by?: string;
  readonly pooled?: boolean;
  readonly queue?: string;
  /** The file after `--draws`, where a command reads draws and makes none. */
  readonly sample?: string;
  readonly at?: readonly string[];
  readonly residuals?: boolean;
  readonly disturbances?: boolean;
  readonly initial?: number;
  readonly refit?: number;
  readonly columns?: readonly string[];
  readonly counts?: readonly string[];
  readonly binary?: readonly string[];
  readonly inputs?: readonly string[];
  readonly order?: number;
  readonly penalty?: number;
  readonly rounds?: number;
  readonly priors?: boolean;
  readonly grad?: boolean;
  readonly dot?: boolean;
  readonly port?: number;
  readonly report?: string;
  readonly saveState?: string;
  readonly resume?: string;
  readonly write?: boolean;
  readonly check?: boolean;
  readonly stdio?: boolean;
  readonly out?: string;
  readonly json?: boolean;
}

export type OptionName = keyof Options;

export interface OptionSpec {
  readonly flags: string;
  readonly help: string;
  readonly parse?: (text: string, earlier: never) => unknown;
  /** Whether it names a file that is read, which no result may then overwrite. */
  readonly reads?: boolean;
  /** Whether it cannot go with `--by`. Neither can any that names a file to write, other than `--out`. */
  readonly forOneSeries?: boolean;
}

function number(text: string): number {
  const value = text.trim() === "" ? Number.NaN : Number(text);
  if (Number.isFinite(value)) return value;
  throw new InvalidArgumentError("It must be a number.");
}

function fileName(text: string): string {
  // Otherwise `--out --json` would write a file called `--json`.
  if (text.startsWith("--")) throw new InvalidArgumentError("It must name a file.");
  if (/^\s*\{.*:/s.test(text)) throw new InvalidArgumentError("It must name a file; give single values with --set.");
  return text;
}

function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export const OPTIONS: Readonly<Record<OptionName, OptionSpec>> = {
  params: { flags: "--params <FILE>", help: 'a saved fit, or a file of {"name": value}', parse: fileName, reads: true },
  set: { flags: "--set <NAME=JSON>", help: "set a constant or a parameter; repeatable", parse: repeated },
  method: { flags: "--method <NAME>", help: "the inference method, with any settings as after 'infer'" },
  particles: { flags: "--particles <N>", help: "the number of particles or ensemble members", parse: number },
  optimizer: { flags: "--optimizer <NAME>", help: "how to fit, with any settings as after 'learn'" },
  seed: { flags: "--seed <N>", help: "the random seed; by default a fixed one", parse: number },
  time: { flags: "--time <COLUMN>", help: "the time column, or 'none'; by default one is looked for" },
  fill: { flags: "--fill", help: "insert a row of gaps for each absent time" },
  decimal: { flags: "--decimal <MARK>", help: "'point' or 'comma', where numbers such as 1,234 leave it in doubt" },
  dates: { flags: "--dates <ORDER>", help: "'dmy', 'mdy' or 'ymd' for dates such as 01/02/2024, or 'serial'" },
  missing: { flags: "--missing <TEXT>", help: "another spelling of a gap, such as -999; repeatable", parse: repeated },
  encoding: { flags: "--encoding <NAME>", help: "that of text that is not UTF-8, such as windows-1252" },
  level: { flags: "--level <P>", help: "the probability that an interval covers (default: 0.95)", parse: number },
  threshold: { flags: "--threshold <P>", help: "the least probability that is listed (default: 0.1)", parse: number },
  lag: {
    flags: "--lag <N>",
    help: "how many later rows are seen before a row is judged (default: all, except in a pipe)",
    parse: number,
  },
  steps: { flags: "--steps <N>", help: "the number of rows", parse: number },
  future: { flags: "--future <FILE>", help: "the inputs and times of the future rows", parse: fileName, reads: true },
  sampler: { flags: "--sampler <NAME>", help: "how to sample, with any settings; by default chosen from the model" },
  chains: { flags: "--chains <N>", help: "the number of chains (default: 4)", parse: number },
  draws: { flags: "--draws <N>", help: "how many draws each chain keeps (default: 1000)", parse: number },
  warmup: {
    flags: "--warmup <N>",
    help: "how many draws each chain makes first and drops (default: 1000)",
    parse: number,
  },
  paths: { flags: "--paths <N>", help: "also draw so many paths of the states", parse: number },
  threads: { flags: "--threads <N>", help: "the most threads to use; by default one for each core", parse: number },
  by: { flags: "--by <COLUMN>", help: "take the rows with each value of this column as a series of their own" },
  pooled: { flags: "--pooled", help: "with --by, give all the series one set of parameters" },
  queue: { flags: "--queue <URL>", help: "with --by, hand the series to 'ssm worker' through this Redis server" },
  sample: {
    flags: "--draws <FILE>",
    help: "a saved sample, to include the parameters' uncertainty",
    parse: fileName,
    reads: true,
  },
  at: {
    flags: "--at <TIMES>",
    help: "estimate at these times, separated by commas, in place of the rows; repeatable",
    parse: (text, earlier: readonly string[] = []) => [...earlier, ...text.split(",")],
  },
  residuals: { flags: "--residuals", help: "also give one-step predictions and their standardised errors" },
  disturbances: {
    flags: "--disturbances",
    help: "also give each equation's standardised noise, for outliers and breaks",
  },
  initial: {
    flags: "--initial <N>",
    help: "how many rows come before the first forecast (default: half)",
    parse: number,
  },
  refit: { flags: "--refit <N>", help: "fit again after every N rows (default: never)", parse: number },
  columns: { flags: "--columns <NAMES>", help: "the columns to model (default: all); repeatable", parse: repeated },
  counts: { flags: "--counts <NAMES>", help: "columns to model as counts; repeatable", parse: repeated },
  binary: { flags: "--binary <NAMES>", help: "columns of zeros and ones; repeatable", parse: repeated },
  inputs: { flags: "--inputs <NAMES>", help: "known columns that drive the others; repeatable", parse: repeated },
  order: { flags: "--order <N>", help: "the most states to keep", parse: number },
  penalty: { flags: "--penalty <P>", help: "from 0 to 1; more gives fewer states (default: chosen)", parse: number },
  rounds: { flags: "--rounds <N>", help: "the most rounds of the search (default: 25)", parse: number },
  priors: { flags: "--priors", help: "draw the parameters that are not given from their priors" },
  grad: { flags: "--grad", help: "also give the gradient" },
  saveState: { flags: "--save-state <FILE>", help: "save the filter's state after the last row", parse: fileName },
  resume: {
    flags: "--resume <FILE>",
    help: "carry on from a saved state; DATA holds the later rows",
    parse: fileName,
    forOneSeries: true,
    reads: true,
  },
  write: { flags: "--write", help: "rewrite the files" },
  stdio: { flags: "--stdio", help: "talk over standard input and output, which is also the default" },
  check: { flags: "--check", help: "only list the files that would change, and fail if there are any" },
  out: { flags: "--out <FILE>", help: "write to a file: CSV, or JSON with --json or a .json name", parse: fileName },
  report: {
    flags: "--report <FILE.html>",
    help: "also draw the result, in a page that needs no network",
    parse: fileName,
  },
  port: { flags: "--port <N>", help: "the port to listen on; by default any free one", parse: number },
  dot: { flags: "--dot", help: "after graphgrad, print which state drives which as Graphviz DOT", forOneSeries: true },
  json: { flags: "--json", help: "give the result as JSON" },
};

export function namesFile(name: OptionName): boolean {
  return OPTIONS[name]?.parse === fileName;
}

/** They say how the series of one file are shared out. */
export const GROUP_OPTIONS: readonly OptionName[] = ["by", "pooled", "threads", "queue"];

/** The options of every command that reads data. */
export const DATA_OPTIONS: readonly OptionName[] = ["time", "fill", "decimal", "dates", "missing", "encoding"];

/** The options of every command that runs a method on data. */
export const INFERENCE_OPTIONS: readonly OptionName[] = [
  "params",
  "set",
  "method",
  "particles",
  "seed",
  ...DATA_OPTIONS,
];
