// Model text to a checked model.
import type { MethodCall, Model } from "../model/index.js";
import { Checker, type Overrides } from "./checker.js";
import { parseApplication, parseModel } from "./parse.js";
import { fail, Scope } from "./scope.js";
import { methodCall } from "./settings.js";

export interface ReadOptions {
  /** The name that messages use. */
  readonly file?: string;
  /** Values in place of those that the model gives its constants. */
  readonly constants?: Overrides;
}

/** Throws an InputError with every fault that it finds. */
export function readModel(text: string, { file = "model", constants = new Map() }: ReadOptions = {}): Model {
  return new Checker(constants).check(parseModel(text, file));
}

/** The names of a model's constants, which are known even if it does not check until one of them is set. */
export function constantNames(text: string, file = "model"): string[] {
  const { statements } = parseModel(text, file);
  return statements.flatMap((statement) => (statement.kind === "const" ? [statement.name.text] : []));
}

/** A method and its settings, written as after `infer`. `origin` says where the text came from. */
export function readMethodCall(text: string, origin: string): MethodCall {
  const scope = new Scope((name, span) =>
    fail({ code: "not-constant", message: `a setting cannot read '${name}'`, span }),
  );
  return methodCall(parseApplication(text, origin), scope);
}
