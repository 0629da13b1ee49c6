// A saved fit, sample or state belongs to the equations that it was made with.
import { InputError } from "../diagnostics/index.js";
import { statementKeys } from "../dsl/fingerprint.js";
import { type Model, originOf } from "./model.js";

const known = new WeakMap<Model, { keys: ReturnType<typeof statementKeys>; fingerprint: string }>();

function identityOf(model: Model) {
  const { source, options, imported } = originOf(model);
  let identity = known.get(model);
  if (!identity) {
    const keys = statementKeys([{ text: source, file: options.file ?? "model" }, ...Object.values(imported)]);
    identity = { keys, fingerprint: [...new Set(keys.map(({ key }) => key))].sort().join(" ") };
    known.set(model, identity);
  }
  return identity;
}

export function fingerprintOf(model: Model): string {
  return identityOf(model).fingerprint;
}

/** A file with no fingerprint cannot say what it was made with. */
export function refuseOtherEquations(model: Model, { fingerprint }: { fingerprint?: string }, holder: string): void {
  if (fingerprint === undefined || fingerprint === fingerprintOf(model)) return;
  const saved = new Set(fingerprint.split(" "));
  const span = identityOf(model).keys.find(({ key }) => !saved.has(key))?.span;
  throw new InputError({
    code: "other-model",
    message: `${holder} comes from a model with different equations: ${span ? "this is new or changed" : "one has been removed"}`,
    span,
    hint: "run this model afresh; or, if the saved values still mean the same, add --edited-model (the option 'editedModel')",
  });
}
