import { SIMULATE } from "../../api/calls/simulate.js";
import { InputError } from "../../diagnostics/index.js";
import { option } from "../../schema/index.js";
import { performed, type View } from "../command.js";
import { csvOf, pathColumns, simulationCsv } from "../csv.js";
import { FLAGS } from "../options.js";

export const simulate: View = {
  flags: { report: option(FLAGS.report, "also write a page of charts, which sets the draws beside DATA") },
  show(inputs) {
    const { model, flags, io } = inputs;
    if (flags.report !== undefined && !inputs.data) {
      const hint = "give DATA, whose rows the draws are then set beside";
      throw new InputError({ code: "usage", message: "--report needs data here", hint });
    }
    const result = performed(SIMULATE, inputs);
    // The CSV has no place for them.
    const { priors, draws } = inputs.options as { priors?: boolean; draws?: unknown };
    if ((priors || draws) && !result.paths && !flags.json)
      io.stderr(`note: the parameters are ${JSON.stringify(result.params)}\n`);
    return {
      result,
      subject: { kind: "simulate", result },
      csv: () => (result.paths ? csvOf(result, pathColumns(result.paths)) : simulationCsv(result, model)),
    };
  },
};
