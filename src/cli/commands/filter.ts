import { fit, type ParamsInput, type Stream, stream, type StreamResult } from "../../api/index.js";
import { lazyStates } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { jsonText } from "../../node/json.js";
import { writeAtomically } from "../../node/write.js";
import type { Command, Outcome } from "../command.js";
import { csvOf, seriesColumns, summaryColumns } from "../csv.js";
import { dataOf, type Inputs, learnsOnline } from "../inputs.js";
import { checkDestination } from "../output.js";
import { warnOnce } from "../pipe.js";
import { withFitProgress } from "../progress.js";
import { runStates, STATES_OPTIONS } from "../states.js";

export const filterCommand: Command = {
  name: "filter",
  summary: "estimate the states at each row, given the rows up to it",
  data: "required",
  fitsFirst: true,
  followsPipe: true,
  options: [...STATES_OPTIONS, "at", "residuals", "saveState", "resume"],
  examples: [
    "ssm filter nile.ssm nile.csv",
    "ssm filter nile.ssm nile.csv --params fit.json --level 0.8 --out level.csv",
    "ssm filter nile.ssm later.csv --resume state.json --save-state state.json",
    "ssm filter ar1.ssm y.csv --optimizer 'online(updater: ekf)'",
    "tail -f -n +1 log.csv | ssm filter nile.ssm - --params fit.json",
  ],
  run(inputs) {
    const { later, resumed, options } = inputs;
    const { at, residuals, saveState } = options;
    const learns = learnsOnline(options, resumed);
    if (!later && !resumed && !learns && saveState === undefined) {
      return runStates(
        inputs,
        (all) => lazyStates(inputs.model, dataOf(inputs), { ...all, at, residuals }, false),
        (result) => ({ kind: "filter", result }),
      );
    }
    if (!at && !residuals) return filterByRows(inputs);
    const other = resumed ? "--resume" : learns ? "online learning" : "--save-state";
    const message = `${at ? "--at" : "--residuals"} cannot go with ${other}`;
    throw new InputError({ code: "usage", message });
  },
};

async function filterByRows(inputs: Inputs): Promise<Outcome> {
  const { model, inference, later, io, files } = inputs;
  const { saveState, resume, level, out, optimizer } = inputs.options;
  // A state may replace the one that it carries on from, but no other file of this command.
  checkDestination(saveState, [...files.filter((path) => path !== resume), ...(out === undefined ? [] : [out])]);
  const learns = learnsOnline(inputs.options, inputs.resumed);
  const { params, converged, warnings } = learns ? { params: inputs.saved, warnings: [] } : parametersOf(inputs);
  // Any other optimizer is for fitting first, or stops a resumed learner.
  const learning = learns
    ? { optimizer, fixed: inputs.set }
    : { optimizer: inputs.resumed?.online ? optimizer : undefined };
  const running = stream(model, { ...inference, ...learning, params, level, resume: inputs.resumed });
  const afterwards = () => saveState !== undefined && writeAtomically(saveState, jsonText(running.save()));
  const outcomeOf = (found: StreamResult) => {
    const result = {
      ...found,
      ...(converged !== undefined && { converged }),
      warnings: [...inputs.doubts, ...warnings, ...found.warnings],
    };
    const subject = { kind: "filter", result, resumed: resume !== undefined } as const;
    return { result, subject, failed: converged === false, afterwards };
  };

  const first = running.extend(dataOf(inputs));
  if (!later) return { ...outcomeOf(first), csv: () => rowsCsv(first) };
  const last = await follow(running, first, later, io);
  return { ...outcomeOf({ ...last, warnings: [] }), csv: () => [] };
}

function rowsCsv(found: StreamResult): Iterable<string> {
  const { states, predicted = {}, learned = {} } = found;
  return csvOf(found, [
    ...summaryColumns(states),
    ...summaryColumns(predicted, ".predicted"),
    ...seriesColumns(learned, ""),
  ]);
}

/** Answers each table as it comes, and gives each warning once. */
async function follow(
  running: Stream,
  first: StreamResult,
  later: NonNullable<Inputs["later"]>,
  io: Inputs["io"],
): Promise<StreamResult> {
  const warn = warnOnce(io);
  async function answer(found: StreamResult): Promise<boolean> {
    const text = [...rowsCsv(found)].join("");
    warn(found.warnings);
    return io.stdout(found === first ? text : text.slice(text.indexOf("\n") + 1));
  }
  let last = first;
  if (!(await answer(first))) return last;
  for await (const table of later) {
    last = running.extend(table);
    if (!(await answer(last))) break;
  }
  return last;
}

function parametersOf(inputs: Inputs): { params: ParamsInput; converged?: boolean; warnings: string[] } {
  const { model, params, inference, io, options } = inputs;
  if (model.parameters.every(({ name }) => Object.hasOwn(params, name))) return { params, warnings: [] };
  const fitted = withFitProgress(io, (onProgress) =>
    fit(model, dataOf(inputs), {
      ...inference,
      fixed: params,
      optimizer: options.optimizer,
      onProgress,
      residualTests: false,
    }),
  );
  return {
    params: fitted.params,
    converged: fitted.converged,
    warnings: ["the parameters that were not given were fitted first", ...fitted.warnings],
  };
}
