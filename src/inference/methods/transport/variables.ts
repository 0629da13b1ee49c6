// The variables of a row's map, in order: the lasting unknowns, the new state, and the old state. The lasting ones are
// any parameters being inferred, and the draws of the start that states with the equation `c[t] = c[t-1]` keep.
import { range, sizeOf } from "../../../autodiff/index.js";
import { freeCoordinates, type Model, type Parameter, probeIn, type Rule, type Series } from "../../../model/index.js";
import { decompose, type Factor } from "./decomposition.js";
import type { Pattern, Slots } from "./map.js";
import { directPattern, minFillOrder } from "./sparsity.js";

/** A prior or an observation. The density of a state's draw goes with the variables that it gives. */
export type Term = Parameter | Rule;

export interface Variables {
  /** How many are lasting, and how many the new state has. The old state has more only if the start needs them. */
  readonly lasting: number;
  readonly moving: number;
  readonly pattern: Pattern;
  readonly factors: readonly Factor<Term>[];
  readonly constantStates: ReadonlySet<Series>;
  /** For the parameters' free coordinates, and for each random link of the start and of the transition in turn. */
  readonly parameters: Slots;
  readonly start: readonly Slots[];
  readonly transition: readonly Slots[];
}

/** Whether the equation is `c[t] = c[t-1]`. */
export function keepsValue(model: Model, { distribution, targets, needs, law }: Rule): boolean {
  const readsOwnLast = needs.reads.every(({ series, oldest }) => series === targets[0] && oldest === 1);
  if (distribution !== undefined || targets.length > 1 || !readsOwnLast) return false;
  const { result, seriesLeaves } = probeIn(model, law);
  return seriesLeaves.has(result.moments().mean);
}

/** What one term of the density involves. */
interface Scope {
  readonly series: readonly Series[];
  readonly parameters: readonly string[];
}

interface StartScope extends Scope {
  /** The series of each value that it gives. A series comes once for each of its lags. */
  readonly gives: readonly Series[];
  readonly isRandom: boolean;
}

function scopeOf({ targets, needs }: Rule): Scope {
  const series = [...targets, ...needs.reads.map((read) => read.series)];
  return { series: series.filter(({ role }) => role === "state"), parameters: [...needs.parameters] };
}

/** In the order of the start's chain. */
function startScopes({ start: { stationary, steps } }: Model): StartScope[] {
  const scopes = steps.flatMap((step) => {
    if (step.kind !== "law") return [];
    return { ...scopeOf(step.rule), gives: step.rule.targets, isRandom: step.rule.distribution !== undefined };
  });
  if (!stationary) return scopes;
  const gives = [...stationary.depths].flatMap(([series, depth]) => range(depth).map(() => series));
  const parameters = stationary.equations.flatMap(({ needs }) => [...needs.parameters]);
  return [{ series: gives, parameters, gives, isRandom: true }, ...scopes];
}

/** The parts of the start that the constant states depend on. */
function lastingScopes(start: readonly StartScope[], constantStates: ReadonlySet<Series>): StartScope[] {
  const needed = new Set(constantStates);
  return start.toReversed().filter(({ gives, series }) => {
    if (!gives.some((one) => needed.has(one))) return false;
    for (const one of series) needed.add(one);
    return true;
  });
}

/** Numbers the variables as they are asked for, and remembers which belong to each series and parameter. */
class Register {
  count = 0;
  private readonly owned = new Map<Series | string, number[]>();

  add(owner: Series | string, size: number): number[] {
    const added = range(size).map(() => this.count++);
    this.owned.set(owner, [...this.of(owner), ...added]);
    return added;
  }

  of(owner: Series | string): number[] {
    return this.owned.get(owner) ?? [];
  }
}

/** The previous map mixes all the states that any chain of terms joins, so each such group is one clique. */
function merged(cliques: readonly Slots[], isState: (variable: number) => boolean): Slots[] {
  let groups: Slots[] = [];
  for (const clique of cliques) {
    const touches = (group: Slots) => group.some((variable) => isState(variable) && clique.includes(variable));
    groups = [...groups.filter((group) => !touches(group)), [...new Set([clique, ...groups.filter(touches)].flat())]];
  }
  return groups;
}

/** `held` names the parameters that are not inferred. */
export function variablesOf(model: Model, held: { has(name: string): boolean }): Variables {
  const constantStates = new Set(model.transitions.filter((rule) => keepsValue(model, rule)).flatMap((r) => r.targets));
  const start = startScopes(model);
  const kept = lastingScopes(start, constantStates);
  const moves = model.transitions.filter(({ distribution }) => distribution !== undefined);

  const register = new Register();
  const add = (series: Series) => register.add(series, sizeOf(series.shape));
  const parameters = freeCoordinates(model, held).flatMap(({ parameter }) => register.add(parameter.name, 1));
  const keptSlots = new Map(kept.filter(({ isRandom }) => isRandom).map((one) => [one, one.gives.flatMap(add)]));
  const lasting = register.count;
  const transition = moves.map(({ targets }) => targets.flatMap(add));
  const moving = register.count - lasting;
  // The start's draws take the places of the old state, and further ones where a series has several.
  const vacant = new Map(moves.flatMap(({ targets }) => targets).map((series) => [series, add(series)]));
  const occupy = (series: Series) => {
    const slots = vacant.get(series) ?? add(series);
    vacant.delete(series);
    return slots;
  };
  const startSlots = start
    .filter(({ isRandom }) => isRandom)
    .map((one) => keptSlots.get(one) ?? one.gives.flatMap(occupy));

  const named = new Map(model.parameters.map((parameter) => [parameter.name, parameter]));
  const behind = (name: string): number[] =>
    held.has(name) ? [] : [...register.of(name), ...[...(named.get(name)?.after ?? [])].flatMap(behind)];
  const behindConstants = [...[...keptSlots.values()].flat(), ...kept.flatMap((one) => one.parameters.flatMap(behind))];
  const isKept = (series: Series) => kept.some(({ gives }) => gives.includes(series));
  const cliqueOf = ({ series, parameters: names }: Scope) => [
    ...series.flatMap((one) => [...register.of(one), ...(isKept(one) ? behindConstants : [])]),
    ...names.flatMap(behind),
  ];
  const priorOf = ({ name, prior, after }: Parameter) => ({
    series: [],
    parameters: [name, ...after, ...(prior?.needs.parameters ?? [])],
  });
  // The stationary law ties only what the equations tie already.
  const ownStart = start.slice(model.start.stationary ? 1 : 0);
  const scopes = [...model.parameters.map(priorOf), ...ownStart, ...model.equations.map(scopeOf)];
  const cliques = merged(scopes.map(cliqueOf), (variable) => variable >= lasting);

  const amongLasting = cliques.map((clique) => clique.filter((variable) => variable < lasting));
  const order = minFillOrder(lasting, amongLasting);
  const placed = (slots: Slots) => slots.map((variable) => (variable < lasting ? order.indexOf(variable) : variable));
  const pattern = directPattern(register.count, cliques.map(placed));

  const terms = new Map<Term, Slots>([
    ...model.parameters.map((parameter) => [parameter, placed(cliqueOf(priorOf(parameter)))] as const),
    ...model.observations.map((rule) => [rule, placed(cliqueOf(scopeOf(rule)))] as const),
  ]);
  // A lasting unknown has a proper density only along with all that its prior or its start reads.
  const companions = (variable: number) => {
    if (variable >= lasting) return [];
    const owner = model.parameters.find(({ name }) => register.of(name).includes(order[variable]));
    return placed(owner ? cliqueOf(priorOf(owner)) : behindConstants);
  };
  return {
    lasting,
    moving,
    pattern,
    factors: decompose(pattern, terms, companions),
    constantStates,
    parameters: placed(parameters),
    start: startSlots.map(placed),
    transition,
  };
}
