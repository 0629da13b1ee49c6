// The values of `--params` and `--set`, sorted into constants and parameters.
import { type Model, type ParamsInput, readFit, readSample } from "../api/index.js";
import { checkParams, constantNames, departures, isFit, isRecord, readStream } from "../api/shell.js";
import { didYouMean, InputError, labelling, quoted } from "../diagnostics/index.js";
import { savedGroups } from "../api/groups/gather.js";
import { parseJson } from "../api/results/json.js";

export interface Source {
  readonly text: string;
  readonly file: string;
}

export type Compiler = (source: Source, constants: ParamsInput) => Model;

/** A fit, a sample, a filter's state or plain parameters, as a file holds them. */
export interface Saved {
  readonly file: string;
  /** What the library takes. */
  readonly whole: object;
  readonly params?: ParamsInput;
  readonly constants?: ParamsInput;
  readonly method?: string;
  readonly settings?: object;
  readonly chosen?: boolean;
  /** For a result of `--by`, which has no parameters of its own. */
  readonly by?: string;
}

const READERS = { sample: readSample, state: readStream };

export function readSaved(form: "fit" | keyof typeof READERS, { text, file }: Source): Saved {
  if (form === "sample" && text.startsWith("#")) {
    const hint = "save the draws as JSON, with 'ssm sample --out draws.json'";
    throw new InputError({ code: "bad-sample", message: `${file} holds one chain as CSV, for other programs`, hint });
  }
  const json = parseJson(text, file) as object;
  const read = (one: unknown): Omit<Saved, "file" | "whole"> =>
    form === "fit" ? readParams(one, file) : labelling(file, () => READERS[form](one));
  const each = savedGroups(json);
  // The `by` of a joint result does not keep it from serving one new series.
  if (!each)
    return { ...read(json), by: undefined, file, whole: form !== "fit" || isFit(json) ? { ...json, file } : json };
  // One model, and any method that was named, serve every series.
  const shared = [...each.values()]
    .map(read)
    .map(({ constants, method, settings, chosen }) => ({ constants, ...(!chosen && { method, settings }) }));
  if (new Set(shared.map((one) => JSON.stringify(one))).size > 1) {
    const message = `the series in ${file} differ in their constants, method or settings`;
    throw new InputError({ code: "bad-params", message, hint: "give the result of a single run" });
  }
  const whole = { ...(json as { by: string }), file };
  return { ...shared[0], file, whole, by: whole.by };
}

function readParams(json: unknown, file: string) {
  if (!isRecord(json)) {
    const message = `${file} must hold a saved fit, or parameters by name`;
    throw new InputError({ code: "bad-params", message, hint: 'as in {"sigma": 1.5}' });
  }
  if (isRecord(json.draws)) {
    const hint = "give it to 'smooth' or 'forecast' with --draws";
    throw new InputError({ code: "bad-params", message: `${file} holds a sample, not one set of parameters`, hint });
  }
  return isFit(json) ? labelling(file, () => readFit(json)) : { params: json as ParamsInput };
}

/** Plain parameters, a fit, or a fit for each series, with `set` on top and under the model's constants. */
export function withValues(whole: object, model: Model, set: ParamsInput): object {
  const each = savedGroups(whole);
  const groups = each && Array.from(each, ([key, one]) => [key, withValues(one, model, set)]);
  if (groups) return { ...whole, groups: Object.fromEntries(groups) };
  return isFit(whole)
    ? { ...whole, params: { ...whole.params, ...set }, constants: model.constants }
    : { ...whole, ...set };
}

/** Compiles a model with the constants of a saved fit and of `--set`, and checks the parameters of both. */
export function configure(source: Source, saved: Saved | undefined, assignments: readonly string[], compile: Compiler) {
  const given = Object.fromEntries(assignments.map(readAssignment));
  const anyGiven = Object.keys({ ...given, ...saved?.constants }).length > 0;
  const names = anyGiven ? constantNames(source.text, source.file) : [];
  const isConstant = (name: string) => names.includes(name);

  const compileWith = (constants: ParamsInput) => compile(source, constants);
  const inherited = pick(
    departures(pick(saved?.constants, isConstant), compileWith),
    (name) => !Object.hasOwn(given, name),
  );
  const model = compileWith({ ...inherited, ...pick(given, isConstant) });

  const set = pick(given, (name) => !isConstant(name));
  for (const name of Object.keys(set)) refuseUnknown(model, name);
  checkParams(model, set);
  if (saved) labelling(saved.file, () => checkParams(model, { ...saved.params, ...set }));
  const used = Object.keys(inherited);
  const notes = used.length > 0 ? [`${saved?.file} sets ${quoted(used)}, in place of the model's own values`] : [];
  return { model, set, notes };
}

function pick(values: ParamsInput = {}, keep: (name: string) => boolean): ParamsInput {
  return Object.fromEntries(Object.entries(values).filter(([name]) => keep(name)));
}

function readAssignment(text: string): [string, ParamsInput[string]] {
  const [, name, value] = /^\s*([^=\s]+)\s*=(.*)$/s.exec(text) ?? [];
  const hint = "give each name its own --set, as in --set sigma=0.5 --set 'beta=[1, 2]' --set 'A=[[1, 0], [0, 1]]'";
  const fault = (message: string) => new InputError({ code: "bad-option", message, hint });
  if (name === undefined) throw fault(`--set takes NAME=VALUE, not '${text}'`);
  try {
    // JSON has no `.5`, but people do.
    return [name, JSON.parse(value.replace(/(?<!\d)\.(?=\d)/g, "0.")) as ParamsInput[string]];
  } catch {
    throw fault(`--set gives '${name}' the value '${value}', which is not a number or a list`);
  }
}

function refuseUnknown(model: Model, name: string): void {
  const known = [...model.parameters.map((parameter) => parameter.name), ...Object.keys(model.constants)];
  if (known.includes(name)) return;
  throw new InputError({
    code: "unknown-parameter",
    message: `the model has no parameter or constant '${name}'`,
    hint: didYouMean(name, known) ?? (known.length > 0 ? `it has ${quoted(known)}` : undefined),
  });
}
