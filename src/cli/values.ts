// The values of `--params` and `--set`, sorted into constants and parameters.
import { compile, type Model, type ParamsInput, readFit, readSample, type SampleResult } from "../api/index.js";
import { checkParams, constantNames, readStream, type SavedStream } from "../api/shell.js";
import { didYouMean, InputError, quoted } from "../diagnostics/index.js";
import { savedGroups } from "../node/groups/gather.js";
import { blaming, parseJson, readImport } from "../node/read.js";

export interface Source {
  readonly text: string;
  readonly file: string;
}

/** What `--params` names. A plain object has only parameters. */
export interface Saved {
  readonly file: string;
  readonly params: ParamsInput;
  readonly converged?: boolean;
  readonly constants?: ParamsInput;
  readonly method?: string;
  readonly settings?: Readonly<Record<string, unknown>>;
  readonly sample?: SampleResult;
  /** For a result of `--by`, which has no parameters of its own. */
  readonly groups?: ReadonlyMap<string, Saved>;
}

export function readParamsFile({ text, file }: Source): Saved {
  return oneOrMany(parseJson(text, file), file, paramsFrom);
}

function oneOrMany(json: unknown, file: string, read: (json: unknown, file: string) => Saved): Saved {
  const each = savedGroups(json);
  if (!each) return read(json, file);
  const groups = new Map(Array.from(each, ([key, one]) => [key, read(one, file)]));
  // One model and one method serve every series.
  const shared = Array.from(groups.values(), ({ constants, method, settings }) => ({ constants, method, settings }));
  if (new Set(shared.map((one) => JSON.stringify(one))).size > 1) {
    const message = `the series in ${file} differ in their constants, method or settings`;
    throw new InputError({ code: "bad-params", message, hint: "give the result of a single run" });
  }
  return { ...shared[0], file, params: {}, groups };
}

function paramsFrom(json: unknown, file: string): Saved {
  if (!isRecord(json)) {
    const message = `${file} must hold a saved fit, or parameters by name`;
    throw new InputError({ code: "bad-params", message, hint: 'as in {"sigma": 1.5}' });
  }
  if (isRecord(json.draws)) {
    const hint = "give it to 'smooth' or 'forecast' with --draws";
    throw new InputError({ code: "bad-params", message: `${file} holds a sample, not one set of parameters`, hint });
  }
  // No parameter's value is an object, so this tells a fit from parameters called `format` or `params`.
  if (!isRecord(json.params)) return { file, params: json as ParamsInput };
  return { ...blaming(file, () => readFit(json)), file };
}

/** A sample brings its constants and its method, as a fit does. */
export function readSampleFile({ text, file }: Source): Saved {
  if (text.startsWith("#")) {
    const hint = "save the draws as JSON, with 'ssm sample --out draws.json'";
    throw new InputError({ code: "bad-sample", message: `${file} holds one chain as CSV, for other programs`, hint });
  }
  return oneOrMany(parseJson(text, file), file, sampleFrom);
}

function sampleFrom(json: unknown, file: string): Saved {
  const sample = blaming(file, () => readSample(json));
  return { file, params: {}, constants: sample.constants, method: sample.method, settings: sample.settings, sample };
}

export function readStateFile({ text, file }: Source): Saved & { readonly stream: SavedStream } {
  const json = parseJson(text, file);
  const stream = blaming(file, () => readStream(json));
  return { ...stream, file, stream };
}

function isRecord(json: unknown): json is Record<string, unknown> {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}

export interface Configured {
  readonly model: Model;
  /** The parameters among the assignments. */
  readonly set: ParamsInput;
  readonly notes: readonly string[];
}

/** Compiles a model with the constants of a saved fit and of `--set`, and checks the parameters of both. */
export function configure(source: Source, saved: Saved | undefined, assignments: readonly string[]): Configured {
  const given = Object.fromEntries(assignments.map(readAssignment));
  const anyGiven = Object.keys({ ...given, ...saved?.constants }).length > 0;
  const names = anyGiven ? constantNames(source.text, source.file) : [];
  const isConstant = (name: string) => names.includes(name);

  const inherited = pick(departures(source, pick(saved?.constants, isConstant)), (name) => !Object.hasOwn(given, name));
  const model = compile(source.text, {
    file: source.file,
    imports: readImport,
    constants: { ...inherited, ...pick(given, isConstant) },
  });

  const set = pick(given, (name) => !isConstant(name));
  for (const name of Object.keys(set)) refuseUnknown(model, name);
  checkParams(model, set);
  if (saved) blaming(saved.file, () => checkParams(model, { ...saved.params, ...set }));
  const used = Object.keys(inherited);
  const notes = used.length > 0 ? [`${saved?.file} sets ${quoted(used)}, in place of the model's own values`] : [];
  return { model, set, notes };
}

function pick(values: ParamsInput = {}, keep: (name: string) => boolean): ParamsInput {
  return Object.fromEntries(Object.entries(values).filter(([name]) => keep(name)));
}

/**
 * Those of a fit's constants that the model would not arrive at by itself. The others are left to their formulas, so
 * that with `const m = 2 * n`, setting `n` still moves `m`.
 */
function departures({ text, file }: Source, saved: ParamsInput): ParamsInput {
  let constants: ParamsInput = {};
  const remaining = () => Object.keys(saved).filter((name) => !Object.hasOwn(constants, name));
  while (remaining().length > 0) {
    let reached: Model["constants"] = {};
    try {
      reached = compile(text, { file, imports: readImport, constants }).constants;
    } catch (error) {
      // The model may compile only with more of the saved values.
      if (!(error instanceof InputError)) throw error;
    }
    const next = remaining().find((name) => JSON.stringify(reached[name]) !== JSON.stringify(saved[name]));
    if (next === undefined) break;
    // An assignment would not add the name `__proto__`.
    constants = { ...constants, [next]: saved[next] };
  }
  return constants;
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
