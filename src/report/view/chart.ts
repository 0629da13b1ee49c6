// One chart on the page, with a legend that gives the values under the pointer.
import uPlot from "uplot";
import { type Chart, figure, type Layer } from "../report.js";
import { element } from "./dom.js";
import { plotData, plotOptions, toneVariable } from "./plot-options.js";
import { placeOf } from "./x-axis.js";

/** Buttons for each chart, by their labels. */
export type ChartActions = Readonly<Record<string, (chart: Chart) => unknown>>;

export class ChartView {
  readonly root: HTMLElement;
  private readonly frame = element("div", "plot");
  private readonly position = element("span", "position");
  private readonly readings: HTMLElement[];
  private readonly resizing = new ResizeObserver(() => this.fit());
  private readonly watching = new IntersectionObserver((entries) => {
    this.isInSight = entries.some(({ isIntersecting }) => isIntersecting);
    this.catchUp();
  });
  private plot?: uPlot;
  private isInSight = true;
  private isBehind = false;

  constructor(
    private chart: Chart,
    actions: ChartActions,
  ) {
    this.readings = chart.layers.map(() => element("span", "reading"));
    const keys = chart.layers.map((layer, i) => {
      const swatch = element("i", `swatch ${layer.mark}`);
      swatch.style.color = `var(${toneVariable(layer.tone)})`;
      // A band inside another is seen through both.
      if (layer.mark === "band" && chart.layers[i - 1]?.mark === "band") swatch.classList.add("inner");
      return element("span", "key", swatch, layer.label, this.readings[i]);
    });
    const caption = element("figcaption", "", element("h3", "", chart.title), this.position);
    for (const [label, act] of Object.entries(actions)) {
      const button = element("button", "", label);
      button.ariaLabel = `${label} of ${chart.title}`;
      button.addEventListener("click", () => act(this.chart));
      caption.append(button);
    }
    this.root = element("figure", chart.wide ? "chart wide" : "chart", caption, element("div", "legend", ...keys));
    this.root.append(this.frame);
    this.frame.role = "img";
    this.frame.ariaLabel = `${chart.title}: ${chart.layers.map(({ label }) => label).join(", ")}, by ${chart.xLabel}`;
    const { height } = this.options();
    this.frame.style.height = `${height}px`;
    this.resizing.observe(this.frame);
    this.watching.observe(this.frame);
  }

  /** The chart must have the same layers as before. One that is out of sight is drawn when it comes back. */
  update(chart: Chart): void {
    this.chart = chart;
    this.isBehind = true;
    this.catchUp();
  }

  private catchUp(): void {
    if (this.isBehind && this.isInSight) this.draw();
  }

  private draw(): void {
    this.isBehind = false;
    this.plot?.setData(plotData(this.chart));
  }

  /** Even if it is out of sight. */
  repaint(): void {
    if (this.isBehind) this.draw();
    else this.plot?.redraw();
  }

  destroy(): void {
    this.resizing.disconnect();
    this.watching.disconnect();
    this.plot?.destroy();
  }

  private options() {
    return plotOptions(
      () => this.chart,
      (row) => this.read(row),
    );
  }

  private fit(): void {
    const width = this.frame.clientWidth;
    if (width === 0 || width === this.plot?.width) return;
    if (this.plot) this.plot.setSize({ width, height: this.plot.height });
    else this.plot = new uPlot({ ...this.options(), width }, plotData(this.chart), this.frame);
  }

  private read(row?: number): void {
    const { x, layers } = this.chart;
    const isShown = row !== undefined && row < x.length;
    this.position.textContent = isShown ? placeOf(this.chart, x[row]) : "";
    layers.forEach((layer, i) => (this.readings[i].textContent = isShown ? reading(layer, row) : ""));
  }
}

function reading(layer: Layer, row: number): string {
  if (layer.y[row] === null) return "";
  const ends = layer.mark === "band" ? [layer.y, layer.upper] : [layer.y];
  return ends.map((values) => figure(values[row], 5)).join(" to ");
}
