// From a call's model, data and options to the problem that inference works on.
import { type DataInput, type RowCount, toTable } from "../data/index.js";
import { didYouMean, InputError, labelling, noRows } from "../diagnostics/index.js";
import { readMethodCall } from "../dsl/index.js";
import {
  type Accuracy,
  type Choice,
  type Findings,
  firstRows,
  methods,
  METHODS,
  onlySeriesOf,
  Problem,
  readRecords,
  rowCountOf,
  SeriesProblem,
  toDataset,
} from "../inference/index.js";
import type { Model as CheckedModel, Setting } from "../model/index.js";
import type { Options } from "../schema/index.js";
import type { Declaration, Settled } from "./command.js";
import { checkedOf, type Model } from "./model.js";
import { METHOD_OPTIONS, type MethodOptions, seedOf } from "./options.js";
import { Pooled, type PooledSet } from "./pooled.js";

type Asking<Table extends Options> = Pick<Declaration<Table>, "options" | "needs">;

export function problemOf<Table extends Options>(
  model: Model,
  data: DataInput | Pooled,
  options: Settled<Table> & MethodOptions,
  declared: Asking<Table>,
): Problem {
  const choice = choiceOf(checkedOf(model), options, declared);
  function read({ data: one, rows }: Partial<PooledSet>) {
    const records = readRecords(checkedOf(model), toTable(one as DataInput), options);
    return toDataset(rows === undefined ? records : firstRows(records, rows));
  }
  const sets: readonly Partial<PooledSet>[] = data instanceof Pooled ? data.sets : [{ data }];
  return new Problem(
    sets.map((set) => ({ label: set.label, data: labelling(set.label, () => read(set)) })),
    choice,
    seedOf(options),
    data instanceof Pooled ? data.crew : undefined,
  );
}

/** Options that the command does not declare are the method's settings. */
export function choiceOf<Table extends Options>(
  model: CheckedModel,
  options: Settled<Table> & MethodOptions,
  declared: Asking<Table>,
): Choice {
  const isOwn = (name: string) => Object.hasOwn(METHOD_OPTIONS, name) || Object.hasOwn(declared.options, name);
  const asked = options.method === undefined ? undefined : readMethodCall(options.method, "method");
  const extra = Object.entries(options).filter(([name, value]) => value !== undefined && !isOwn(name));
  for (const [name] of extra) {
    if (METHODS.some(({ settings }) => Object.hasOwn(settings as object, name))) continue;
    const settings = METHODS.flatMap((one) => Object.keys(one.settings as object));
    const flagged = Object.keys(declared.options).find((own) => declared.options[own].flag === name);
    throw new InputError({
      code: "unknown-option",
      message: `there is no option '${name}' here`,
      hint: flagged
        ? `what the command line takes as --${name} is the option '${flagged}'`
        : didYouMean(name, [...Object.keys({ ...METHOD_OPTIONS, ...declared.options }), ...settings]),
    });
  }
  const settings = { ...asked?.settings, ...(Object.fromEntries(extra) as Record<string, Setting>) };
  return methods.choose(model, declared.needs?.(options, model), { name: asked?.name, settings });
}

/** The one series that a query is about. */
export function seriesOf(problem: Problem): SeriesProblem {
  refuseNoRows(problem);
  return onlySeriesOf(problem);
}

export function refuseNoRows({ data }: Problem): void {
  if (data.rows > 0) return;
  throw noRows();
}

/** What saved parameters hold of the rows that they go with. */
export interface Counted {
  /** Present if the equations read `t`, so that it can carry on in a later file. */
  readonly rowCount?: RowCount;
}

export function countOf({ sets }: Problem): Counted {
  const rowCount = rowCountOf(sets.map(({ data }) => data));
  return rowCount ? { rowCount } : {};
}

/** The fields that every result has. */
export interface Result {
  readonly method: string;
  /** How the method's log-likelihood and states stand to the model's own. Absent from files of earlier releases. */
  readonly accuracy?: Accuracy;
  /** Present if no method was named. A later command that is given this result then makes its own choice. */
  readonly chosen?: true;
  /** Present where the result depends on it. */
  readonly seed?: number;
  /** What the method saw of its own accuracy. */
  readonly diagnostics?: Findings["diagnostics"];
  readonly warnings: string[];
}

export function resultOf(
  problem: Problem | SeriesProblem,
  { warnings = [], diagnostics, random }: Findings & { readonly random?: boolean },
): Result {
  return {
    method: problem.choice.entry.name,
    accuracy: problem.choice.plan.accuracy,
    ...(!problem.choice.isNamed && { chosen: true }),
    ...((random ?? problem.choice.plan.random) && { seed: problem.seed }),
    ...(diagnostics && { diagnostics }),
    warnings: [...problem.data.warnings, ...warnings],
  };
}
