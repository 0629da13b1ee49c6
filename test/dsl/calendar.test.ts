// The calendar's functions against JavaScript's dates, and later values of inputs against a shifted column.
import { describe, expect, test } from "vitest";
import { filter, forecast, loglik, stream } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";

const HOUR = 3_600_000;
const reporting = (lets, unit) =>
  modelOf(
    `${unit ? `time unit: ${unit}` : ""}\nobserve y\n${lets.map((one, i) => `let v${i}[t] = ${one}`).join("\n")}\ny[t] ~ normal(0, 1)`,
  );
function valuesAt(lets, dates, unit) {
  const { states } = filter(reporting(lets, unit), { date: dates, y: dates.map(() => 0) }, { fill: false });
  return lets.map((_, i) => states[`v${i}`].mean);
}
const PARTS = ["year", "month", "day", "weekday", "hour"].map((name) => `${name}(time[t])`);

test.each([undefined, "second", "week", "month", "year"])("the parts of a time are right in the unit %s", (unit) => {
  const starts = Array.from({ length: 700 }, (_, i) => Date.UTC(1890, 5 * i));
  const dates = starts
    .flatMap((start, i) => [start - HOUR, start, start + (1 + ((37 * i) % 600)) * HOUR])
    .map((at) => new Date(at));
  const expected = dates.map((at) => [
    at.getUTCFullYear(),
    at.getUTCMonth() + 1,
    at.getUTCDate(),
    at.getUTCDay() || 7,
    at.getUTCHours(),
  ]);
  const found = valuesAt(
    PARTS,
    dates.map((at) => at.toISOString().slice(0, 16)),
    unit,
  );
  expect(dates.map((_, row) => found.map((part) => part[row]))).toEqual(expected);
});

test.each(["day", "quarter"])("dates and Easter equal the data's own times in the unit %s", (unit) => {
  const easters = ["1818-03-22", "1943-04-25", "1954-04-18", "1981-04-19", "2000-04-23", "2024-03-31", "2038-04-25"];
  const dates = [...easters, "2024-04-01", "2024-02-29"].sort();
  const lets = ["time[t] == easter(year(time[t]))", 'time[t] == date("2024-02-29")', 'time[t] >= date("2024Q2")'];
  const holding = valuesAt(lets, dates, unit).map((flags) => dates.filter((_, row) => flags[row]));
  expect(holding).toEqual([easters, ["2024-02-29"], ["2024-04-01", "2038-04-25"]]);
});

test("a time is read as it is written, and what has elapsed is real, in a stream too", () => {
  const dates = [
    "2024-03-31T00:30+01:00",
    "2024-03-31T01:30+01:00",
    "2024-03-31T03:30+02:00",
    "2024-03-31T04:30+02:00",
  ];
  const lets = ["hour(time[t])", "day(time[t])", "if t > 1 then elapsed[t] else 1"];
  const expected = [
    [0, 1, 3, 4],
    [31, 31, 31, 31],
    [1, 1, 1, 1],
  ];
  expect(valuesAt(lets, dates, "hour")).toEqual(expected);
  const live = stream(reporting(lets, "hour"));
  const seen = dates.map((date) => (live.push({ date, y: 0 }), lets.map((_, i) => live.states()[`v${i}`].mean)));
  expect(seen).toEqual(dates.map((_, row) => expected.map((one) => one[row])));
});

test("a state that reads the calendar still takes a step for each absent day", () => {
  const model = modelOf(`state x\nobserve y\nx[1] = 0\nx[t] = x[t-1] + (weekday(time[t]) > 5)\ny[t] ~ normal(x[t], 1)`);
  const { states } = filter(model, {
    date: ["01", "02", "03", "04", "05", "06", "16"].map((day) => `2024-01-${day}`),
    y: Array(7).fill(0),
  });
  expect(states.x.mean.at(-1)).toBe(4);
});

test("numbers are not dates, and a date must exist", () => {
  expect(() => valuesAt(PARTS, [1, 2, 3])).toThrow(/the calendar needs dates/);
  expect(() => reporting(['date("2023-02-29")'])).toThrow(/this is not a date/);
});

describe("a later value of an input", () => {
  const source = (drive) =>
    `input u, next\nstate x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ normal(0.5 * x[t-1] + ${drive}, 1)\ny[t] ~ normal(x[t], 1)`;
  const [ahead, shifted] = [
    modelOf(`let z[t] = 2 * u[t]\n${source("z[t+2] - sum(u[t-1 : t+1]) + u[t+1]")}`),
    modelOf(source("2 * next[t] - u[t-1] - u[t]")),
  ];
  const u = [1, 4, 2, 8, 5, 7, 3, 9, 6, 0];
  const y = [0.5, 3, -1, 6, 2, 4];
  const rows = (from, to) => ({ u: u.slice(from, to), next: [...u, 0, 0].slice(from + 2, to + 2) });

  test("leaves out the last rows, and says so, unless they are blank", () => {
    const cut = loglik(ahead, { ...rows(0, 6), y });
    expect(cut.loglik).toBeCloseTo(loglik(shifted, { ...rows(0, 4), y: y.slice(0, 4) }).loglik, 10);
    expect(cut.warnings.join()).toMatch(/the last 2 rows cannot be used, for want of 'u\[t\+2\]'/);
    const whole = loglik(ahead, { ...rows(0, 8), y: [...y, null, null] });
    expect([whole.loglik, whole.warnings]).toEqual([
      expect.closeTo(loglik(shifted, { ...rows(0, 6), y }).loglik, 10),
      [],
    ]);
  });

  test("comes from the future rows in a forecast", () => {
    const data = { ...rows(0, 6), y };
    const [ours, expected] = [
      forecast(ahead, data, { future: rows(6, 10) }),
      forecast(shifted, data, { future: rows(6, 8) }),
    ];
    expect(ours.observed.y.mean).toEqual(expected.observed.y.mean.map((mean) => expect.closeTo(mean, 10)));
    expect(() => forecast(ahead, data, { future: rows(6, 10), steps: 3 })).toThrow(/row 9 needs 'u\[t\+2\]'/);
  });

  test("is refused for a stream, and for a state", () => {
    expect(() => stream(ahead)).toThrow(/cannot read 'u\[t\+2\]'/);
    expect(() => modelOf(source("x[t+1]"))).toThrow(/reads the future of 'x'/);
  });
});
