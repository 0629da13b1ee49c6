// The option `backend`. It is only a name, so that it passes to other threads and machines as any option does.
import type { Engine } from "../backend/index.js";
import { InputError } from "../diagnostics/index.js";
import { onEngine } from "../inference/index.js";
import { checkedOf, type Model, standingFor } from "./model.js";

let nativeEngine: (() => Engine) | undefined;

/** Each of Node's entry points calls this. `engine` throws an InputError if the machine cannot build native code. */
export function offerNative(engine: () => Engine): "native" {
  nativeEngine = engine;
  return "native";
}

export function engineNamed(name: string | undefined): Engine | undefined {
  if (name !== "native") return undefined;
  if (nativeEngine) return nativeEngine();
  const hint =
    "in Node, write `backend: native`, with `native` imported from ssmlang/node; a browser has only WebAssembly";
  throw new InputError({ code: "no-native", message: "the native back end is not loaded", hint });
}

const twins = new WeakMap<Model, Model>();

/** The same model, whose programs run on the back end of that name. */
export function onBackend(model: Model, name: string | undefined): Model {
  const engine = engineNamed(name);
  if (!engine) return model;
  const twin = twins.get(model) ?? standingFor(model, onEngine(checkedOf(model), engine));
  twins.set(model, twin).set(twin, twin);
  return twin;
}
