// A slider for each parameter that is a single number.
import type { Range } from "../../api/editing/ranges.js";
import { figure } from "../../report/report.js";
import { busy, tune, tuning } from "../state/result.js";
import { Panel } from "./parts.js";
import { NOTCHES, notchOf, scaleOf } from "./scale.js";

function Slider({ range, moved }: { range: Range; moved: Readonly<Record<string, number>> }) {
  const { name } = range;
  const value = Object.hasOwn(moved, name) ? moved[name] : range.value;
  return (
    <label>
      <span>{name}</span>
      <input
        type="range"
        min={0}
        max={1}
        step={1 / NOTCHES}
        value={notchOf(range, value)}
        aria-label={name}
        aria-valuetext={figure(value, 4)}
        // It would otherwise queue a run at values that this one is about to replace.
        disabled={busy.value && !busy.value.isTuning}
        onInput={({ currentTarget }) => tune({ ...moved, [name]: scaleOf(range).valueAt(currentTarget.valueAsNumber) })}
      />
      <span class="value">{figure(value, 4)}</span>
    </label>
  );
}

export function Sliders() {
  const { ranges = [], moved = {} } = tuning.value ?? {};
  if (ranges.length === 0) return null;
  const reset = (
    <button disabled={Object.keys(moved).length === 0} onClick={() => tune({})}>
      Back to the estimates
    </button>
  );
  return (
    <Panel title="Parameters" actions={reset}>
      <div class="sliders">
        {ranges.map((range) => (
          <Slider key={range.name} range={range} moved={moved} />
        ))}
      </div>
    </Panel>
  );
}
