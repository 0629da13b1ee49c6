// What learners and samplers share: how one is set up and chosen.
import { listed } from "../diagnostics/index.js";
import {
  type Asked,
  choose,
  type Entry,
  isRefusal,
  type Menu,
  type Needs,
  readCall,
  type Refusal,
} from "../inference/index.js";

export interface Procedure<Task, Settings> extends Entry<Settings> {
  /** What it needs of the method. */
  readonly needs: Needs;
  refusal(task: Task, settings: Settings): Refusal | undefined;
  /** Whether it is a good default for a task that it can take. */
  suits(task: Task): boolean;
}

/** The one that was asked for, if it can take the task; without one, the first that suits. */
export function chooseProcedure<Task, Listed extends Procedure<Task, unknown>>(
  menu: Menu<Listed>,
  task: Task,
  asked: Asked<Listed> | undefined,
): Asked<Listed> {
  const judge = ({ entry, settings }: Asked<Listed>) => entry.refusal(task, settings) ?? {};
  const all = () => menu.entries.map(({ name }) => readCall(menu, { name, settings: {} }));
  const suited = asked ? [asked] : all().filter(({ entry }) => entry.suits(task));
  const alternatives = () => {
    const able = all().filter((one) => !isRefusal(judge(one)) && one.entry.suits(task));
    return able.length > 0
      ? `use ${listed(
          able.map(({ entry }) => entry.name),
          "or",
        )}`
      : "";
  };
  // Where none that suits can take the task, the first says why.
  return choose(menu, suited.find((one) => !isRefusal(judge(one))) ?? suited[0], judge, alternatives);
}
