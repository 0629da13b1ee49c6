import fc from "fast-check";
import { expect, test } from "vitest";
import { autocorrelations, density } from "../../src/report/statistics.js";
import { thinned } from "../../src/report/thin.js";
import { timeAxis } from "../../src/report/time.js";
import { tickLabels } from "../../src/report/report.js";

test("thinning keeps both ends, and the spikes of every layer", () => {
  const length = 50_000;
  const row = fc.integer({ min: 0, max: length - 1 });
  const property = fc.property(row, row, row, (peak, dip, bulge) => {
    const x = Array.from({ length }, (_, i) => i);
    const wave = (at, height) => x.map((i) => (i === at ? height : i % 7 === 0 ? null : Math.sin(i)));
    const layers = [
      { mark: "points", y: wave(peak, 9) },
      { mark: "band", y: wave(dip, -9), upper: wave(bulge, 8) },
    ];
    const cut = thinned({ x, layers });
    expect(cut.x.length).toBeLessThan(length / 10);
    expect([cut.x[0], cut.x.at(-1)]).toEqual([0, length - 1]);
    expect(cut.layers[0].y[cut.x.indexOf(peak)]).toBe(9);
    expect(cut.layers[1].y[cut.x.indexOf(dip)]).toBe(-9);
    expect(cut.layers[1].upper[cut.x.indexOf(bulge)]).toBe(8);
  });
  fc.assert(property, { seed: 1, numRuns: 5 });
});

test("the density of an exponential's quantiles is near the exponential's, and has unit area", () => {
  const { x, y } = density(Array.from({ length: 4000 }, (_, i) => -Math.log((i + 0.5) / 4000)));
  expect(y.reduce((a, b) => a + b) * (x[1] - x[0])).toBeCloseTo(1, 6);
  x.forEach((at, i) => at > 0.5 && expect(Math.abs(y[i] - Math.exp(-at))).toBeLessThan(0.01));
  expect(density([2, 2, 2])).toBeUndefined();
});

test("autocorrelations pass over gaps", () => {
  expect(autocorrelations([3, 1, null, 1, 3], 2)).toEqual([-0.5, 0.25]);
});

test("times become positions", () => {
  const seconds = (...parts) => Date.UTC(...parts) / 1000;
  expect(timeAxis(["1959Q2", "1959Q3"])).toMatchObject({ x: [1959.25, 1959.5], xKind: "quarters" });
  expect(timeAxis(["2024-01", "2024-02"]).x).toEqual([seconds(2024, 0), seconds(2024, 1)]);
  expect(timeAxis(["2024-01-31 10:30"]).x).toEqual([seconds(2024, 0, 31, 10, 30)]);
  expect(timeAxis(["spring", "summer"], "season")).toEqual({ x: [1, 2], xKind: "whole", xLabel: "row" });
});

test("an axis has one notation", () => {
  expect(tickLabels([0, 0.00005, 0.0001, 0.00015])).toEqual(["0", "5e-5", "1e-4", "1.5e-4"]);
  expect(tickLabels([0, 0.1, 0.2, 0.1 + 0.2])).toEqual(["0", "0.1", "0.2", "0.3"]);
});

test("times in a zone keep their order and their own clocks when those go back", () => {
  const axis = timeAxis(["2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00", "2024-10-27T02:30+01:00"], "at");
  const start = Date.UTC(2024, 9, 27, 0, 30) / 1000;
  expect(axis).toEqual({
    x: [start, start + 1800, start + 3600],
    xKind: "dates",
    xLabel: "at (UTC+02:00, UTC+01:00)",
    offsets: [
      [start, 7200],
      [start + 1800, 3600],
    ],
  });
});
