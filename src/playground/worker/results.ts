// A run's result, as the page shows it and as it is downloaded.
import { type AutoResult, type IdentifyResult, type Params } from "../../api/index.js";
import { scalarRanges } from "../../api/editing/ranges.js";
import { Recent } from "../../api/shell.js";
import { hasFailed } from "../../commands/command.js";
import type { Report } from "../../report/report.js";
import { noRows } from "../../diagnostics/index.js";
import type { Progress, Rows, Run, Shown, Viewed } from "../messages.js";
import { SAVED_FILES } from "../project/project.js";
import { keyOf } from "../project/runs.js";
import { pageOf } from "./paging.js";
import { type Many, perform, type Performed, type Single } from "./perform.js";
import { recipeOf } from "./recipe.js";
import { namerOf, printed, reportFor } from "./report.js";

/** Every run is seeded, so one that this worker does not hold can be made again with the same result. */
export function results(onProgress: (progress: Progress) => void) {
  const held = new Recent<Promise<Performed>>(1);
  const performed = (run: Run) => held.get(keyOf(run), () => perform(run, onProgress));
  return {
    show: async (viewed: Viewed) => show(viewed, await performed(viewed.run)),
    async rows({ run, series, from }: Viewed & { from: number }) {
      const done = await performed(run);
      return rowsOf(done, pick(done, series).one, from);
    },
    download: async ({ run, form }: { run: Run; form: "csv" | "json" }) =>
      new Blob([...(await performed(run))[form]()]),
  };
}

/** Of many series, the first that has a result, unless one is named. */
function pick(done: Performed, series?: string): { key: string; one: Single | string } {
  if ("single" in done) return { key: "", one: done.single };
  const { split, each } = done;
  const key = series ?? split.keys.find((one) => typeof each.get(one) !== "string") ?? split.keys[0];
  if (key === undefined) throw noRows();
  return { key, one: each.get(key) as Single | string };
}

async function show({ run, series }: Viewed, done: Performed): Promise<Shown> {
  const { command } = done.invocation;
  const { key, one } = pick(done, series);
  const name = "single" in done ? run.data : `${done.split.column} '${key}' of ${run.data}`;
  const common = {
    files: done.files,
    recipe: recipeOf(run, done),
    rows: rowsOf(done, one, 0),
    series: "single" in done ? undefined : listOf(done, key),
    saved: Object.hasOwn(SAVED_FILES, command.name) && series === undefined ? new Blob([...done.json()]) : undefined,
  };
  if (typeof one === "string") {
    const report = {
      title: done.inputs.model.name,
      subtitle: `No result for ${name}`,
      facts: [],
      warnings: [],
      sections: [],
    };
    return { ...common, report, fault: one, notes: [], found: [] };
  }
  const report = await reportFor(command, one, name);
  const { params, draws } = one.outcome.result as { params?: Params; draws?: unknown };
  const hasValues = params && !draws && done.invocation.flags.by === undefined;
  return {
    ...common,
    report: "single" in done ? report : amongMany(report, done),
    notes: one.notes,
    values: hasValues ? { params, ranges: scalarRanges(one.inputs.model, params) } : undefined,
    found: done.invocation.models.length > 0 ? [] : equationsIn(one.outcome.result),
  };
}

/** `identify` finds one model, and `auto` one for each column. */
function equationsIn(result: object) {
  const { source, models = {} } = result as Partial<Pick<IdentifyResult, "source"> & Pick<AutoResult, "models">>;
  if (source !== undefined) return [{ of: "the data", source }];
  return Object.entries(models).map(([of, one]) => ({ of, source: one.source }));
}

/** With what is said of the whole run. */
function amongMany(report: Report, { split, overall }: Many): Report {
  const means = overall ? [printed("Means over all the series", overall)] : [];
  return { ...report, warnings: [...split.warnings, ...report.warnings], sections: [...means, ...report.sections] };
}

function listOf({ split, each }: Many, shown: string) {
  const all = Array.from(each, ([key, one]) => ({
    key,
    trouble: typeof one === "string" ? "failed" : hasFailed(one.outcome) ? "did not converge" : undefined,
  }));
  return { column: split.column, shown, all };
}

/** A page of the CSV: that of the series in view if it has rows of its own, or else that of the whole run. */
function rowsOf(done: Performed, one: Single | string, from: number): Rows | undefined {
  if (typeof one === "string") return undefined;
  const records = "csv" in one.outcome ? one.outcome.csv() : done.hasRows ? done.csv() : undefined;
  const page = records && pageOf(records, from);
  return page && { ...page, header: page.header.map(namerOf(done.invocation.command, one)) };
}
