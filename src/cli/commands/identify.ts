import { COLUMN_OPTIONS, IDENTIFY_OPTIONS } from "../../api/identify/types.js";
import { type DataOptions, identify, type IdentifyResult, type Table } from "../../api/index.js";
import { pooledOf, splitBy } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { jsonText } from "../../api/json.js";
import { option } from "../../schema/index.js";
import type { Tool } from "../../commands/command.js";
import { checkDestination } from "../destinations.js";
import { loadTable } from "../disk.js";
import { DATA_HELP, FLAGS, type Flags } from "../../commands/options.js";
import { deliver } from "../output.js";
import { aligned, fields, figure } from "../../commands/tables.js";

export const identifyTool: Tool = {
  name: "identify",
  summary: "find a linear model, and its order, for series that have no equations",
  operands: [["<DATA>", DATA_HELP]],
  options: {
    ...Object.fromEntries(Object.entries(IDENTIFY_OPTIONS).filter(([, { help }]) => help !== undefined)),
    encoding: FLAGS.encoding,
    sheet: FLAGS.sheet,
    by: option(FLAGS.by, "take the rows with each value of this column as a series; all share one system"),
    pooled: option(FLAGS.pooled, "changes nothing, as --by always pools here"),
    out: option(FLAGS.out, "write the model to NAME.ssm, and its parameters to NAME.params.json"),
    json: FLAGS.json,
  },
  examples: [
    "ssm identify macro.csv --out macro.ssm",
    "ssm identify shops.csv --by shop --counts visits,sales --inputs price --order 3 --out shops.ssm",
  ],
  async run([path], flags, io) {
    const destinations = destinationsOf(flags, path);
    const table = await loadTable(path, io, flags);
    const split = flags.by === undefined ? undefined : splitBy(table, flags.by, flags as DataOptions);
    const options = Object.keys(IDENTIFY_OPTIONS).map((name) => [
      name,
      name in COLUMN_OPTIONS ? columnsNamed(table, flags[name] as string[]) : flags[name],
    ]);
    const found = identify(split ? pooledOf(split) : table, Object.fromEntries(options));
    const result = { ...found, warnings: [...(split?.warnings ?? []), ...found.warnings] };
    const files = destinations && [
      { path: destinations.model, pieces: [result.source] },
      { path: destinations.params, pieces: jsonText(result.params) },
    ];
    const model = files ? [] : ["", result.source, "To save the model and its parameters, add --out NAME.ssm."];
    await deliver({ result, files, table: () => [...describe(result), ...model] }, flags, io);
  },
};

function destinationsOf({ out }: Flags, data: string): { model: string; params: string } | undefined {
  if (/\.ssm$/i.test(data)) {
    const hint = "as in 'ssm identify data.csv --out model.ssm'";
    throw new InputError({ code: "usage", message: "'identify' takes the data, and writes the model", hint });
  }
  if (out === undefined || out === "-") return undefined;
  if (!/\.ssm$/i.test(out)) {
    const hint = "its parameters go beside it; for the whole result, use --json";
    throw new InputError({ code: "usage", message: `--out is '${out}', but must name a .ssm file`, hint });
  }
  const params = out.replace(/\.ssm$/i, ".params.json");
  for (const path of [out, params]) checkDestination(path, [data]);
  return { model: out, params };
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
