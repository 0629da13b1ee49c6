// The filter and the smoother of one state by sums over an even grid, which share nothing with the maps.

export const normalDensity = (x, mean, sd) => Math.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));

const total = (values) => values.reduce((sum, x) => sum + x, 0);

export function momentsOf(points, masses) {
  const average = (f) => total(points.map((x, i) => f(x) * masses[i])) / total(masses);
  const mean = average((x) => x);
  return { mean, sd: Math.sqrt(average((x) => (x - mean) ** 2)) };
}

export const evenly = (from, to, count) =>
  Array.from({ length: count }, (_, i) => from + ((to - from) * i) / (count - 1));

/** The densities are `start(x)`, `move(x, before)` and `observe(y, x)`. */
export function onGrid({ points, start, move, observe }, data) {
  const width = points[1] - points[0];
  const kernel = points.map((x) => points.map((before) => move(x, before) * width));
  const times = (matrix, vector) => matrix.map((row) => row.reduce((sum, entry, j) => sum + entry * vector[j], 0));
  const predicted = [points.map((x) => start(x) * width)];
  const filtered = [];
  let loglik = 0;
  data.forEach((y, row) => {
    const joint = points.map((x, i) => predicted[row][i] * (y === null ? 1 : observe(y, x)));
    const mass = total(joint);
    loglik += Math.log(mass);
    filtered.push(joint.map((one) => one / mass));
    predicted.push(times(kernel, filtered[row]));
  });
  function smoothed() {
    const backwards = points.map((_, j) => kernel.map((row) => row[j]));
    const masses = [...filtered];
    for (let row = data.length - 2; row >= 0; row--) {
      const ratios = masses[row + 1].map((mass, i) => (mass > 0 ? mass / predicted[row + 1][i] : 0));
      masses[row] = times(backwards, ratios).map((pull, i) => pull * filtered[row][i]);
    }
    return masses.map((one) => momentsOf(points, one));
  }
  return { loglik, filtered: filtered.map((one) => momentsOf(points, one)), smoothed };
}

/** The model of `models/pound_dollar.ssm`. */
export const volatility = (mu, phi, points = evenly(-6, 4.5, 100)) => ({
  points,
  start: (x) => normalDensity(x, mu, 0.25 / Math.sqrt(1 - phi ** 2)),
  move: (x, before) => normalDensity(x, mu + phi * (before - mu), 0.25),
  observe: (y, x) => normalDensity(y, 0, Math.exp(x / 2)),
});
