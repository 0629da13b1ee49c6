// The table of inference methods, and choosing among them.
import { type Diagnostic, didYouMean, InputError, listed } from "../../diagnostics/index.js";
import { readSettings } from "../../diagnostics/settings.js";
import type { MethodCall, Model } from "../../model/index.js";
import { cebass } from "./cebass/index.js";
import { constrained } from "./constrained/index.js";
import { direct } from "./direct/index.js";
import { discriminative } from "./discriminative/index.js";
import { ekf } from "./ekf/index.js";
import { enkf } from "./enkf/index.js";
import { implicit } from "./implicit/index.js";
import { kalman } from "./kalman/index.js";
import { laplace } from "./laplace/index.js";
import { checkMethodSize } from "../engine/limits.js";
import type { Method, Refusal } from "../engine/contract.js";
import { particle } from "./particle/index.js";
import { projected } from "./projected/index.js";
import { score } from "./score/index.js";
import { skewed } from "./skewed/index.js";
import { transport } from "./transport/index.js";
import { ukf } from "./ukf/index.js";

/** In order of preference. */
export const METHODS: readonly Method[] = [
  kalman,
  skewed,
  constrained,
  projected,
  ukf,
  enkf,
  ekf,
  particle,
  laplace,
  score,
  cebass,
  transport,
  direct,
  discriminative,
  implicit,
];

export interface Choice {
  readonly method: Method;
  /** Every setting, with defaults filled in. */
  readonly settings: unknown;
  /** As it was asked for. */
  readonly call: MethodCall;
}

/** Why a method cannot take a model. */
export function refusalOf(method: Method, model: Model, settings = defaultSettings(method)): Refusal | undefined {
  const unexplained = method.readsInverse ? undefined : model.inverse?.given.find(({ role }) => role === "input");
  if (!unexplained || !model.inverse) return method.refusal(model, settings);
  const what = `only a 'given' statement ties '${unexplained.name}' to the states`;
  return { needs: "an equation for what is recorded", what, span: model.inverse.span };
}

function defaultSettings({ name, settings }: Method): unknown {
  return readSettings({ name, settings: {} }, settings);
}

export function applicableMethods(model: Model): Method[] {
  return METHODS.filter((method) => !refusalOf(method, model));
}

export function explainRefusal({ name }: Method, { needs, what }: Refusal): string {
  return `'${name}' needs ${needs}, but ${what}`;
}

/** Asking every method means tracing the model, which would be a sixth of the cost of each small fit. */
const bestCalls = new WeakMap<Model, MethodCall>();

/** The method that the model names, or else the best that applies. */
export function defaultCall(model: Model): MethodCall {
  if (model.infer) return model.infer;
  const call = bestCalls.get(model) ?? bestCall(model);
  bestCalls.set(model, call);
  return call;
}

function bestCall(model: Model): MethodCall {
  const applicable = applicableMethods(model);
  const best = applicable.find((method) => method.suits(model)) ?? applicable[0];
  if (best) return { name: best.name, settings: {} };
  // The most general method says what must change for any to apply.
  const general = METHODS.findLast((method) => method.suits(model)) ?? METHODS[METHODS.length - 1];
  const refusal = refusalOf(general, model) as Refusal;
  const message = `no method can take this model: ${explainRefusal(general, refusal)}`;
  throw new InputError({ code: "no-method", message, span: refusal.span, hint: refusal.hint });
}

/** `otherwise` is what a refusal suggests in place of the other methods, for a job that only this one can do. */
export function chooseMethod(model: Model, call = defaultCall(model), otherwise?: string): Choice {
  const method = METHODS.find(({ name }) => name === call.name);
  if (!method) {
    const names = METHODS.map(({ name }) => name);
    const hint = didYouMean(call.name, names) ?? `the methods are ${listed(names, "and")}`;
    throw new InputError({
      code: "unknown-method",
      message: `there is no method '${call.name}'`,
      span: call.span,
      hint,
    });
  }
  const settings = readSettings(call, method.settings);
  const refusal = refusalOf(method, model, settings);
  if (refusal) throw new InputError(refused(method, refusal, otherwise ?? otherMethods(method, model)));
  checkMethodSize(model, method, settings);
  return { method: method.becomesStochastic?.(settings) ? { ...method, stochastic: true } : method, settings, call };
}

function otherMethods(method: Method, model: Model): string | undefined {
  const names = applicableMethods(model)
    .filter((other) => other !== method)
    .map(({ name }) => name);
  return names.length > 0 ? `use ${listed(names, "or")}` : undefined;
}

function refused(method: Method, refusal: Refusal, alternative: string | undefined): Diagnostic {
  const hint = [refusal.hint, alternative].filter(Boolean).join("; or ") || undefined;
  return { code: "method-refused", message: explainRefusal(method, refusal), span: refusal.span, hint };
}
