// Checking parsed JSON against the format of a saved result.
import { InputError } from "../diagnostics/index.js";

export type Kind = readonly [expected: string, accepts: (value: unknown) => boolean];

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isNested = (value: unknown, isLeaf: (leaf: unknown) => boolean): boolean =>
  Array.isArray(value) ? value.every((item) => isNested(item, isLeaf)) : isLeaf(value);
export const byName = (isLeaf: (leaf: unknown) => boolean) => (value: unknown) =>
  isRecord(value) && Object.values(value).every((item) => isNested(item, isLeaf));

export const TEXT: Kind = ["text", (value) => typeof value === "string"];
export const NUMBER: Kind = ["a number", Number.isFinite];
export const TEXTS: Kind = ["a list of texts", (value) => Array.isArray(value) && value.every(TEXT[1])];
export const NUMBERS: Kind = ["finite numbers by name", byName(Number.isFinite)];
export const FLAG: Kind = ["true or false", (value) => typeof value === "boolean"];
export const SETTINGS: Kind = ["settings by name", isRecord];

export interface SavedForm {
  /** Also the name of the command that saves one. */
  readonly noun: string;
  /** The latest that this release reads. */
  readonly format: number;
  readonly fields: Readonly<Record<string, Kind>>;
}

export function readSaved(json: unknown, { noun, format: latest, fields }: SavedForm): Record<string, unknown> {
  function refuse(message: string, hint = `save the ${noun} again with 'ssm ${noun}'`): never {
    throw new InputError({ code: `bad-${noun}`, message, hint });
  }
  if (typeof json === "string")
    refuse(`a saved ${noun} is an object, but this is text`, "parse it first, with JSON.parse");
  if (!isRecord(json) || json.format === undefined) refuse(`this is not a saved ${noun}: it has no 'format'`);
  const { format } = json;
  if (Number.isInteger(format) && (format as number) > latest) {
    refuse(
      `this ${noun} was saved in format ${format as number}, but this release reads format ${latest}`,
      "upgrade ssmlang",
    );
  }
  if (format !== latest) refuse(`the saved ${noun}'s 'format' is ${JSON.stringify(format)}, but must be ${latest}`);
  for (const [name, [expected, accepts]] of Object.entries(fields)) {
    if (json[name] === undefined) refuse(`the saved ${noun} has no '${name}'`);
    if (!accepts(json[name])) refuse(`the saved ${noun}'s '${name}' must be ${expected}`);
  }
  if (json.seed !== undefined && !Number.isSafeInteger(json.seed))
    refuse(`the saved ${noun}'s 'seed' must be a whole number`);
  return json;
}
