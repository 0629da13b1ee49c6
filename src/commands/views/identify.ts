// `identify`, which starts from data alone and takes all its series together.
import { COLUMN_OPTIONS, IDENTIFY_OPTIONS } from "../../api/identify/types.js";
import { type DataOptions, identify, type IdentifyResult, type Table } from "../../api/index.js";
import { pooledOf, splitBy } from "../../api/shell.js";
import type { Flags } from "../options.js";
import { aligned, fields, figure } from "../tables.js";

export const IDENTIFY = {
  name: "identify",
  summary: "find a linear model, and its order, for series that have no equations",
  options: IDENTIFY_OPTIONS,
  examples: [
    "ssm identify macro.csv --out macro.ssm",
    "ssm identify shops.csv --by shop --counts visits,sales --inputs price --order 3 --out shops.ssm",
  ],
};

export function showIdentify(table: Table, flags: Flags) {
  const split = flags.by === undefined ? undefined : splitBy(table, flags.by, flags as DataOptions);
  const options = Object.keys(IDENTIFY_OPTIONS).map((name) => [
    name,
    name in COLUMN_OPTIONS ? columnsNamed(table, flags[name] as string[]) : flags[name],
  ]);
  const found = identify(split ? pooledOf(split) : table, Object.fromEntries(options));
  const result = { ...found, warnings: [...(split?.warnings ?? []), ...found.warnings] };
  return { result, table: () => describe(result) };
}

/** Commas separate names, except within one that the data has. */
function columnsNamed(table: Table, lists: readonly string[] | undefined): string[] | undefined {
  return lists?.flatMap((list) => (table.has(list) ? [list] : list.split(",")));
}

function describe({ columns, order, penalty, gap, candidates }: IdentifyResult): string[] {
  const head: [string, string][] = [
    ["series", columns.real.join(", ")],
    ["counts", columns.count.join(", ")],
    ["binary", columns.binary.join(", ")],
    ["inputs", columns.input.join(", ")],
    ["order", String(order)],
    ["penalty", figure(penalty)],
    ["gap", `${figure(100 * gap, 2)}%`],
  ];
  const lines = fields(head.filter(([, text]) => text !== ""));
  if (candidates.length === 0) return lines;
  const tried = candidates.map((one) => [figure(one.penalty), figure(one.order), figure(one.error, 4)]);
  return [
    ...lines,
    "",
    "Fitted to the first four fifths of the rows, and predicting the rest one step ahead:",
    ...aligned([["penalty", "order", "error"], ...tried]),
  ];
}
