// A report on the page.
import type { Block, Chart, Report, TableBlock } from "../report.js";
import { ChartView } from "./chart.js";
import { element, setChildren } from "./dom.js";
import { driversGraph } from "./graph.js";

export class ReportView {
  private readonly grids = new Map<string, HTMLElement>();
  private charts = new Map<string, ChartView>();

  constructor(private readonly root: HTMLElement) {
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      for (const chart of this.charts.values()) chart.repaint();
    });
  }

  /** A chart that the last report had too is kept and given the new numbers, which is far quicker than making it. */
  show({ title, subtitle, facts, warnings, sections }: Report): void {
    const earlier = this.charts;
    this.charts = new Map();
    const chartOf = (chart: Chart) => {
      const marks = chart.layers.map(({ label, mark, tone }) => [label, mark, tone]);
      const key = JSON.stringify([this.charts.size, chart.title, chart.xLabel, chart.xKind, chart.x.length, marks]);
      const kept = earlier.get(key);
      earlier.delete(key);
      kept?.update(chart);
      const view = kept ?? new ChartView(chart);
      this.charts.set(key, view);
      return view.root;
    };
    const pairs = facts.map(([label, value]) => element("div", "", element("dt", "", label), element("dd", "", value)));
    const cautions = warnings.map((warning) => element("li", "", element("b", "", "Warning: "), warning));
    setChildren(this.root, [
      element("header", "", element("h1", "", title), element("p", "note", subtitle), element("dl", "", ...pairs)),
      ...(cautions.length > 0 ? [element("ul", "warnings", ...cautions)] : []),
      ...sections.map((section) => {
        const grid = this.gridOf(section.title);
        setChildren(
          grid,
          section.blocks.map((block) => (block.kind === "chart" ? chartOf(block) : still(block))),
        );
        return grid.parentElement as HTMLElement;
      }),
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
  return element("div", header.length > 4 ? "table wide" : "table", whole);
}
