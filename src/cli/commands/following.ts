// `filter` and `anomalies` on a live pipe, and the filter's saved state.
import { anomalyStream } from "../../api/index.js";
import { jsonText } from "../../api/results/json.js";
import type { View } from "../../commands/command.js";
import { dataOf } from "../../commands/inputs.js";
import { anomalies, anomaliesCsv } from "../../commands/views/anomalies.js";
import { filter, openStream, rowsCsv } from "../../commands/views/filter.js";
import { counted } from "../../diagnostics/index.js";
import { writeAtomically } from "../../node/write.js";
import { writeFiles } from "../files.js";
import { follow } from "../pipe.js";

export const followingFilter: View = {
  followsPipe: true,
  async show(inputs) {
    const { later, io } = inputs;
    const saveState = inputs.flags.saveState as string | undefined;
    if (!later && saveState === undefined) return filter.show(inputs);
    const { running, outcomeOf } = openStream(inputs);
    const state = () => jsonText(running.save());
    const first = dataOf(inputs);
    if (!later) {
      const afterwards = () => saveState !== undefined && writeFiles([{ path: saveState, pieces: state() }]);
      return { ...outcomeOf(running.extend(first)), afterwards };
    }
    const last = await follow({ first, later }, running.extend, rowsCsv, io, (isFaulty) => {
      if (saveState === undefined) return;
      // In one go, which no signal can cut short.
      writeAtomically(saveState, state());
      if (isFaulty) io.stderr(`note: ${saveState} holds the state after ${counted(running.rows, "row")}\n`);
    });
    return { ...outcomeOf(last), csv: () => [] };
  },
};

export const followingAnomalies: View = {
  followsPipe: true,
  async show(inputs) {
    const { model, options, later, io } = inputs;
    if (!later) return anomalies.show(inputs);
    // Each anomaly is printed once it is judged, and the last rows' when the pipe closes.
    const running = anomalyStream(model, { ...options, optimizer: undefined });
    const result = await follow({ first: dataOf(inputs), later }, running.extend, anomaliesCsv, io);
    return { result, csv: () => [...anomaliesCsv({ anomalies: running.pending() })].slice(1) };
  },
};
