// Painting an interval. uPlot's own bands are clipped fills, which are slow to paint and omit a lone row.
import type uPlot from "uplot";

const LONE_HALF_WIDTH = 2;

/** The envelope of the rows in one column of the canvas's pixels. */
interface Column {
  readonly x: number;
  top: number;
  bottom: number;
  rows: number;
}

/** The stretches of rows that have both ends, from just before the visible ones to just after. */
function runsOf(plot: uPlot, index: number): Column[][] {
  const [xs, uppers, lowers] = [plot.data[0], plot.data[index], plot.data[index + 1]];
  const [first, last] = plot.series[0].idxs ?? [0, xs.length];
  const runs: Column[][] = [[]];
  for (let row = first - 1; row <= last + 1; row++) {
    const upper = uppers[row];
    const lower = lowers[row];
    const run = runs[runs.length - 1];
    if (typeof upper !== "number" || typeof lower !== "number") {
      if (run.length > 0) runs.push([]);
      continue;
    }
    const x = Math.floor(plot.valToPos(xs[row], "x", true));
    if (run.at(-1)?.x !== x) run.push({ x, top: Infinity, bottom: -Infinity, rows: 0 });
    const column = run[run.length - 1];
    column.top = Math.min(column.top, plot.valToPos(upper, "y", true));
    column.bottom = Math.max(column.bottom, plot.valToPos(lower, "y", true));
    column.rows++;
  }
  return runs.filter((run) => run.length > 0);
}

function fillRun(ctx: CanvasRenderingContext2D, run: Column[]): void {
  const [first] = run;
  if (run.length === 1 && first.rows === 1) {
    const half = LONE_HALF_WIDTH * devicePixelRatio;
    return ctx.fillRect(first.x - half, first.top, 2 * half, first.bottom - first.top);
  }
  const skipsNoColumn = run[run.length - 1].x - first.x < run.length;
  if (skipsNoColumn) {
    // Without a GPU, strips are several times quicker to paint than a jagged outline.
    for (const { x, top, bottom } of run) ctx.fillRect(x, top, 1, bottom - top);
    return;
  }
  ctx.beginPath();
  for (const { x, top } of run) ctx.lineTo(x + 0.5, top);
  for (const { x, bottom } of run.reverse()) ctx.lineTo(x + 0.5, bottom);
  ctx.fill();
}

/** `index` is that of a series of upper ends, whose lower ends are the next series. */
export function drawBand(plot: uPlot, index: number, colour: string): void {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.fillStyle = colour;
  for (const run of runsOf(plot, index)) fillRun(ctx, run);
  ctx.restore();
}
