// Model text to a checked model.
import { type Diagnostic, InputError, type Span } from "../diagnostics/index.js";
import type { MethodCall, Model } from "../model/index.js";
import { Checker } from "./checker.js";
import type { Overrides } from "./declarations.js";
import { Modules, type Resolver } from "./modules.js";
import { type Damage, inOrder, modelOf, parseApplication, salvageFile } from "./syntax/parse.js";
import { fail, Scope } from "./scope.js";
import { methodCall } from "./settings.js";

export type { Resolver };
export { formatSource } from "./syntax/print.js";

export interface ReadOptions {
  /** The name that messages use. */
  readonly file?: string;
  /** Values in place of those that the model gives its constants. */
  readonly constants?: Overrides;
  readonly resolve?: Resolver;
}

/** Throws an InputError with every fault that it finds. */
export function readModel(text: string, { file = "model", constants = new Map(), resolve }: ReadOptions = {}): Model {
  const { syntax, damage } = salvageFile(text, file);
  const check = () => new Checker(new Modules(syntax, resolve), constants).check(syntax, damage?.faults);
  if (!damage) return check();
  try {
    return check();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(
      inOrder([...damage.faults, ...error.diagnostics.filter((fault) => standsAlone(fault, damage))]),
    );
  }
}

/** What follows from a name that has lost its declaration or its equation. */
const ECHOES = ["unknown-name", "needs-call", "needs-time", "not-a-function", "not-a-series", "missing-equation"];

/** Whether a fault would remain once the statements that do not parse were mended. */
function standsAlone({ code, span }: Diagnostic, { names }: Damage): boolean {
  if (!span) return code === "more-errors";
  const [name] = span.lineText.slice(span.column - 1).split(/[^\p{L}\p{N}\p{M}_]/u);
  return !(ECHOES.includes(code) && names.has(name));
}

/** The names of a model's constants, which are known even if it does not check until one of them is set. */
export function constantNames(text: string, file = "model"): string[] {
  const { statements } = modelOf(salvageFile(text, file).syntax);
  return statements.flatMap((statement) => (statement.kind === "const" ? [statement.name.text] : []));
}

/** A method and its settings, written as after `infer`. `origin` says where the text came from. */
export function readMethodCall(text: string, origin: string): MethodCall {
  const refuse = (what: string, span: Span) =>
    fail({ code: "not-constant", message: `a setting cannot read ${what}`, span });
  const scope = new Scope({
    clock: (name, span) => refuse(`'${name}'`, span),
    lead: ({ name }, _, span) => refuse(`'${name}'`, span),
    calendarUnit: (span) => refuse("the calendar", span),
    sumOf: () => undefined,
    parameterShape: () => [],
  });
  return methodCall(parseApplication(text, origin), scope);
}
