// What online learning cannot take, and the start of what it can.
import { InputError, listed, type Span } from "../../diagnostics/index.js";
import { methods, type StreamSetup } from "../../inference/index.js";
import { elementName, freeCoordinates, unconstrain } from "../../model/index.js";
import type { UpdaterKind } from "./updater.js";

function refuse(needs: string, what: string, hint: string, span?: Span): never {
  throw new InputError({ code: "optimizer-refused", message: `'online' needs ${needs}, but ${what}`, span, hint });
}

export function refuseMethod({ model, choice: { entry, plan } }: StreamSetup, kind: UpdaterKind): void {
  if (!kind.measures || plan.operations.predictive) return;
  const names = methods.candidates(model, { operations: { predictive: "measure" } }).map((other) => other.entry.name);
  refuse(
    `a formula for each row's prediction with the updater '${kind.name}'`,
    `the method '${entry.name}' has none`,
    `use an optimiser, as in 'online(updater: adam)'${names.length > 0 ? `, or the method ${listed(names, "or")}` : ""}`,
  );
}

/** The position of the setup's values. */
export function originOf({ model, values }: StreamSetup, fixed: ReadonlySet<string>): Float64Array {
  const origin = unconstrain(model, new Map(model.parameters.map(({ name }, i) => [name, values[i]])), fixed);
  if (origin.length === 0) {
    const what = model.parameters.length > 0 ? "every one is held" : "the model has none";
    refuse("a parameter to learn", what, "filter without it");
  }
  const stuck = freeCoordinates(model, fixed).find((_, i) => !Number.isFinite(origin[i]));
  if (!stuck) return origin;
  const { parameter, element } = stuck;
  const what = `'${elementName(parameter, element)}' starts on its bound, which it could never leave`;
  return refuse("start values inside their ranges", what, "start it further in, or hold it fixed", parameter.span);
}
