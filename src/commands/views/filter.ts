import { type FilterOptions, stream, type StreamOptions, type StreamResult } from "../../api/index.js";
import { FILTER } from "../../api/calls/states.js";
import { STREAM_OPTIONS } from "../../api/stream-setup.js";
import { InputError } from "../../diagnostics/index.js";
import { option } from "../../schema/index.js";
import { settle } from "../../api/command.js";
import { FIT } from "../../api/calls/fit.js";
import { firstFit, type FittedFirst } from "../../api/parameters/fit-first.js";
import { type Outcome, performed, type View } from "../command.js";
import { csvOf, seriesColumns, summaryColumns } from "../csv.js";
import { dataOf, type Inputs, learnsOnline } from "../inputs.js";
import { FLAGS, OUTPUT } from "../options.js";
import { showStates } from "./states.js";

type FilterInputs = Inputs<FilterOptions & StreamOptions>;

export const filter: View = {
  flags: {
    report: FLAGS.report,
    saveState: option(OUTPUT, "save the filter's state after the last row", { replaces: "resume" }),
    resume: option(STREAM_OPTIONS.resume, "carry on from a saved state; DATA holds the later rows", {
      forOneSeries: true,
    }),
  },
  show(inputs: FilterInputs) {
    if (!inputs.options.resume && !learnsOnline(inputs.options)) return showStates("filter", inputs);
    const { running, outcomeOf } = openStream(inputs);
    return outcomeOf(running.extend(dataOf(inputs)));
  },
};

/** The filter as a stream, which can learn, be saved and take rows as they come. */
export function openStream(inputs: FilterInputs) {
  const { model, set } = inputs;
  const { resume, optimizer } = inputs.options;
  const learns = learnsOnline(inputs.options);
  const extra = (["at", "residuals", "covariance"] as const).find((name) => inputs.options[name]);
  if (extra) {
    const other = resume ? "--resume" : learns ? "online learning" : "--save-state";
    throw new InputError({ code: "usage", message: `--${extra} cannot go with ${other}` });
  }
  const { options, converged, warnings } = fittedFirst(inputs);
  // Any other optimizer is for fitting first, or stops a resumed learner.
  const learning = learns ? { fixed: set } : { optimizer: resume?.online ? optimizer : undefined };
  const running = stream(model, { ...options, ...learning });
  const outcomeOf = (found: StreamResult): Outcome => {
    const result = {
      ...found,
      ...(converged !== undefined && { converged }),
      warnings: [...warnings, ...found.warnings],
    };
    return { result, subject: { kind: "filter", result, resumed: resume !== undefined }, csv: () => rowsCsv(found) };
  };
  return { running, outcomeOf };
}

/** A stream that is resumed, or that learns, needs no fit. */
function fittedFirst(inputs: FilterInputs): FittedFirst<FilterInputs["options"]> {
  const { model, options } = inputs;
  const asGiven = { options, warnings: [] };
  if (options.resume || learnsOnline(options)) return asGiven;
  const { params = {} } = settle(FILTER, model, options).options;
  if (model.parameters.every(({ name }) => Object.hasOwn(params, name))) return asGiven;
  const first = firstFit(FILTER, model, options);
  return first.after(performed(FIT, { ...inputs, options: first.options }));
}

export function rowsCsv(found: StreamResult): Iterable<string> {
  const { states, predicted = {}, learned = {} } = found;
  return csvOf(found, [
    ...summaryColumns(states),
    ...summaryColumns(predicted, ".predicted"),
    ...seriesColumns(learned, ""),
  ]);
}
