// Choosing a method, a learner or a sampler from its table: the one that was asked for, or else the first that suits.
import { didYouMean, InputError, listed } from "../../diagnostics/index.js";
import { readSettings, type SettingSpecs } from "../../diagnostics/settings.js";
import type { MethodCall } from "../../model/index.js";
import { explainRefusal, type Refusal } from "./refusals.js";

export interface Entry<Settings = unknown> {
  readonly name: string;
  /** A few words for `ssm check`, `--help` and the editor. */
  readonly summary: string;
  readonly settings: SettingSpecs<Settings>;
}

export interface Menu<Listed extends Entry> {
  /** The option that names one. */
  readonly noun: string;
  /** In order of preference. */
  readonly entries: readonly Listed[];
}

export interface Asked<Listed extends Entry> {
  readonly entry: Listed;
  /** Every setting, with defaults filled in. */
  readonly settings: unknown;
  /** As it was asked for. */
  readonly call: MethodCall;
}

export interface Candidacy {
  /** Why it is a good default here. Absent if it is only for those who ask for it. */
  readonly suits?: string;
}

export function isRefusal(verdict: Candidacy | Refusal): verdict is Refusal {
  return "needs" in verdict;
}

/** Checks a name and its settings, which needs no model. */
export function readCall<Listed extends Entry>({ noun, entries }: Menu<Listed>, call: MethodCall): Asked<Listed> {
  const entry = entries.find(({ name }) => name === call.name);
  if (entry) return { entry, settings: readSettings(call, entry.settings), call };
  const names = entries.map(({ name }) => name);
  const hint = didYouMean(call.name, names) ?? `the ${noun}s are ${listed(names, "and")}`;
  throw new InputError({
    code: `unknown-${noun}`,
    message: `there is no ${noun} '${call.name}'`,
    span: call.span,
    hint,
  });
}

type Judge<Listed extends Entry, Verdict> = (asked: Asked<Listed>) => Verdict | Refusal;

/** Each entry at its default settings, with what `judge` makes of it. */
export function survey<Listed extends Entry, Verdict>(menu: Menu<Listed>, judge: Judge<Listed, Verdict>) {
  return menu.entries.map(({ name }) => {
    const asked = readCall(menu, { name, settings: {} });
    return { plan: judge(asked), ...asked };
  });
}

/** Those of a survey that can do the job, with the good defaults first. */
export function ranked<Listed extends Entry, Verdict extends Candidacy>(
  surveyed: readonly (Asked<Listed> & { plan: Verdict | Refusal })[],
) {
  const able = surveyed.filter((one): one is Asked<Listed> & { plan: Verdict } => !isRefusal(one.plan));
  return able.toSorted((a, b) => Number(!a.plan.suits) - Number(!b.plan.suits));
}

/** Throws unless `judge` accepts what was asked for, and then suggests the alternatives. */
export function choose<Listed extends Entry, Verdict extends Candidacy>(
  menu: Menu<Listed>,
  asked: Asked<Listed>,
  judge: Judge<Listed, Verdict>,
  alternatives: () => string,
): Asked<Listed> & { plan: Verdict } {
  const plan = judge(asked);
  if (!isRefusal(plan)) return { entry: asked.entry, settings: asked.settings, call: asked.call, plan };
  const hint = [plan.hint, alternatives()].filter(Boolean).join("; or ");
  const message = explainRefusal(asked.entry.name, plan);
  throw new InputError({ code: `${menu.noun}-refused`, message, span: plan.span, hint: hint || undefined });
}
