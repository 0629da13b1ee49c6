// Model text to a checked model.
import type { MethodCall, Model } from "../model/index.js";
import { Checker } from "./checker.js";
import type { Overrides } from "./declarations.js";
import { Modules, type Resolver } from "./modules.js";
import { modelOf, parseApplication, parseFile } from "./parse.js";
import { fail, Scope } from "./scope.js";
import { methodCall } from "./settings.js";

export type { Resolver };
export { formatSource } from "./print.js";

export interface ReadOptions {
  /** The name that messages use. */
  readonly file?: string;
  /** Values in place of those that the model gives its constants. */
  readonly constants?: Overrides;
  readonly resolve?: Resolver;
}

/** Throws an InputError with every fault that it finds. */
export function readModel(text: string, { file = "model", constants = new Map(), resolve }: ReadOptions = {}): Model {
  const syntax = parseFile(text, file);
  return new Checker(new Modules(syntax, resolve), constants).check(syntax);
}

/** The names of a model's constants, which are known even if it does not check until one of them is set. */
export function constantNames(text: string, file = "model"): string[] {
  const { statements } = modelOf(parseFile(text, file));
  return statements.flatMap((statement) => (statement.kind === "const" ? [statement.name.text] : []));
}

/** A method and its settings, written as after `infer`. `origin` says where the text came from. */
export function readMethodCall(text: string, origin: string): MethodCall {
  const scope = new Scope({
    clock: (name, span) => fail({ code: "not-constant", message: `a setting cannot read '${name}'`, span }),
    parameterShape: () => [],
  });
  return methodCall(parseApplication(text, origin), scope);
}
