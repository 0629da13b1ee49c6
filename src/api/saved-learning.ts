// What an online learner adds to a stream's saved state, and reading it back.
import type { Copy, OnlineFilter } from "../fit/online/index.js";
import type { MethodCall } from "../model/index.js";
import { plainSettings } from "./calls/fit.js";
import { checkPart } from "./saved-belief.js";
import { damaged, isRecord, type Numbers, numbersOf, written } from "./saved.js";

export interface SavedLearning {
  readonly settings: MethodCall["settings"];
  readonly fixed: string[];
  /** The free parameters' unconstrained coordinates when learning began. */
  readonly origin: Numbers;
  /** How many rows have had a value to learn from. */
  readonly lessons: number;
  /** The packed rows that the next prediction replays. */
  readonly earlier: Numbers;
  /** One for each member of a mixture, and otherwise just one. */
  readonly copies: {
    readonly logWeight: number;
    /** The belief before `earlier`. */
    readonly anchor?: Numbers;
    /** The updater's state, part by part. */
    readonly state: Record<string, Numbers>;
  }[];
}

/** Rebuilds a tree of numbers and arrays of them. A lone number is visited as an array of one. */
function mapParts(
  tree: unknown,
  visit: (path: string, part: Float64Array) => Float64Array,
  path: string[] = [],
): unknown {
  if (tree instanceof Float64Array) return visit(path.join("."), tree);
  if (typeof tree === "number") return visit(path.join("."), Float64Array.of(tree))[0];
  if (Array.isArray(tree)) return tree.map((branch, i) => mapParts(branch, visit, [...path, String(i)]));
  if (!isRecord(tree)) return tree;
  return Object.fromEntries(
    Object.entries(tree).map(([key, branch]) => [key, mapParts(branch, visit, [...path, key])]),
  );
}

function partsOf(tree: unknown): Map<string, Float64Array> {
  const parts = new Map<string, Float64Array>();
  mapParts(tree, (path, part) => {
    parts.set(path, part);
    return part;
  });
  return parts;
}

export function saveLearning({ learning, rowsLearnt, earlier, copies }: OnlineFilter): SavedLearning {
  return {
    settings: plainSettings({ ...learning.settings }),
    fixed: [...learning.fixed],
    origin: written(learning.origin),
    lessons: rowsLearnt,
    earlier: written(earlier),
    copies: copies.map(({ logWeight, anchor, state }) => ({
      logWeight,
      ...(anchor && { anchor: written(anchor) }),
      state: Object.fromEntries([...partsOf(state)].map(([path, part]) => [path, written(part)])),
    })),
  };
}

/** The filter's own state must have been restored already. */
export function restoreLearning(filter: OnlineFilter, saved: SavedLearning): void {
  const { updaters, running, history, window } = filter;
  const rows = saved.earlier.length / history.format.width;
  if (!Number.isInteger(rows) || rows >= window) damaged("online.earlier");
  if (saved.copies.length !== updaters.length) damaged("online.copies");
  filter.earlier = numbersOf(saved.earlier, saved.earlier.length, "online.earlier");
  filter.rowsLearnt = saved.lessons;
  filter.copies = saved.copies.map(({ logWeight, anchor, state }, j): Copy => {
    const { start, laterLayout = start } = updaters[j];
    const layout = saved.lessons > 0 ? laterLayout : start;
    function read(path: string, initial: Float64Array): Float64Array {
      const field = `online.state.${path}`;
      const numbers = numbersOf(state[path], initial.length, field);
      // Each updater packs its covariance in its own way, but all start it as a diagonal.
      const variances = numbers.filter((_, i) => initial[i] > 0);
      if (path.endsWith("covariance")) checkPart(field, variances, [1, 1, variances.length]);
      return checkPart(field, numbers);
    }
    const hasAnchor = anchor !== undefined || rows > 0;
    return {
      logWeight,
      anchor: hasAnchor
        ? checkPart("online.anchor", numbersOf(anchor, running?.belief.length ?? -1, "online.anchor"))
        : undefined,
      state: mapParts(layout, read) as Copy["state"],
    };
  });
}
