// Checks the statements of a model against each other, and puts them in the order in which they can be computed.
import { sizeOf } from "../autodiff/index.js";
import { type Diagnostic, grouped, InputError } from "../diagnostics/index.js";
import { type Slot, stateLayout } from "./layout.js";
import { atLag, type Draft, factsOf, type Model, type Parameter, type Rule, type Series } from "./model.js";
import { dependencyOrder } from "./order.js";
import { planStart } from "./start-plan.js";
import { findStructure } from "./structure.js";

export function assemble(draft: Draft): Model {
  const faults: Diagnostic[] = [];
  function attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.push(...error.diagnostics);
      return undefined;
    }
  }
  const parameterOrder = attempt(() => orderParameters(draft.parameters));
  const ordered = attempt(() => orderEquations(draft.equations));
  const equations = ordered ?? draft.equations;
  const transitions = equations.filter(({ targets }) => targets[0].role === "state");
  const observations = equations.filter(({ targets }) => targets[0].role === "observed");
  checkStateSize({ ...draft, transitions, observations });
  const start = ordered && attempt(() => planStart({ ...draft, transitions, observations }));
  if (!parameterOrder || !start) throw new InputError(faults);

  const model = { ...draft, equations, transitions, observations, parameterOrder, start, logged: loggedSeries(draft) };
  return { ...model, structure: findStructure(model) };
}

const LARGEST_STATE = 1_000_000;

function checkStateSize(model: Parameters<typeof stateLayout>[0]): void {
  const { size, slots } = stateLayout(model, true);
  if (size <= LARGEST_STATE) return;
  const sizeOfSlot = ({ series, depth }: Slot) => depth * sizeOf(series.shape);
  const { series } = slots.reduce((a, b) => (sizeOfSlot(b) > sizeOfSlot(a) ? b : a));
  throw new InputError({
    code: "too-large",
    message: `the state has ${grouped(size)} elements with its lags, but can have at most ${grouped(LARGEST_STATE)}`,
    span: series.span,
    hint: `'${series.name}' is the largest part: make it smaller, or its lags shorter`,
  });
}

function orderParameters(parameters: readonly Parameter[]): Parameter[] {
  const sorted = dependencyOrder(parameters, ({ after }) => parameters.filter(({ name }) => after.has(name)));
  if (!sorted.cycle) return sorted.order;
  const chain = [...sorted.cycle, sorted.cycle[0]].map(({ name }) => name).join(" → ");
  throw new InputError({
    code: "cycle",
    message: `the bounds or start values of these parameters depend on each other: ${chain}`,
    span: sorted.cycle[0].span,
    hint: "state the relation once: with 'b > a', 'a' needs no bound of its own",
  });
}

function orderEquations(equations: readonly Rule[]): Rule[] {
  const presentReads = (rule: Rule) => rule.needs.reads.filter(({ newest }) => newest === 0);
  const giving = (series: Series) => equations.filter(({ targets }) => targets.includes(series));
  const sorted = dependencyOrder(equations, (rule) => presentReads(rule).flatMap(({ series }) => giving(series)));
  if (!sorted.cycle) return sorted.order;
  const { cycle } = sorted;
  const links = cycle.map((rule, i) => {
    const next = cycle[(i + 1) % cycle.length];
    return presentReads(rule).filter(({ series }) => next.targets.includes(series))[0];
  });
  const chain = [links[links.length - 1], ...links].map(({ series }) => atLag(series, 0)).join(" → ");
  throw new InputError({
    code: "cycle",
    message: `a value cannot depend on itself within one time step: ${chain}`,
    span: links[0].span,
    related: links.slice(1).map(({ series, span }) => ({ span, message: `'${atLag(series, 0)}' is read here` })),
    hint: `did you mean '${atLag(links[0].series, 1)}'?`,
  });
}

/** Those whose equation is lognormal, and whose start makes sense on the log scale. */
function loggedSeries({ equations, starts }: Draft): Set<Series> {
  const isLogged = (rule: Rule) => factsOf(rule).gaussianScale === "log";
  const suits = (series: Series) =>
    starts.every((start) => {
      if (start.kind !== "law" || !start.targets.includes(series)) return true;
      return start.targets.length === 1 && (start.distribution === undefined || isLogged(start));
    });
  const logged = equations.filter((rule) => isLogged(rule) && rule.targets.every(suits));
  return new Set(logged.flatMap(({ targets }) => targets));
}
