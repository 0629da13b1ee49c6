// Painting the whole height of a chart behind each row, as strongly as its value, which is a probability.
import type uPlot from "uplot";

/** `index` is that of the series. A row reaches halfway to its neighbours. */
export function drawShade(plot: uPlot, index: number, colour: string): void {
  const { ctx, bbox } = plot;
  const [xs, strengths] = [plot.data[0], plot.data[index]];
  const edge = (row: number) => {
    const x = plot.valToPos(((xs[row - 1] ?? xs[row]) + (xs[row] ?? xs[row - 1])) / 2, "x", true);
    return Math.round(Math.min(Math.max(x, bbox.left), bbox.left + bbox.width));
  };
  ctx.save();
  ctx.fillStyle = colour;
  for (let row = 0; row < xs.length; row++) {
    ctx.globalAlpha = Math.min(Math.max(strengths[row] ?? 0, 0), 1);
    ctx.fillRect(edge(row), bbox.top, edge(row + 1) - edge(row), bbox.height);
  }
  ctx.restore();
}
