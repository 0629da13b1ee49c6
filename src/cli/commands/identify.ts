import { InputError } from "../../diagnostics/index.js";
import { jsonText } from "../../api/results/json.js";
import { option } from "../../schema/index.js";
import type { Tool } from "../../commands/command.js";
import { checkDestination } from "../destinations.js";
import { loadTable } from "../disk.js";
import { DATA_HELP, FLAGS, type Flags } from "../../commands/options.js";
import { deliver } from "../output.js";
import { IDENTIFY, showIdentify } from "../../commands/views/identify.js";

export const identifyTool: Tool = {
  ...IDENTIFY,
  operands: [["<DATA>", DATA_HELP]],
  options: {
    ...Object.fromEntries(Object.entries(IDENTIFY.options).filter(([, { help }]) => help !== undefined)),
    encoding: FLAGS.encoding,
    sheet: FLAGS.sheet,
    by: option(FLAGS.by, "take the rows with each value of this column as a series; all share one system"),
    pooled: option(FLAGS.pooled, "changes nothing, as --by always pools here"),
    out: option(FLAGS.out, "write the model to NAME.ssm, and its parameters to NAME.params.json"),
    json: FLAGS.json,
  },
  async run([path], flags, io) {
    const destinations = destinationsOf(flags, path);
    const { result, table } = showIdentify(await loadTable(path, io, flags), flags);
    const files = destinations && [
      { path: destinations.model, pieces: [result.source] },
      { path: destinations.params, pieces: jsonText(result.params) },
    ];
    const model = files ? [] : ["", result.source, "To save the model and its parameters, add --out NAME.ssm."];
    await deliver({ result, files, table: () => [...table(), ...model] }, flags, io);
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
