import { expect, test } from "vitest";
import { auto, forecast, simulate, stream } from "../../src/api/index.js";
import { json, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const { file } = scratch();
const days = (from, count, step = 1) =>
  Array.from({ length: count }, (_, i) => new Date(Date.parse(from) + i * step * 864e5).toISOString().slice(0, 10));
const marking = (inputs, sum) => modelOf(`input ${inputs}\nobserve y\ny[t] ~ normal(${sum}, 1)`);
const any = marking("holiday", "holiday[t]");
const marks = (date, holidays) => simulate(any, { date }, { holidays }).series.holiday;
const FAIRS = { date: ["2024-03-06", "2024-01-10", "2024-01-11"], name: ["Spring fair", "Sale", "Sale"] };

test.each([
  ["days", days("2024-01-09", 4), [0, 1, 1, 0]],
  ["hours", ["2024-01-09T12:00", "2024-01-10T00:00", "2024-01-10T12:00"], [0, 1, 1]],
  ["weeks from Monday", days("2024-01-01", 4, 7), [0, 2, 0, 0]],
  ["weeks to Saturday", days("2024-01-06", 4, 7), [0, 2, 0, 0]],
  ["months by their ends", ["2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31"], [0, 2, 0, 1]],
  ["quarters", ["2023Q3", "2023Q4", "2024Q1", "2024Q2"], [0, 0, 3, 0]],
  ["quarters by their ends", ["2023-09-30", "2023-12-31", "2024-03-31", "2024-06-30"], [0, 0, 3, 0]],
])("a row counts the holidays within it: %s", (_, dates, expected) => {
  expect(marks(dates, FAIRS)).toEqual(expected);
});

test("weeks that are dated on Sundays must be said to start or end there, where that moves a holiday", () => {
  const date = days("2023-12-31", 4, 7);
  const by = (weeks) => simulate(any, { date }, { holidays: FAIRS, weeks }).series.holiday;
  expect(["starting", "ending"].map(by)).toEqual([
    [0, 2, 0, 0],
    [0, 0, 2, 0],
  ]);
  expect(() => marks(date, FAIRS)).toThrow(/Sundays.*--weeks/s);
  expect(marks(date, { date: ["2024-01-07"] })).toEqual([0, 1, 0, 0]);
});

test("a country's holidays go by name, in the future and at a lead", () => {
  const model = marking(
    "holiday, thanksgiving_day",
    "holiday[t] + 10 * thanksgiving_day[t] + 100 * thanksgiving_day[t+1]",
  );
  const data = { date: days("2023-11-17", 4), y: [0, 0, 0, 0] };
  // The fourth Thursday was the 23rd.
  expectClose(forecast(model, data, { holidays: "US", steps: 2 }).observed.y.mean, [0, 100], 1e-12);
  expectClose(forecast(model, data, { holidays: "US", steps: 4 }).observed.y.mean, [0, 100, 11, 0], 1e-12);
  expect(marks(days("2024-01-01", 3), "GB-SCT")).toEqual([1, 1, 0]);
});

test("a stream marks each row that it is given", () => {
  const running = stream(any, { holidays: FAIRS });
  for (const date of days("2024-01-06", 5)) running.push({ date, y: Number(date === "2024-01-10") });
  expectClose(running.loglik, -2.5 * Math.log(2 * Math.PI), 1e-12);
  expect(running.forecast({ steps: 2 }).observed.y.mean).toEqual([1, 0]);
});

test("the command takes a file or a code, for each of many series", async () => {
  const model = file("any.ssm", "model M {\ninput holiday\nobserve y\ny[t] ~ normal(holiday[t], 1)\n}");
  const rows = ["a", "b"].flatMap((shop) => days("2023-12-21", 3).map((date) => `${shop},${date},0`));
  const words = [
    "forecast",
    model,
    file("shops.csv", `shop,date,y\n${rows.join("\n")}`),
    "--by",
    "shop",
    "--steps",
    "2",
  ];
  const meanWith = async (holidays) => (await json([...words, "--holidays", holidays])).groups.b.observed.y.mean;
  expect(await meanWith("us")).toEqual([0, 1]);
  expect(await meanWith(file("own.csv", "Tag;Fest\n24.12.2023;Heiligabend\n"))).toEqual([1, 0]);
  for (const [holidays, message] of [
    ["UK", /no holidays are known for 'UK'/],
    ["GB-XX", /its regions are .*'SCT'/],
    [file("bare.csv", "2023-12-24\n2023-12-25\n"), /header|first line/],
  ]) {
    const { code, stderr } = await ssm([...words, "--holidays", holidays]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  }
});

test("holidays that cannot be used are not passed over", () => {
  expect(() => simulate(any, { t: [1, 2, 3] }, { holidays: FAIRS })).toThrow(/holidays need dates/);
  const { warnings } = forecast(
    marking("u", "0 * u[t-1]"),
    { date: days("2024-01-01", 3), u: [1, 1, 1], y: [0, 0, 0] },
    { holidays: FAIRS, steps: 1 },
  );
  expect(warnings.join()).toMatch(/the holidays are not used/);
});

test("auto learns a holiday's effect", () => {
  const date = days("2024-01-01", 60);
  const holidays = { date: [date[9], date[27], date[44], "2024-03-02"] };
  const noise = generator(1).vector(60);
  const y = date.map((day, t) => noise[t] + (holidays.date.includes(day) ? 20 : 0));
  const { mean } = auto({ date, y }, { holidays, steps: 2, period: 1 }).observed.y;
  expect(Math.abs(mean[1] - mean[0] - 20)).toBeLessThan(2);
});
