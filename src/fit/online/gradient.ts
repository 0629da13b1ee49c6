// Any gradient optimiser as an updater: one step on each row's negative log-likelihood.
import { badSetting, type SettingSpecs } from "../../diagnostics/index.js";
import { clipped } from "../../optim/descend.js";
import type { OptimizerKind } from "../../optim/optimizer.js";
import { zerosLike } from "../../optim/vector.js";
import {
  type AscentSettings,
  groupsOf,
  isCall,
  optimizerOf,
  ratesOf,
  scheduleOf,
  settingsOf,
} from "../ascent/settings.js";
import type { Updater, UpdaterKind, UpdaterState } from "./updater.js";

export function gradientUpdater(kind: OptimizerKind): UpdaterKind<AscentSettings> {
  const { schedule, steps, clip, rates } = settingsOf(kind);
  const options: SettingSpecs<object> = { ...kind.options, schedule, steps, clip, rates };
  return {
    name: kind.name,
    options: options as SettingSpecs<AscentSettings>,
    measures: false,
    build(settings, { model, axes, origin }) {
      const optimizer = optimizerOf(kind, settings);
      const factorAt = scheduled(settings);
      const factors = ratesOf(settings, model, axes);
      const sizes = groupsOf({ ...settings, groups: "parameters" }, model, axes).map(({ length }) => length);
      const first = optimizer.init(origin, sizes);
      const updater: Updater<UpdaterState & { readonly optimizer: unknown }> = {
        start: { position: origin, optimizer: first },
        laterLayout: { position: origin, optimizer: optimizer.update(zerosLike(origin), first, origin).state },
        update({ position, optimizer: before }, feedback) {
          const { move, state } = optimizer.update(clipped(feedback.gradient(), settings.clip), before, position);
          const factor = factorAt(feedback.index + 1);
          return { position: position.map((x, i) => x + factor * factors[i] * move[i]), optimizer: state };
        },
      };
      return [updater];
    },
  };
}

/** A stream has no known end, so a schedule that needs one is given `steps`, and keeps its last factor after them. */
function scheduled(settings: AscentSettings): (step: number) => number {
  const { schedule: asked, steps = Infinity } = settings;
  if ((isCall(asked) ? asked.name : asked) === "cosine" && steps === Infinity) {
    throw badSetting("the schedule 'cosine' has no end", "give 'steps', the number of rows over which it falls");
  }
  const schedule = scheduleOf(settings);
  return (step) => schedule?.(Math.min(step, steps), steps) ?? 1;
}
