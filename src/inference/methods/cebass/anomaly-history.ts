// The particles' histories of anomalies, and what they add up to once enough later rows have been seen.
import * as ad from "../../../autodiff/index.js";
import type { Label } from "../../../data/index.js";
import type { FoundAnomaly } from "../../engine/contract.js";
import type { Belief } from "./filter.js";
import { ORDINARY, type Plan } from "./plan.js";

/** The newest anomaly of a history. Particles with a common ancestor share the earlier ones. */
interface Entry {
  readonly row: number;
  readonly component: number;
  earlier: Entry | undefined;
}

export class AnomalyHistory {
  /** The histories of each stored set, the present one first. */
  private readonly sets: (Entry | undefined)[][] = [];
  private weights: number[] = [];
  /** Of the rows that are not yet judged. */
  private readonly times = new Map<number, Label>();
  private readonly reported = new WeakSet<Entry>();

  constructor(
    private readonly plan: Plan,
    private readonly options: { lag: number; threshold: number },
  ) {}

  /** Follows a filter that has just taken `row`, and judges the row that is `lag` before it. */
  record(belief: unknown, row: number, time: Label): FoundAnomaly[] {
    const { plan, sets } = this;
    const { chosen, logWeights } = belief as ad.Mapped<Belief, Float64Array>;
    const histories = Array.from(chosen, (index) => {
      const { horizon, particle, component } = plan.candidates[index];
      const earlier = sets.at(horizon - 1)?.[particle];
      return component === ORDINARY ? earlier : { row: row - horizon + 1, component, earlier };
    });
    sets.unshift(histories);
    sets.length = Math.min(sets.length, plan.depth);
    this.weights = histories.map((_, i) => Math.exp(logWeights[i]));
    this.times.set(row, time);

    const due = row - this.options.lag;
    if (due < 1) return [];
    const found = this.judge(due, new Set(), (entry) => this.reported.add(entry));
    this.times.delete(due);
    // Forgetting what is out of reach keeps an endless stream's memory bounded.
    for (const newest of histories) {
      const oldest = entriesFrom(newest, due - plan.depth).at(-1) ?? newest;
      if (oldest) oldest.earlier = undefined;
    }
    return found;
  }

  /** The rows that are not yet judged, as they look now. It changes nothing. */
  pending(): FoundAnomaly[] {
    const counted = new Set<Entry>();
    const rows = new Set(this.sets.at(0)?.flatMap((newest) => entriesFrom(newest, 1).map(({ row }) => row)));
    return [...rows].sort((a, b) => a - b).flatMap((row) => this.judge(row, counted, (entry) => counted.add(entry)));
  }

  /**
   * Particles disagree on just when an anomaly came, so each gives its nearest one within the longest horizon, and
   * the total goes to the likeliest row. Anomalies in one history are never merged.
   */
  private judge(row: number, counted: ReadonlySet<Entry>, count: (entry: Entry) => void): FoundAnomaly[] {
    const { depth, components } = this.plan;
    const time = this.times.get(row);
    if (time === undefined) return [];
    const distance = (entry: Entry) => Math.abs(entry.row - row);
    const isOpen = (entry: Entry) => distance(entry) <= depth && !this.reported.has(entry) && !counted.has(entry);
    const nearby = this.sets[0].map((newest) => entriesFrom(newest, row - depth).filter(isOpen));
    const suspects = new Set(nearby.flat().flatMap((entry) => (entry.row === row ? [entry.component] : [])));

    const found: FoundAnomaly[] = [];
    for (const component of [...suspects].sort((a, b) => a - b)) {
      const votes = nearby.map((entries) =>
        entries
          .filter((entry) => entry.component === component)
          .sort((a, b) => distance(a) - distance(b))
          .at(0),
      );
      const weightOf = (holds: (vote: Entry) => boolean) =>
        votes.reduce((total, vote, i) => total + (vote && holds(vote) ? this.weights[i] : 0), 0);
      const here = weightOf((vote) => vote.row === row);
      const likelierLater = (vote?: Entry) => vote && vote.row > row && weightOf((to) => to.row === vote.row) > here;
      const probability = Math.min(weightOf(Boolean), 1);
      if (probability < this.options.threshold || here === 0 || votes.some(likelierLater)) continue;
      for (const vote of votes) if (vote) count(vote);
      found.push({ ...components[component], row, time, probability });
    }
    return found;
  }
}

function entriesFrom(newest: Entry | undefined, firstRow: number): Entry[] {
  const entries: Entry[] = [];
  for (let entry = newest; entry && entry.row >= firstRow; entry = entry.earlier) entries.push(entry);
  return entries;
}
