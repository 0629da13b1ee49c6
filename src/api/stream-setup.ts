// From a stream's options to its filter: a new one or a resumed one, which may learn as it goes.
import { sizeOf } from "../autodiff/index.js";
import { attempt, InputError, quoted } from "../diagnostics/index.js";
import { readMethodCall } from "../dsl/index.js";
import { type Learner, LEARNER_MENU } from "../fit/index.js";
import {
  type Asked,
  mayGiveWay,
  type Needs,
  readCall,
  type Records,
  reliably,
  type RowFilter,
  SeriesProblem,
  type StreamSetup,
  toDataset,
} from "../inference/index.js";
import { online, OnlineFilter, type OnlineSettings, originOf } from "../fit/online/index.js";
import {
  atLag,
  checkValues,
  freeCoordinates,
  type MethodCall,
  type Model,
  withDeclaredStarts,
} from "../model/index.js";
import { unchecked } from "../schema/index.js";
import { type Settled, WHOLE_FIT } from "./command.js";
import { errorAround, errorOfFit, type FitError } from "./parameters/fit-error.js";
import { askedLearner, plainSettings } from "./calls/fit.js";
import {
  ERROR_OPTIONS,
  FITTING_OPTIONS,
  LEVEL_OPTIONS,
  METHOD_OPTIONS,
  PARAMS,
  SAVED_OPTIONS,
  seedOf,
  type OptionsOf,
} from "./options.js";
import { completeParams, type ParamsInput, readParams } from "./parameters/params.js";
import { choiceOf } from "./problem.js";
import { filteredStates } from "./early-rows.js";
import { rowFilterFor } from "./revised-stream.js";
import { restoreLearning } from "./saved-learning.js";
import { damaged, numbersOf, readStream } from "./saved.js";
import { refuseOtherModel, restoreStream, type SavedStream } from "./saved-stream.js";

export const STREAM_OPTIONS = {
  /** Values by name, or a whole fit. Any that are left out take their saved values, or else their declared start values. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  /** `"online(…)"` learns the parameters row by row, starting from `params`. `"none"` stops a resumed learner. */
  optimizer: FITTING_OPTIONS.optimizer,
  /** Parameters to hold at these values while the others are learnt. */
  fixed: unchecked<ParamsInput>(),
  ...LEVEL_OPTIONS,
  ...ERROR_OPTIONS,
  /** What `save` gave. The stream carries on from there, with its method, settings and seed. */
  resume: unchecked<SavedStream>("state"),
  ...METHOD_OPTIONS,
};
/** The options of `stream`. */
export type StreamOptions = OptionsOf<typeof STREAM_OPTIONS>;

function refuse(message: string, hint?: string): never {
  throw new InputError({ code: "bad-option", message, hint });
}

/** That of a whole fit among the options, or else that which a resumed state holds. */
export function fitErrorOf(model: Model, options: Settled<typeof STREAM_OPTIONS>): FitError | undefined {
  if (options.knownParams) return undefined;
  const [fit, error] = [options[WHOLE_FIT], options.resume?.error];
  if (fit) return errorOfFit(model, fit);
  return error && { errorPoints: error.errorPoints, unidentified: error.unidentified };
}

export function filterFor(model: Model, options: Settled<typeof STREAM_OPTIONS>): RowFilter {
  const ahead = model.series.find(({ lead }) => lead);
  if (ahead) {
    const message = `a stream takes one row at a time, so it cannot read '${atLag(ahead, 0)}'`;
    throw new InputError({
      code: "future-value",
      message,
      span: ahead.span,
      hint: "give the later values as a column of their own",
    });
  }
  const saved = options.resume === undefined ? undefined : readStream(options.resume);
  if (saved) refuseOtherModel(saved, model);
  const learner = learnerFor(model, options, saved);
  const method = methodFor(model, options, saved, learner);
  const fixed = readParams(model, options.fixed);
  const params = { ...saved?.params, ...options.params, ...options.fixed };
  if (!learner) {
    const [values, error] = [completeParams(model, params), fitErrorOf(model, options)];
    const filter = rowFilterFor({ ...method, values, error: errorAround(model, values, error) });
    if (saved) restoreStream(filter, saved, error);
    return filter;
  }

  const setup = { ...method, values: startValues(model, params) };
  const settings = learner.settings as OnlineSettings;
  if (!saved?.online) {
    const held = new Set(fixed.keys());
    const filter = new OnlineFilter(setup, { settings, fixed: held, origin: originOf(setup, held) });
    if (saved) restoreStream(filter, saved);
    return filter;
  }
  const held = new Set(saved.online.fixed);
  if (model.parameters.filter(({ name }) => held.has(name)).length < held.size) damaged("online.fixed");
  refuseChanges(
    setup,
    saved,
    [...fixed.keys()].filter((name) => !held.has(name)),
  );
  const origin = numbersOf(saved.online.origin, freeCoordinates(model, held).length, "online.origin");
  const filter = new OnlineFilter(setup, { settings, fixed: held, origin });
  restoreStream(filter, saved);
  restoreLearning(filter, saved.online);
  return filter;
}

/** Absent if the stream is not to learn. */
function learnerFor(model: Model, { optimizer }: StreamOptions, saved?: SavedStream): Asked<Learner> | undefined {
  const resumed: MethodCall | undefined = saved?.online && { name: online.name, settings: saved.online.settings };
  if (optimizer === undefined) return resumed && readCall(LEARNER_MENU, resumed);
  const asked = askedLearner(resumed ? { ...model, learn: resumed } : model, optimizer) as Asked<Learner>;
  const { name, settings } = asked.call;
  if (name === "none") return undefined;
  if (name !== online.name) {
    const hint = "fit first; or learn row by row, as in 'online(updater: adam)'";
    refuse(`a stream cannot fit with '${name}', which needs all the rows at once`, hint);
  }
  if (resumed && JSON.stringify(plainSettings(settings)) !== JSON.stringify(resumed.settings))
    refuse("a resumed learner keeps its settings", RESTART);
  return asked;
}

const RESTART = "to learn afresh from this row, first resume with the optimizer 'none' and save that state";

function methodFor(
  model: Model,
  options: Settled<typeof STREAM_OPTIONS>,
  saved?: SavedStream,
  learner?: Asked<Learner>,
) {
  const asked = { ...(saved && { ...saved.settings, method: saved.method, seed: saved.seed }), ...options };
  const needs = (): Needs => learner?.entry.needs ?? { operations: { filter: "take rows one at a time" } };
  const changes = () => refuse(`a resumed filter keeps its method, '${saved?.method}', and that method's settings`);
  if (saved && readMethodCall(asked.method as string, "method").name !== saved.method) changes();
  const choice = choiceOf(model, asked, { options: STREAM_OPTIONS, needs });
  const { settings } = choice.call;
  if (saved && JSON.stringify(settings) !== JSON.stringify({ ...settings, ...saved.settings })) changes();
  const isNamed = choice.isNamed && !(saved?.chosen && options.method === undefined);
  return { model, choice: { ...choice, isNamed }, seed: seedOf(asked) };
}

/** A function starts where a fit would start it. Other parameters need a value, as there is no data to guess from. */
function startValues(model: Model, params: ParamsInput): StreamSetup["values"] {
  const values = withDeclaredStarts(model, readParams(model, params));
  for (const {
    name,
    shape,
    type: { function: learnable },
  } of model.parameters) {
    if (learnable && !values.has(name)) values.set(name, learnable.initial?.() ?? new Float64Array(sizeOf(shape)));
  }
  const lacking = model.parameters.map(({ name }) => name).filter((name) => !values.has(name));
  if (lacking.length > 0) {
    throw new InputError({
      code: "missing-parameters",
      message: `there is no value for ${quoted(lacking, "or")} to start learning from`,
      hint: `give start values with --params (the option 'params'), or declare one, as in 'param ${lacking[0]} = 1'`,
    });
  }
  checkValues(model, values);
  return model.parameters.map(({ name }) => values.get(name) as Float64Array);
}

/** The updater's state is about the values that it reached, and about which of them are free. */
function refuseChanges({ model, values }: StreamSetup, saved: SavedStream, newlyHeld: readonly string[]): void {
  const before = completeParams(model, saved.params);
  const changed = model.parameters.filter((_, p) => values[p].some((value, i) => value !== before[p][i]));
  const names = [...new Set([...changed.map(({ name }) => name), ...newlyHeld])];
  if (names.length > 0) refuse(`a resumed learner keeps its parameters, so ${quoted(names)} cannot be set`, RESTART);
}

/** A filter that has taken no row, with the method that `filter` would find good for these first ones. */
export function triedOn(filter: RowFilter, records: Records): RowFilter {
  const { choice, values, seed } = filter.setup;
  if (filter.history.rows > 0 || filter instanceof OnlineFilter || !mayGiveWay(choice)) return filter;
  // Any fault is the stream's to report, at its row.
  const tried = attempt(() =>
    reliably(new SeriesProblem(toDataset(records), choice, seed), (one) => filteredStates(one, values, 0.5)),
  );
  return tried ? rowFilterFor({ ...filter.setup, choice: tried.problem.choice }) : filter;
}
