// A report on the page.
import type { Block, Chart, Report, TableBlock } from "../report.js";
import { type ChartActions, ChartView } from "./chart.js";
import { element, setChildren } from "./dom.js";
import { driversGraph } from "./graph.js";

export class ReportView {
  private readonly grids = new Map<string, HTMLElement>();
  private charts = new Map<string, ChartView>();

  constructor(
    private readonly root: HTMLElement,
    private readonly actions: ChartActions = {},
  ) {
    const repaint = () => {
      for (const chart of this.charts.values()) chart.repaint();
    };
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint);
    // Paper shows the charts that are out of sight too, and is white whatever the theme.
    for (const event of ["beforeprint", "afterprint"]) {
      addEventListener(event, () => {
        document.documentElement.classList.toggle("printing", event === "beforeprint");
        repaint();
      });
    }
  }

  /**
   * A chart that the last report had too is kept and given the new numbers, which is far quicker than making it.
   * `own` may have elements of the page's own, to follow the header and the first section.
   */
  show({ title, subtitle, facts, warnings, sections }: Report, own: readonly Element[] = []): void {
    const earlier = this.charts;
    this.charts = new Map();
    const chartOf = (chart: Chart) => {
      const marks = chart.layers.map(({ label, mark, tone }) => [label, mark, tone]);
      const key = JSON.stringify([this.charts.size, chart.title, chart.xLabel, chart.xKind, chart.x.length, marks]);
      const kept = earlier.get(key);
      earlier.delete(key);
      kept?.update(chart);
      const view = kept ?? new ChartView(chart, this.actions);
      this.charts.set(key, view);
      return view.root;
    };
    const pairs = facts.map(([label, value]) => element("div", "", element("dt", "", label), element("dd", "", value)));
    const cautions = warnings.map((warning) => element("li", "", element("b", "", "Warning: "), warning));
    const shown = sections.map((section) => {
      const grid = this.gridOf(section.title);
      setChildren(
        grid,
        section.blocks.map((block) => (block.kind === "chart" ? chartOf(block) : still(block))),
      );
      return grid.parentElement as HTMLElement;
    });
    setChildren(this.root, [
      element("header", "", element("h1", "", title), element("p", "note", subtitle), element("dl", "", ...pairs)),
      ...(cautions.length > 0 ? [element("ul", "warnings", ...cautions)] : []),
      ...own.slice(0, 1),
      ...shown.slice(0, 1),
      ...own.slice(1),
      ...shown.slice(1),
    ]);
    for (const chart of earlier.values()) chart.destroy();
  }

  private gridOf(title: string): HTMLElement {
    const grid = this.grids.get(title) ?? element("div", "blocks");
    if (!grid.parentElement) element("section", "", element("h2", "", title), grid);
    this.grids.set(title, grid);
    return grid;
  }
}

function still(block: Exclude<Block, Chart>): HTMLElement {
  switch (block.kind) {
    case "note":
      return element("p", "note wide", block.text);
    case "code":
      return element("pre", "wide", block.text);
    case "graph":
      return driversGraph(block.drivers);
    case "table":
      return table(block);
  }
}

function table({ header, rows }: TableBlock): HTMLElement {
  const row = (tag: "th" | "td", cells: readonly string[]) =>
    element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const body = element("tbody", "", ...rows.map((cells) => row("td", cells)));
  const whole = element("table", "", element("thead", "", row("th", header)), body);
  const frame = element("div", header.length > 4 ? "table wide" : "table", whole);
  // It may scroll, which the keyboard must be able to do too.
  frame.tabIndex = 0;
  return frame;
}
