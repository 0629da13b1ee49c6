// What can be said of a model without data: its structure, and the method that each command would choose.
import type { Model as CheckedModel } from "../../model/index.js";
import { type Accuracy, explainRefusal, isRefusal, mayGiveWay, methods } from "../../inference/index.js";
import { recordedInputs, stateLayout, type StructureName } from "../../model/index.js";
import type { Declaration } from "../command.js";
import { COMMANDS } from "./index.js";
import { checkedOf, type Model } from "../model.js";

/** The method that a command uses when none is named. */
export interface MethodChoice {
  readonly method: string;
  readonly accuracy: Accuracy;
  readonly reason: string;
  /** Those that are tried in turn if it fails its own check on the data. */
  readonly fallbacks: string[];
}

/** What `check` gives. */
export interface CheckResult {
  readonly model: string;
  readonly structure: StructureName;
  /** The length of the state vector, once lags are stacked. */
  readonly stateSize: number;
  /** The one used when none is asked for. */
  readonly method: string;
  /** By command. One that no method can serve is absent. */
  readonly commands: Record<string, MethodChoice>;
  /** All that apply. */
  readonly methods: string[];
  /** Why each of the others does not, and where in the source. */
  readonly refused: Record<string, { readonly reason: string; readonly line: number; readonly column: number }>;
  readonly warnings: string[];
}

/** The model's structure, its default method, and why others do not apply. */
export function check(model: Model): CheckResult {
  const checked = checkedOf(model);
  const refused = methods.survey(checked).flatMap(({ entry: { name }, plan: refusal }) => {
    if (!isRefusal(refusal)) return [];
    const { line, column } = refusal.span;
    return [[name, { reason: explainRefusal(name, refusal), line, column }] as const];
  });
  const layout = stateLayout(checked);
  return {
    model: checked.name,
    structure: checked.structure.name,
    stateSize: layout.slots.length > 0 ? layout.size : 0,
    method: methods.choose(checked).entry.name,
    commands: Object.fromEntries(
      CHOOSING.flatMap((name) => {
        const choice = choiceFor(checked, COMMANDS[name] as Declaration);
        return choice ? [[name, choice]] : [];
      }),
    ),
    methods: methods.survey(checked).flatMap(({ entry, plan }) => (isRefusal(plan) ? [] : entry.name)),
    refused: Object.fromEntries(refused),
    warnings: unusedDeclarations(checked).map(({ message }) => message),
  };
}

export function unusedDeclarations(checked: CheckedModel): { name: string; message: string }[] {
  const { parameters, equations, starts, constraints, derived } = checked;
  const priors = parameters.flatMap(({ prior }) => prior ?? []);
  const readers = [
    ...equations,
    ...(checked.inverse ? [checked.inverse] : []),
    ...constraints,
    ...priors,
    ...starts.filter((start) => start.kind === "law"),
  ];
  const used = new Set(readers.flatMap(({ needs }) => [...needs.parameters]));
  const read = new Set(
    [...readers, ...derived].flatMap(({ needs }) => needs.reads.map(({ series }) => series.lead?.of ?? series)),
  );
  const inputs = recordedInputs(checked).filter((one) => !read.has(one));
  return [...parameters.filter(({ name }) => !used.has(name)), ...inputs].map(({ name }) => ({
    name,
    message: `'${name}' is declared, but no equation uses it`,
  }));
}

const CHOOSING = ["loglik", "fit", "filter", "smooth", "forecast", "backtest", "sample"] as const;

/** Absent where no method can serve the command. */
function choiceFor(model: CheckedModel, command: Declaration): MethodChoice | undefined {
  const needs = command.needs?.({}, model);
  const isServed = methods.candidates(model, needs).some(({ entry }) => entry.name === (model.infer ?? entry).name);
  if (!isServed) return undefined;
  const choice = methods.choose(model, needs);
  return {
    method: choice.entry.name,
    accuracy: choice.plan.accuracy,
    reason: choice.isNamed ? "the model names it" : (choice.plan.suits ?? "no other method can"),
    fallbacks: mayGiveWay(choice) ? methods.fallbacks(model, choice).map(({ entry }) => entry.name) : [],
  };
}
