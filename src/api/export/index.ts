// A filter at fixed parameters, written as a JavaScript module that needs no compiler.
import { type Standalone, standalone } from "../../backend/index.js";
import type { RowCount } from "../../data/index.js";
import { InputError, quoted } from "../../diagnostics/index.js";
import {
  portableFilter,
  refuseRestartedCount,
  reportedLoglik,
  trackWatch,
  widening,
  wideningRule,
} from "../../inference/index.js";
import type { Series } from "../../model/index.js";
import { text } from "../../schema/index.js";
import { settle } from "../command.js";
import { unknownError } from "../parameters/fit-error.js";
import { checkedOf, type Model } from "../model.js";
import { ERROR_OPTIONS, LEVEL_OPTIONS, METHOD_OPTIONS, type OptionsOf, PARAMS, SAVED_OPTIONS } from "../options.js";
import { writeParams } from "../parameters/params.js";
import { filterFor, fitErrorOf } from "../stream-setup.js";
import { declarations } from "./declarations.js";
import { type Description, load, open, type Slot, trackGuard } from "./runtime.js";

export const EXPORT_OPTIONS = {
  /** Values by name, or a whole fit. Any that are left out take their declared start values. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  ...LEVEL_OPTIONS,
  ...ERROR_OPTIONS,
  method: METHOD_OPTIONS.method,
  /** The module then imports its code from files whose names start with this, in place of holding it. */
  wasm: text("NAME"),
};
/** The options of `exportFilter`. */
export type ExportOptions = OptionsOf<typeof EXPORT_OPTIONS>;

/** The contents of an exported filter's files. */
export interface ExportResult {
  readonly method: string;
  /** An ES module that exports `start`. */
  readonly code: string;
  /** Its declaration file. */
  readonly types: string;
  /** With the option `wasm`: the files that it imports, by name. */
  readonly wasm: Record<string, Uint8Array>;
  readonly warnings: string[];
}

/** A forecast of more would not be for a page or a phone. */
const MOST_STEPS = 100_000;

/** A stream of the model at fixed parameters, as a module that runs without this package. */
export function exportFilter(source: Model, given: ExportOptions = {}): ExportResult {
  const { model, options, warnings } = settle({ name: "exportFilter", options: EXPORT_OPTIONS }, source, given);
  const { wasm: prefix, ...streaming } = options;
  const checked = checkedOf(model);
  const { setup } = filterFor(checked, streaming);
  refuseRestartedCount(checked, options.rowCount as RowCount | undefined);
  const { choice } = setup;
  const method = choice.entry.name;
  if (choice.plan.random) refuse(`'${method}' draws random numbers, and an exported filter cannot`);
  const origin = checked.clock?.origin ?? Number.NaN;
  if (typeof origin !== "number") refuse("an exported filter takes times as numbers, but the model's origin is a date");
  if (setup.error?.flat.length) {
    const message = `the data does not identify ${quoted(setup.error.unidentified, "or")}, and an exported filter cannot tell when a result rests on that`;
    throw new InputError({ code: "export", message, hint: "hold it fixed in the fit, or give --known-params" });
  }
  const filter = portableFilter(setup, options.level);

  const wasm: Record<string, Uint8Array> = {};
  const imports: string[] = [];
  const loads = Object.entries(filter.programs).flatMap(([name, program]) => {
    if (!program) return [];
    const compiled = standalone(program.graph);
    const hosts = hostsOf(compiled, method);
    const file = `${prefix}.${name}.wasm`;
    if (prefix !== undefined) {
      wasm[file] = compiled.bytes;
      imports.push(`import ${name}Code from ${literal(`./${file}`)};\n`);
    }
    const code = prefix === undefined ? literal(base64(compiled.bytes)) : `${name}Code`;
    return [`  ${name}: await load(${code}, ${literal(compiled.layout)}, [${hosts.join(", ")}]),\n`];
  });

  const needed = new Set(filter.derived.flatMap(({ needs }) => needs.reads.map(({ series }) => series)));
  const slots = filter.slots.map(({ series, isRead, ...place }): Slot => ({
    ...place,
    keys: series.columns ?? [series.name],
    isList: series.shape.length > 0 && !series.columns,
    role: series.clock === "carried" ? "elapsed" : (series.clock ?? (series.role as "observed" | "input")),
    mayLack: !isRead && !needed.has(series),
    range: series.kind === "int" ? "whole number" : checked.logged.has(series) ? "number above 0" : "number",
  }));
  const described = ({ name, shape }: Pick<Series, "name" | "shape">) =>
    [name, shape, wideningRule(checked, name, options.level, setup.error?.inflation ?? 1)] as const;
  const about: Description = {
    method,
    level: options.level,
    params: writeParams(checked, setup.values),
    width: filter.format.width,
    values: filter.format.values.size,
    slots,
    skipped: filter.skipped,
    lookAhead: filter.lookAhead,
    mostSteps: MOST_STEPS,
    origin,
    hasLikelihood: reportedLoglik(choice, 0) !== null,
    points: filter.points,
    observed: filter.observed.map(described),
    states: filter.reported.map(described),
  };

  warnings.push(...unknownError(checked, fitErrorOf(checked, streaming)));
  const left = checked.derived.filter((one) => !filter.derived.includes(one)).map(({ name }) => name);
  if (left.length > 0) {
    const why = "it keeps only the 'let' series that are linear in the states, and read no lag or observation";
    warnings.push(`the exported filter leaves out ${quoted(left, "and")}: ${why}`);
  }
  const hasForecast = filter.programs.forecast !== undefined;
  if (!hasForecast) warnings.push("the exported filter has no 'forecast', as this model's future must be simulated");
  const guard = filter.watchedRows > 0 ? `, (${String(trackGuard)})(${String(trackWatch)}, ${filter.watchedRows})` : "";
  const code = `// The filter '${method}' for the model ${checked.name}, written by ssmlang.
${imports.join("")}const load = ${String(load)};
const open = ${String(open)};
const widen = ${filter.points > 1 ? String(widening) : undefined};
const about = ${literal(about)};
const loadAll = async () => ({
${loads.join("")}});
let programs;
export const start = async () => open(about, await (programs ??= loadAll()), widen${guard});
`;
  return { method, code, types: declarations(about, model.parameters, hasForecast), wasm, warnings };
}

function refuse(message: string): never {
  throw new InputError({ code: "export", message, hint: "use 'stream' from the library, which takes any model" });
}

function hostsOf({ imports }: Standalone, method: string): string[] {
  return imports.map(
    ({ name, source }) =>
      source ?? refuse(`for this model '${method}' needs the operation '${name}', which an exported filter lacks`),
  );
}

const base64 = (bytes: Uint8Array) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));

/** As JSON, but it keeps every number, and cannot end a script element. */
function literal(value: unknown): string {
  if (typeof value === "number") return Object.is(value, -0) ? "-0" : String(value);
  if (Array.isArray(value)) return `[${value.map(literal).join(",")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value).replaceAll("<", "\\u003c");
  // Only in brackets is this key a plain property.
  const named = (key: string) => (key === "__proto__" ? `[${literal(key)}]` : literal(key));
  const fields = Object.entries(value).map(([key, part]) => `${named(key)}:${literal(part)}`);
  return `{${fields.join(",")}}`;
}
