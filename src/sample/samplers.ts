// The table of samplers, and choosing among them.
import { didYouMean, InputError, listed } from "../diagnostics/index.js";
import { readSettings } from "../diagnostics/settings.js";
import { type Refusal } from "../inference/index.js";
import type { MethodCall } from "../model/index.js";
import { gibbs } from "./gibbs/index.js";
import { nuts } from "./nuts.js";
import { pmmh } from "./pmmh.js";
import type { Sampler, SampleTask } from "./sampler.js";
import { transport } from "./transport.js";

/** In order of preference. */
export const SAMPLERS: readonly Sampler[] = [gibbs, transport, nuts, pmmh];

export interface SamplerChoice {
  readonly sampler: Sampler;
  /** Every setting, with defaults filled in. */
  readonly settings: unknown;
  readonly call: MethodCall;
}

/** Checks a name and its settings, which needs no data. */
export function readSampler(call: MethodCall): SamplerChoice {
  const sampler = SAMPLERS.find(({ name }) => name === call.name);
  if (sampler) return { sampler, settings: readSettings(call, sampler.settings), call };
  const names = SAMPLERS.map(({ name }) => name);
  throw new InputError({
    code: "unknown-sampler",
    message: `there is no sampler '${call.name}'`,
    hint: didYouMean(call.name, names) ?? `the samplers are ${listed(names, "and")}`,
  });
}

/** The sampler that was asked for, if it can take the task; without one, the first that suits. */
export function chooseSampler(task: SampleTask, asked: SamplerChoice | undefined): SamplerChoice {
  const refusalOf = ({ sampler, settings }: SamplerChoice) => sampler.refusal(task, settings);
  const all = SAMPLERS.map(({ name }) => readSampler({ name, settings: {} }));
  const able = all.filter((one) => !refusalOf(one));
  const choice = asked ?? able.find(({ sampler }) => sampler.suits(task)) ?? able[0] ?? all[0];
  const refusal: Refusal | undefined = refusalOf(choice);
  if (!refusal) return choice;
  const others = able.map(({ sampler }) => sampler.name).filter((name) => name !== choice.sampler.name);
  const hints = [refusal.hint, others.length > 0 && `use ${listed(others, "or")}`];
  throw new InputError({
    code: "sampler-refused",
    message: `'${choice.sampler.name}' needs ${refusal.needs}, but ${refusal.what}`,
    span: refusal.span,
    hint: hints.filter(Boolean).join("; or ") || undefined,
  });
}
