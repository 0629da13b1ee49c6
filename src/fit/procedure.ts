// What learners and samplers share: how one is named, set up and chosen.
import type { SettingSpecs } from "../diagnostics/settings.js";
import type { Refusal } from "../inference/index.js";
import type { Model } from "../model/index.js";

export interface Procedure<Task, Settings> {
  readonly name: string;
  readonly summary: string;
  readonly settings: SettingSpecs<Settings>;
  /** The filter that it works with, where the model and the caller name none and the usual choice would not do. */
  preferredMethod?(model: Model): string | undefined;
  refusal(task: Task, settings: Settings): Refusal | undefined;
  /** Whether it is a good default for a task that it can take. The first such one in its table is chosen. */
  suits(task: Task): boolean;
}
