// A chart in uPlot's terms.
import uPlot from "uplot";
import { type Chart, type Layer, tickLabels, type Tone, type Values } from "../report.js";
import { drawBand } from "./band.js";
import { drawShade } from "./shade.js";
import { xAxis } from "./x-axis.js";

const FONT = "12px system-ui, sans-serif";
const DIGIT_WIDTH = 7;
const TONES = 6;

export const toneVariable = (tone: Tone) => (tone === "data" ? "--data" : `--tone-${tone % TONES}`);

/** Read at each drawing, so that a change of theme needs only a redraw. `alpha` is two hex digits. */
export const paint = (variable: string, alpha = "") => {
  return () => getComputedStyle(document.documentElement).getPropertyValue(variable).trim() + alpha;
};

/** Bands lie at the back. */
const inDrawingOrder = ({ layers }: Chart) => layers.toSorted((a, b) => +(b.mark === "band") - +(a.mark === "band"));

const columnsOf = (layer: Layer): Values[] => (layer.mark === "band" ? [layer.upper, layer.y] : [layer.y]);

export const plotData = (chart: Chart): uPlot.AlignedData => [chart.x, ...inDrawingOrder(chart).flatMap(columnsOf)];

function seriesOf(layer: Layer, chart: Chart): uPlot.Series[] {
  const colour = toneVariable(layer.tone);
  const isDense = chart.x.length > 400;
  // A lone value has no line to show it.
  const points = { show: layer.y.filter((value) => value !== null).length === 1, fill: paint(colour), size: 6 };
  switch (layer.mark) {
    case "band":
      // Its two ends only set the scale, and `drawBands` paints it.
      return columnsOf(layer).map(() => ({ paths: () => null, points: { show: false } }));
    case "shade":
      return [{ auto: false, paths: () => null, points: { show: false } }];
    case "points":
    case "joined": {
      const usualSize = isDense ? 2.5 : 4.5;
      const dots = { show: true, size: layer.large ? 10 : usualSize, width: 0, fill: paint(colour) };
      if (layer.mark === "joined") return [{ stroke: paint(colour, "77"), width: 1, points: dots }];
      return [{ paths: () => null, stroke: paint(colour), points: dots }];
    }
    case "bars":
      return [
        { paths: uPlot.paths.bars?.({ size: [0.6, 48] }), width: 0, fill: paint(colour), points: { show: false } },
      ];
    case "area":
      return [{ stroke: paint(colour), fill: paint(colour, "33"), width: 1.5, points }];
    case "line": {
      const isCrowded = chart.layers.filter(({ mark }) => mark === "line").length > 2;
      return [{ stroke: paint(colour, isCrowded ? "aa" : ""), width: isDense || isCrowded ? 1 : 1.75, points }];
    }
  }
}

function drawBands(plot: uPlot, chart: Chart): void {
  const bands = chart.layers.filter(({ mark }) => mark === "band");
  inDrawingOrder(chart).forEach(({ mark, tone }, i) => {
    if (mark === "shade") drawShade(plot, 1 + bands.length + i, paint(toneVariable(tone), "38")());
  });
  bands.forEach(({ tone }, i) => drawBand(plot, 1 + 2 * i, paint(toneVariable(tone), "38")()));
}

function drawRules(plot: uPlot, rules: readonly number[]): void {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.strokeStyle = paint("--muted")();
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
  ctx.beginPath();
  for (const rule of rules) {
    const y = plot.valToPos(rule, "y", true);
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
  }
  ctx.stroke();
  ctx.restore();
}

/** `current` gives the chart as it now is, since its numbers may be replaced. */
export function plotOptions(current: () => Chart, onCursor: (row?: number) => void): Omit<uPlot.Options, "width"> {
  const chart = current();
  const series = [{}, ...inDrawingOrder(chart).flatMap((layer) => seriesOf(layer, chart))];
  const across = xAxis(current);
  const standsOnZero = chart.layers.some(({ mark }) => mark === "bars" || mark === "area");
  const yRange: uPlot.Range.Function = (_, low, high) => {
    const [floor, ceiling] = current().limits ?? [-Infinity, Infinity];
    const shown = [
      Math.max(low, floor),
      Math.min(high, ceiling),
      ...(current().rules ?? []),
      ...(standsOnZero ? [0] : []),
    ];
    const [least, most] = [Math.min(...shown), Math.max(...shown)];
    const margin = 0.06 * (most - least || Math.abs(most) || 1);
    return [standsOnZero && least === 0 ? 0 : least - margin, most + margin];
  };
  const axis = {
    font: FONT,
    stroke: paint("--muted"),
    grid: { stroke: paint("--grid"), width: 1 },
    ticks: { show: false },
  };
  const values = (_: uPlot, ticks: number[]) => tickLabels(ticks);
  const widest = (_: uPlot, labels: string[] | null) => Math.max(4, ...(labels ?? []).map((label) => label.length));
  return {
    height: chart.wide ? 250 : 190,
    padding: [8, 26, 0, 0],
    // Snapping to whole pixels would turn a gentle slope into stairs.
    series: series.map((one) => ({ ...one, pxAlign: 0 })),
    legend: { show: false },
    cursor: { y: false, points: { show: false } },
    tzDate: across.tzDate,
    scales: { x: across.scale, y: { range: yRange } },
    axes: [
      {
        ...axis,
        ...across.axis,
        size: (_, labels) => (labels?.some((label) => label?.includes("\n")) ? 38 : 22),
        label: chart.xLabel,
        labelFont: FONT,
        labelSize: 16,
      },
      { ...axis, values, size: (plot, labels) => 12 + DIGIT_WIDTH * widest(plot, labels) },
    ],
    hooks: {
      drawAxes: [(plot) => drawBands(plot, chart)],
      draw: [(plot) => drawRules(plot, current().rules ?? [])],
      setCursor: [(plot) => onCursor(plot.cursor.idx ?? undefined)],
    },
  };
}
