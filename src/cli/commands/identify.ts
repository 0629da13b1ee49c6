import { identify, type IdentifyResult, type Table } from "../../api/index.js";
import { Pooled, splitBy, tableFromPlain } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { jsonText } from "../../node/json.js";
import type { Tool } from "../command.js";
import { dataOptions, loadTable } from "../inputs.js";
import { DATA_OPTIONS, type Options } from "../options.js";
import { checkDestination, deliver } from "../output.js";
import { aligned, fields, figure } from "../tables.js";

export const identifyTool: Tool = {
  name: "identify",
  summary: "find a linear model, and its order, for series that have no equations",
  operands: [["<DATA>", "a CSV, TSV, JSON, JSON Lines or Parquet file, or - for standard input"]],
  options: [
    ...(["columns", "counts", "binary", "inputs", "order", "penalty", "rounds", "by", "pooled"] as const),
    ...DATA_OPTIONS,
    "out",
    "json",
  ],
  help: {
    by: "take the rows with each value of this column as a series; all share one system",
    pooled: "changes nothing, as --by always pools here",
    out: "write the model to NAME.ssm, and its parameters to NAME.params.json",
  },
  examples: [
    "ssm identify macro.csv --out macro.ssm",
    "ssm identify shops.csv --by shop --counts visits,sales --inputs price --order 3 --out shops.ssm",
  ],
  async run([path], options, io) {
    const destinations = destinationsOf(options, path);
    const table = await loadTable(path, io, options);
    const { order, penalty, rounds, by } = options;
    const split = by === undefined ? undefined : splitBy(table, by);
    const sets = split?.keys.map((key) => ({
      label: `${split.column} '${key}'`,
      data: tableFromPlain(split.part(key)),
    }));
    const found = identify(sets?.length ? new Pooled(sets) : table, {
      ...dataOptions(options),
      columns: columnsNamed(table, options.columns),
      counts: columnsNamed(table, options.counts),
      binary: columnsNamed(table, options.binary),
      inputs: columnsNamed(table, options.inputs),
      order,
      penalty,
      rounds,
    });
    const result = { ...found, warnings: [...(split?.warnings ?? []), ...found.warnings] };
    const files = destinations && [
      { path: destinations.model, pieces: [result.source] },
      { path: destinations.params, pieces: jsonText(result.params) },
    ];
    const model = files ? [] : ["", result.source, "To save the model and its parameters, add --out NAME.ssm."];
    await deliver({ result, files, table: () => [...describe(result), ...model] }, options, io);
  },
};

function destinationsOf({ out }: Options, data: string): { model: string; params: string } | undefined {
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
