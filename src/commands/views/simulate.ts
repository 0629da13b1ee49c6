import { SIMULATE } from "../../api/simulate.js";
import { performed, type View } from "../command.js";
import { csvOf, pathColumns, simulationCsv } from "../csv.js";

export const simulate: View = {
  show(inputs) {
    const { model, flags, io } = inputs;
    const result = performed(SIMULATE, inputs);
    // The CSV has no place for them.
    if (result.params && !result.paths && !flags.json)
      io.stderr(`note: the parameters are ${JSON.stringify(result.params)}\n`);
    return {
      result,
      csv: () => (result.paths ? csvOf(result, pathColumns(result.paths)) : simulationCsv(result, model)),
    };
  },
};
