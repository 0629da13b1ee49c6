// The result in view: its report, with the page's own parts set into it.
import { createPortal } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Report } from "../../report/report.js";
import { element } from "../../report/view/dom.js";
import { ReportView } from "../../report/view/view.js";
import type { Control, SeriesList } from "../messages.js";
import { commands } from "../state/projects.js";
import { busy, change, type Result, result, viewSeries } from "../state/result.js";
import { ChartTable, tabled } from "./chart-table.js";
import { Downloads, Recipe, saveChart } from "./downloads.js";
import { Fault, Message, Warnings } from "./message.js";
import { RowsTable } from "./rows.js";
import { inPlainWords } from "./wording.js";

/** One for the page's life, since a view listens to the window. */
const root = element("div", "report");
const view = new ReportView(root, { Table: (chart) => (tabled.value = chart), PNG: saveChart });
const [top, table] = [element("div", "own"), element("div", "own")];

/** The page shows the warnings itself, with their buttons. */
function forThePage(report: Report, controls: readonly Control[]): Report {
  const sections = report.sections.map(({ title, blocks }) => ({
    title,
    blocks: blocks.map((block) => ("text" in block ? { ...block, text: inPlainWords(block.text, controls) } : block)),
  }));
  return { ...report, warnings: [], sections };
}

export function ResultPanel() {
  const made = result.value;
  return <div class={change.value ? "result stale" : "result"}>{made ? <Made made={made} /> : <Nothing />}</div>;
}

const Nothing = () =>
  busy.value ? null : <p class="empty">Choose a command and run it. Its charts and tables appear here.</p>;

function Made({ made }: { made: Result }) {
  const frame = useRef<HTMLDivElement>(null);
  const { run, shown } = made;
  useLayoutEffect(() => frame.current?.append(root), []);
  useLayoutEffect(() => {
    const { controls = [] } = commands.value.find(({ name }) => name === run.command) ?? {};
    view.show(forThePage(shown.report, controls), [top, table]);
  }, [shown]);
  const above = (
    <>
      <Downloads made={made} />
      <Recipe {...shown.recipe} />
      <Fault text={shown.fault} command={run.command} />
      <Warnings texts={shown.report.warnings} command={run.command} />
      {shown.notes.map((text) => (
        <p class="note">
          Note: <Message text={text} command={run.command} />
        </p>
      ))}
    </>
  );
  return (
    <>
      {shown.series && <SeriesPicker made={made} {...shown.series} />}
      <div ref={frame} />
      <ChartTable />
      {createPortal(above, top)}
      {createPortal(shown.rows && <RowsTable made={made} first={shown.rows} />, table)}
    </>
  );
}

const LINES = 5;

function SeriesPicker({ made, column, shown, all }: SeriesList & { made: Result }) {
  const troubled = all.filter(({ trouble }) => trouble).length;
  return (
    <label class="series">
      <span>
        Series, by {column}: {all.length.toLocaleString("en")}
        {troubled > 0 && <span class="caution">{troubled.toLocaleString("en")} failed or did not converge</span>}
      </span>
      <select
        size={Math.max(2, Math.min(all.length, LINES))}
        value={shown}
        onChange={({ currentTarget }) => viewSeries(made, currentTarget.value)}
      >
        {all.map(({ key, trouble }) => (
          <option value={key}>{trouble ? `${key} (${trouble})` : key}</option>
        ))}
      </select>
    </label>
  );
}
