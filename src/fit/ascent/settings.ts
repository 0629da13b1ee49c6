// The settings that every gradient optimiser takes in a fit, and what they mean for each coordinate.
import { didYouMean, listed } from "../../diagnostics/index.js";
import {
  badSetting,
  nonNegative,
  positive,
  readSettings,
  type SettingsOf,
  type SettingSpec,
  type SettingSpecs,
  shareSetting,
  wholeSetting,
} from "../../diagnostics/settings.js";
import type { Coordinate, MethodCall, Model } from "../../model/index.js";
import type { OptimizerKind } from "../../optim/optimizer.js";
import { type Schedule, SCHEDULES } from "../../optim/schedules.js";

/** A number for all parameters, or `each(name: number, ...)`. */
export type PerParameter = number | MethodCall | undefined;

/** The optimiser's own options are beside these, and are undefined where they were not given. */
export type AscentSettings = CommonSettings & Readonly<Record<string, unknown>>;

export function isCall(value: unknown): value is MethodCall {
  return typeof value === "object" && value !== null && "name" in value;
}

function isEach(value: unknown, accepts: (entry: unknown) => boolean): boolean {
  return isCall(value) && value.name === "each" && Object.values(value.settings).every(accepts);
}

export function perParameter(entry: SettingSpec<unknown>): SettingSpec<PerParameter> {
  return {
    expected: `${entry.expected}, or one for some of the parameters, as in 'each(name: 2)'`,
    fallback: undefined,
    accepts: (value) => entry.accepts(value) || isEach(value, entry.accepts),
  };
}

const SCHEDULE_NAMES = SCHEDULES.map(({ name }) => name);

export const COMMON = {
  /** Without it, the fit finds its own step sizes. */
  rate: nonNegative(undefined),
  steps: wholeSetting(undefined, 1),
  schedule: {
    expected: listed(SCHEDULE_NAMES, "or"),
    choices: SCHEDULE_NAMES,
    fallback: undefined,
    accepts: (value) => SCHEDULE_NAMES.some((name) => name === (isCall(value) ? value.name : value)),
  } as SettingSpec<string | MethodCall | undefined>,
  clip: positive(undefined),
  rates: perParameter(positive(undefined)),
  l1: perParameter(nonNegative(undefined)),
  groups: {
    expected: "parameters, all, elements, or a group's number for some of the parameters, as in 'each(a: 1, b: 1)'",
    fallback: "parameters",
    accepts: (value) =>
      ["parameters", "all", "elements"].some((word) => word === value) || isEach(value, Number.isInteger),
  } as SettingSpec<string | MethodCall>,
  average: shareSetting(undefined),
  tolerance: positive(undefined),
  /** The rows between updates. With it, `steps` and `schedule` count passes over the data. */
  window: wholeSetting(undefined, 1),
};
type CommonSettings = SettingsOf<typeof COMMON>;

export function settingsOf({ options }: OptimizerKind): SettingSpecs<AscentSettings> {
  const own = Object.entries<SettingSpec<unknown>>(options).map(([name, spec]) => [
    name,
    { ...spec, fallback: undefined },
  ]);
  return { ...Object.fromEntries(own), ...COMMON };
}

/** With a rate, the other options default as in the method's paper. Without one, they suit a scaled problem. */
export function optimizerOf({ name, options, scaled, build }: OptimizerKind, settings: AscentSettings) {
  const given = Object.entries(settings).filter(([key, value]) => key in options && value !== undefined);
  const defaults = settings.rate === undefined ? scaled : {};
  return build(readSettings({ name, settings: { ...defaults, ...Object.fromEntries(given) } }, options));
}

export function scheduleOf({ schedule }: AscentSettings): Schedule | undefined {
  const call = typeof schedule === "string" ? { name: schedule, settings: {} } : schedule;
  const kind = SCHEDULES.find(({ name }) => name === call?.name);
  return call && kind?.build(readSettings(call, kind.options));
}

/** The numbers of an `each(...)`, by the names of parameters. */
export function entriesOf(setting: string, { settings, span }: MethodCall, { parameters }: Model): Map<string, number> {
  const names = parameters.map(({ name }) => name);
  const unknown = Object.keys(settings).find((name) => !names.includes(name));
  if (unknown === undefined) return new Map(Object.entries(settings).map(([name, value]) => [name, Number(value)]));
  const hint = didYouMean(unknown, names) ?? `the parameters are ${listed(names)}`;
  throw badSetting(`'${setting}' names '${unknown}', which is not a parameter`, hint, span);
}

export function ratesOf({ rates = 1 }: AscentSettings, model: Model, axes: readonly Coordinate[]): Float64Array {
  if (typeof rates === "number") return new Float64Array(axes.length).fill(rates);
  const entries = entriesOf("rates", rates, model);
  return Float64Array.from(axes, ({ parameter }) => entries.get(parameter.name) ?? 1);
}

/** Only a parameter without bounds is its own coordinate, so only it can be pulled to 0. */
export function penaltyOf(
  { l1 }: Pick<AscentSettings, "l1">,
  model: Model,
  axes: readonly Coordinate[],
): Float64Array | undefined {
  if (!l1) return undefined;
  const isFree = ({ kind, parameter }: Coordinate) => kind === "linear" && !parameter.type.joint;
  const hint = "only parameters without bounds can be pulled to 0";
  if (typeof l1 === "number") {
    if (!axes.some(isFree)) throw badSetting("'l1' has no parameter to act on", hint, model.learn?.span);
    return Float64Array.from(axes, (axis) => (isFree(axis) ? l1 : 0));
  }
  const entries = entriesOf("l1", l1, model);
  const bounded = axes.find((axis) => entries.has(axis.parameter.name) && !isFree(axis));
  if (bounded) throw badSetting(`'l1' cannot act on '${bounded.parameter.name}'`, hint, l1.span);
  return Float64Array.from(axes, ({ parameter }) => entries.get(parameter.name) ?? 0);
}

/** The indices of each group's coordinates. */
export function groupsOf({ groups }: AscentSettings, model: Model, axes: readonly Coordinate[]): number[][] {
  const numbers = typeof groups === "string" ? undefined : entriesOf("groups", groups, model);
  const members = new Map<string | number, number[]>();
  axes.forEach(({ parameter: { name } }, i) => {
    const label = groups === "all" ? 0 : groups === "elements" ? i : (numbers?.get(name) ?? name);
    if (!members.get(label)?.push(i)) members.set(label, [i]);
  });
  return [...members.values()];
}
