// The outline of an interval. uPlot's own bands are clipped fills, which are slow to paint and omit a lone row.
import type uPlot from "uplot";

const LONE_HALF_WIDTH = 2;

/** For a series of upper ends whose lower ends are the next series. Rows within one pixel give their envelope. */
export const bandPaths: uPlot.Series.PathBuilder = (plot, index, first, last) => {
  const [xs, uppers, lowers] = [plot.data[0], plot.data[index], plot.data[index + 1]];
  const fill = new Path2D();
  let run: { x: number; top: number; bottom: number }[] = [];
  function endRun() {
    const half = LONE_HALF_WIDTH * devicePixelRatio;
    if (run.length === 1) fill.rect(run[0].x - half, run[0].top, 2 * half, run[0].bottom - run[0].top);
    if (run.length > 1) {
      fill.moveTo(run[0].x, run[0].bottom);
      for (const { x, top } of run) fill.lineTo(x, top);
      for (const { x, bottom } of run.reverse()) fill.lineTo(x, bottom);
    }
    run = [];
  }
  for (let row = first; row <= last; row++) {
    const [upper, lower] = [uppers[row], lowers[row]];
    if (typeof upper !== "number" || typeof lower !== "number") {
      endRun();
      continue;
    }
    const x = plot.valToPos(xs[row], "x", true);
    const [top, bottom] = [plot.valToPos(upper, "y", true), plot.valToPos(lower, "y", true)];
    const column = run.at(-1);
    if (!column || x - column.x >= 1) run.push({ x, top, bottom });
    else [column.top, column.bottom] = [Math.min(column.top, top), Math.max(column.bottom, bottom)];
  }
  endRun();
  return { fill };
};
