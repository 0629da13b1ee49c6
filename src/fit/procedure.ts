// What learners and samplers share: how one is set up and chosen.
import { listed } from "../diagnostics/index.js";
import {
  type Asked,
  choose,
  type Entry,
  isRefusal,
  type Menu,
  type Needs,
  type Refusal,
  survey,
} from "../inference/index.js";

export interface Procedure<Task, Settings> extends Entry<Settings> {
  /** What it needs of the method. */
  readonly needs: Needs;
  refusal?(task: Task, settings: Settings): Refusal | undefined;
  /** Whether it is a good default for a task that it can take. Without this, it must be asked for. */
  suits?(task: Task): boolean;
}

/** The one that was asked for, if it can take the task; without one, the first that suits. */
export function chooseProcedure<Task, Listed extends Procedure<Task, unknown>>(
  menu: Menu<Listed>,
  task: Task,
  asked: Asked<Listed> | undefined,
): Asked<Listed> {
  const judge = ({ entry, settings }: Asked<Listed>) => entry.refusal?.(task, settings) ?? {};
  const suited = () => survey({ ...menu, entries: menu.entries.filter((entry) => entry.suits?.(task)) }, judge);
  const alternatives = () => {
    const names = suited().flatMap(({ entry, plan }) => (isRefusal(plan) ? [] : entry.name));
    return names.length > 0 ? `use ${listed(names, "or")}` : "";
  };
  const candidates = asked ? [asked] : suited();
  // Where none that suits can take the task, the first says why.
  return choose(menu, candidates.find((one) => !isRefusal(judge(one))) ?? candidates[0], judge, alternatives);
}
