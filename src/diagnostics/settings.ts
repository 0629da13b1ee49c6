// The settings that a method or an optimiser takes, and checking what a user gave against them.
import type { Span } from "./diagnostic.js";
import { InputError } from "./errors.js";
import { didYouMean, grouped, listed } from "./wording.js";

/** What was asked for, by name, before it is checked. */
interface Call {
  readonly name: string;
  readonly settings: Readonly<Record<string, unknown>>;
  readonly span?: Span;
}

export interface SettingSpec<T> {
  /** Completes "must be". */
  readonly expected: string;
  readonly fallback: T;
  /** The words that it can be, for an editor to offer. */
  readonly choices?: readonly string[];
  accepts(value: unknown): boolean;
}

export type SettingSpecs<Settings> = { readonly [Name in keyof Settings]: SettingSpec<Settings[Name]> };

/** The values that a table of settings gives, so that each setting is written in one place. */
export type SettingsOf<Specs extends Record<keyof Specs, SettingSpec<unknown>>> = {
  readonly [Name in keyof Specs]: Specs[Name]["fallback"];
};

export function badSetting(message: string, hint?: string, span?: Span): InputError {
  return new InputError({ code: "bad-setting", message, span, hint });
}

export function wholeSetting<T extends number | undefined>(
  fallback: T,
  least: number,
  most = 1e9,
): SettingSpec<number | T> {
  return {
    expected: `a whole number from ${least} to ${grouped(most)}`,
    fallback,
    accepts: (value) => typeof value === "number" && Number.isInteger(value) && value >= least && value <= most,
  };
}

/** `range` says in words what `within` tests, as in "above 0". */
export function numberSetting<T extends number | undefined>(
  fallback: T,
  range: string,
  within: (value: number) => boolean,
): SettingSpec<number | T> {
  return {
    expected: `a number ${range}`,
    fallback,
    accepts: (value) => typeof value === "number" && Number.isFinite(value) && within(value),
  };
}

export function positive<T extends number | undefined>(fallback: T): SettingSpec<number | T> {
  return numberSetting(fallback, "above 0", (value) => value > 0);
}

export function nonNegative<T extends number | undefined>(fallback: T): SettingSpec<number | T> {
  return numberSetting(fallback, "that is 0 or more", (value) => value >= 0);
}

export function shareSetting<T extends number | undefined>(fallback: T): SettingSpec<number | T> {
  return numberSetting(fallback, "from 0 to 1", (value) => value >= 0 && value <= 1);
}

export function choiceSetting<const Choice extends string, T extends NoInfer<Choice> | undefined>(
  fallback: T,
  choices: readonly Choice[],
): SettingSpec<Choice | T> {
  return {
    expected: listed([...choices], "or"),
    fallback,
    choices,
    accepts: (value) => choices.some((choice) => choice === value),
  };
}

export function flagSetting<T extends boolean | undefined>(fallback: T): SettingSpec<boolean | T> {
  return {
    expected: "true or false",
    fallback,
    choices: ["true", "false"],
    accepts: (value) => typeof value === "boolean",
  };
}

export function readSettings<Settings>({ name, settings, span }: Call, specs: SettingSpecs<Settings>): Settings {
  const known = new Map(Object.entries<SettingSpec<unknown>>(specs));
  const names = [...known.keys()];
  for (const [key, value] of Object.entries(settings)) {
    const spec = known.get(key);
    if (!spec) {
      const hint = didYouMean(key, names) ?? (names.length > 0 ? `it takes ${listed(names, "and")}` : "it takes none");
      throw new InputError({ code: "unknown-setting", message: `'${name}' has no setting '${key}'`, span, hint });
    }
    if (!spec.accepts(value)) {
      const shown = typeof value === "number" ? value : JSON.stringify(value).slice(0, 40);
      throw badSetting(`'${key}' is ${shown}, but must be ${spec.expected}`, undefined, span);
    }
  }
  const entries = [...known].map(([key, spec]) => [key, Object.hasOwn(settings, key) ? settings[key] : spec.fallback]);
  return Object.fromEntries(entries) as Settings;
}
