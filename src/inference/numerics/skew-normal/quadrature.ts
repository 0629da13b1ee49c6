// The spread of a log-concave density that is costly to evaluate. Its logarithm is nearly quadratic except
// at an edge, so that is what is interpolated, in panels that shrink where it bends.

/** The log density at five evenly spaced points from `start` to `end`. */
interface Panel {
  readonly start: number;
  readonly end: number;
  readonly values: readonly number[];
}

/** Where the log density is this far below that of the tail sought, nothing is left to count. */
const NEGLIGIBLE = 18;
/** The largest fourth difference in a panel. Interpolation is then good to about a thousandth of it. */
const ROUGHNESS = 3e-3;
const MOST_HALVINGS = 20;
const MOST_DOUBLINGS = 8;
/** The widest cell, and the most that the log density may change across one. */
const CELL = { width: 0.5, change: 1 };
/** The Gauss–Legendre rule of three points, on the unit interval. */
const RULE = [-1, 0, 1].map((side) => ({ at: 0.5 + side * Math.sqrt(0.15), weight: side ? 5 / 18 : 4 / 9 }));

/** The polynomial through a panel's values, in Newton's form. */
function interpolant({ start, end, values: [a, b, c, d, e] }: Panel): (x: number) => number {
  const [second, third] = [(c - 2 * b + a) / 2, (d - 3 * c + 3 * b - a) / 6];
  const fourth = (e - 4 * d + 6 * c - 4 * b + a) / 24;
  return (x) => {
    const s = (4 * (x - start)) / (end - start);
    return a + s * (b - a + (s - 1) * (second + (s - 2) * (third + (s - 3) * fourth)));
  };
}

/** In order, over all the range in which `f`, which is 0 at 0, is above `floor`. */
function panelsOf(f: (x: number) => number, floor: number): Panel[] {
  const panels: Panel[] = [];
  function cover(start: number, end: number, [a, c, e]: readonly number[], halvings: number): void {
    const [b, d] = [0.25, 0.75].map((share) => f(start + share * (end - start)));
    const highest = Math.max(a, b, c, d, e);
    if (highest < floor) return;
    // Panels that hold little of the mass need less care.
    const allowed = ROUGHNESS * Math.min(100, Math.max(1, Math.exp(-highest / 4)));
    if (!(Math.abs(a - 4 * b + 6 * c - 4 * d + e) > allowed) || halvings === MOST_HALVINGS) {
      panels.push({ start, end, values: [a, b, c, d, e] });
      return;
    }
    cover(start, (start + end) / 2, [a, b, c], halvings + 1);
    cover((start + end) / 2, end, [c, d, e], halvings + 1);
  }
  for (const side of [-1, 1]) {
    let [near, atNear] = [0, 0];
    for (let i = 0; i < MOST_DOUBLINGS && atNear > floor; i++) {
      const far = side * 4 * 2 ** i;
      const values = [atNear, f((near + far) / 2), f(far)];
      if (side > 0) cover(near, far, values, 0);
      else cover(far, near, values.toReversed(), 0);
      [near, atNear] = [far, values[2]];
    }
  }
  return panels.sort((p, q) => p.start - q.start);
}

/** A stretch over which the rule integrates the density well. */
interface Cell {
  readonly start: number;
  readonly end: number;
  readonly logDensity: (x: number) => number;
}

function cellsOf(panel: Panel, floor: number): Cell[] {
  const logDensity = interpolant(panel);
  const quarter = (panel.end - panel.start) / 4;
  const cells: Cell[] = [];
  for (let i = 0; i < 4; i++) {
    const [left, right] = [panel.values[i], panel.values[i + 1]];
    if (Math.max(left, right) < floor) continue;
    const count = Math.min(64, Math.ceil(Math.max(quarter / CELL.width, Math.abs(right - left) / CELL.change)));
    const edge = (k: number) => panel.start + quarter * (i + k / count);
    for (let k = 0; k < count; k++) cells.push({ start: edge(k), end: edge(k + 1), logDensity });
  }
  return cells;
}

function massBetween({ logDensity }: Cell, from: number, to: number): number {
  let total = 0;
  for (const { at, weight } of RULE) total += weight * Math.exp(logDensity(from + at * (to - from)));
  return total * Math.abs(to - from);
}

/** The point with this mass beyond it on one side: −1 for below, 1 for above. */
function quantile(cells: readonly Cell[], masses: readonly number[], mass: number, side: number): number {
  let [index, left] = [side < 0 ? 0 : cells.length - 1, mass];
  for (; left > masses[index] && cells[index - side]; index -= side) left -= masses[index];
  const cell = cells[index];
  const outer = side < 0 ? cell.start : cell.end;
  let x = outer - (side * (cell.end - cell.start) * left) / masses[index];
  for (let step = 0; step < 4; step++)
    x += (side * (massBetween(cell, outer, x) - left)) / Math.exp(cell.logDensity(x));
  return x;
}

/** E|X − y| − ½ E|X − X′|, which is twice the mean of (X − y) · (1[X > y] − F(X)). */
function crpsOf(cells: readonly Cell[], masses: readonly number[], total: number, y: number): number {
  let [score, before] = [0, 0];
  cells.forEach((cell, i) => {
    const kink = Math.max(cell.start, Math.min(cell.end, y));
    for (const [from, to] of [
      [cell.start, kink],
      [kink, cell.end],
    ]) {
      for (const { at, weight } of RULE) {
        const x = from + at * (to - from);
        const below = (before + massBetween(cell, cell.start, x)) / total;
        score += weight * (to - from) * Math.exp(cell.logDensity(x)) * (x - y) * (Number(x > y) - below);
      }
    }
    before += masses[i];
  });
  return (2 * score) / total;
}

/**
 * For a roughly standard density, less its mean: its deviation, the points with `tail` below and above them, and its CRPS
 * for the value `scored` if there is one.
 */
export function spreadOf(logDensity: (x: number) => number, tail: number, scored?: number): number[] {
  const atCentre = logDensity(0);
  const floor = Math.log(tail) - NEGLIGIBLE;
  const panels = panelsOf((x) => logDensity(x) - atCentre, floor);
  const cells = panels.flatMap((panel) => cellsOf(panel, floor));
  if (cells.length === 0) return [Number.NaN, Number.NaN, Number.NaN, Number.NaN];
  let [total, first, second] = [0, 0, 0];
  const masses = cells.map(({ start, end, logDensity: inCell }) => {
    let mass = 0;
    for (const { at, weight } of RULE) {
      const x = start + at * (end - start);
      const share = weight * (end - start) * Math.exp(inCell(x));
      mass += share;
      first += share * x;
      second += share * x * x;
    }
    total += mass;
    return mass;
  });
  const mean = first / total;
  const deviation = Math.sqrt(second / total - mean * mean);
  const crps = scored === undefined ? 0 : crpsOf(cells, masses, total, mean + scored);
  return [deviation, ...[-1, 1].map((side) => quantile(cells, masses, tail * total, side) - mean), crps];
}
