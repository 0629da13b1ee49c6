import { type FilterOptions, stream, type StreamOptions, type StreamResult } from "../../api/index.js";
import { FILTER } from "../../api/states.js";
import { STREAM_OPTIONS } from "../../api/stream-setup.js";
import { counted, InputError } from "../../diagnostics/index.js";
import { jsonText } from "../../node/json.js";
import { writeAtomically } from "../../node/write.js";
import { option } from "../../schema/index.js";
import type { Outcome, View } from "../command.js";
import { csvOf, seriesColumns, summaryColumns } from "../csv.js";
import { writeFiles } from "../files.js";
import { fittedFirst } from "../fit-first.js";
import { dataOf, type Inputs, learnsOnline } from "../inputs.js";
import { FLAGS, OUTPUT } from "../options.js";
import { follow } from "../pipe.js";
import { showStates } from "./states.js";

export const filter: View = {
  followsPipe: true,
  flags: {
    report: FLAGS.report,
    saveState: option(OUTPUT, "save the filter's state after the last row", { replaces: "resume" }),
    resume: option(STREAM_OPTIONS.resume, "carry on from a saved state; DATA holds the later rows", {
      forOneSeries: true,
    }),
  },
  show(inputs: Inputs<FilterOptions & StreamOptions>) {
    const { later, options, flags } = inputs;
    const { resume } = options;
    const learns = learnsOnline(options);
    if (!later && !resume && !learns && flags.saveState === undefined) return showStates("filter", inputs);
    const extra = (["at", "residuals", "covariance"] as const).find((name) => options[name]);
    if (!extra) return filterByRows(inputs, learns);
    const other = resume ? "--resume" : learns ? "online learning" : "--save-state";
    const message = `--${extra} cannot go with ${other}`;
    throw new InputError({ code: "usage", message });
  },
};

async function filterByRows(inputs: Inputs<FilterOptions & StreamOptions>, learns: boolean): Promise<Outcome> {
  const {
    model,
    later,
    set,
    flags: { saveState },
    io,
  } = inputs;
  const { resume, optimizer } = inputs.options;
  const {
    options: { knownParams: _, ...options },
    converged,
    warnings,
  } = learns || resume ? { ...inputs, converged: undefined, warnings: [] } : fittedFirst(FILTER, inputs);
  // Any other optimizer is for fitting first, or stops a resumed learner.
  const learning = learns ? { fixed: set } : { optimizer: resume?.online ? optimizer : undefined };
  const running = stream(model, { ...options, ...learning });
  const state = () => jsonText(running.save());
  const outcomeOf = (found: StreamResult) => {
    const result = {
      ...found,
      ...(converged !== undefined && { converged }),
      warnings: [...warnings, ...found.warnings],
    };
    return { result, subject: { kind: "filter", result, resumed: resume !== undefined } as const };
  };

  const first = dataOf(inputs);
  if (!later) {
    const found = running.extend(first);
    const afterwards = () => typeof saveState === "string" && writeFiles([{ path: saveState, pieces: state() }]);
    return { ...outcomeOf(found), csv: () => rowsCsv(found), afterwards };
  }
  const last = await follow({ first, later }, running.extend, rowsCsv, io, (isFaulty) => {
    if (typeof saveState !== "string") return;
    // In one go, which no signal can cut short.
    writeAtomically(saveState, state());
    if (isFaulty) io.stderr(`note: ${saveState} holds the state after ${counted(running.rows, "row")}\n`);
  });
  return { ...outcomeOf(last), csv: () => [] };
}

function rowsCsv(found: StreamResult): Iterable<string> {
  const { states, predicted = {}, learned = {} } = found;
  return csvOf(found, [
    ...summaryColumns(states),
    ...summaryColumns(predicted, ".predicted"),
    ...seriesColumns(learned, ""),
  ]);
}
