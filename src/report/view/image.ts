// Charts as one picture, each under its title and its legend.
import uPlot from "uplot";
import type { Chart } from "../report.js";
import { paint, plotData, plotOptions, toneVariable } from "./plot-options.js";

const [WIDTH, HEIGHT, MARGIN, HEADING] = [960, 300, 24, 48];
/** Browsers allow a canvas about twice this height. */
const MOST_PIXELS = 16_000;

export async function imageOf(charts: readonly Chart[]): Promise<Blob> {
  const canvas = document.createElement("canvas");
  const pitch = HEADING + HEIGHT + MARGIN;
  const height = MARGIN + pitch * charts.length;
  const scale = Math.min(devicePixelRatio, MOST_PIXELS / height);
  [canvas.width, canvas.height] = [scale * (WIDTH + 2 * MARGIN), scale * height];
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.fillStyle = paint("--page")();
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.scale(scale, scale);
  context.translate(MARGIN, MARGIN);
  for (const chart of charts) {
    drawHeading(context, chart);
    const plot = await drawn(chart);
    context.drawImage(plot.ctx.canvas, 0, HEADING, WIDTH, HEIGHT);
    plot.destroy();
    context.translate(0, pitch);
  }
  return new Promise((resolve, reject) =>
    canvas.toBlob((blob) => (blob ? resolve(blob) : reject(new Error("the browser could not make the image")))),
  );
}

function drawn(chart: Chart): Promise<uPlot> {
  const options = plotOptions(
    () => chart,
    () => {},
  );
  return new Promise((ready) => {
    const hooks = { ...options.hooks, ready: [ready] };
    new uPlot({ ...options, width: WIDTH, height: HEIGHT, hooks }, plotData(chart), document.createElement("div"));
  });
}

function drawHeading(context: CanvasRenderingContext2D, { title, layers }: Chart): void {
  context.font = "bold 16px system-ui, sans-serif";
  context.fillStyle = paint("--text")();
  context.fillText(title, 0, 14);
  context.font = "12px system-ui, sans-serif";
  let x = 0;
  for (const { label, mark, tone } of layers) {
    const [width, height] = mark === "line" ? [14, 2] : mark === "points" || mark === "joined" ? [5, 5] : [14, 10];
    context.fillStyle = paint(toneVariable(tone), mark === "band" || mark === "area" ? "44" : "")();
    context.fillRect(x, 32 - height / 2, width, height);
    context.fillStyle = paint("--muted")();
    context.fillText(label, x + width + 5, 36);
    x += width + context.measureText(label).width + 20;
  }
}
