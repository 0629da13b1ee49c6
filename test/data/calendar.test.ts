// Absent rows are gaps, and the calendar goes on into forecasts, streams and saved files.
import { describe, expect, it } from "vitest";
import { filter, fit, forecast, loglik, parseTable, readFit, stream } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const walk = (more = "", step = "", mean = "") =>
  modelOf(
    `${more}\nstate x\nobserve y\nx[1] ~ normal(0, 10)\nx[t] ~ normal(x[t-1] + 1${step}, 2)\ny[t] ~ normal(x[t]${mean}, 1)`,
  );
const model = walk();
const saved = (value) => JSON.parse(JSON.stringify(value));

/** The scalar Kalman filter of that model, in which null is a gap. */
function means(ys) {
  let [mean, variance] = [-1, 96];
  return ys.map((y) => {
    [mean, variance] = [mean + 1, variance + 4];
    if (y !== null) [mean, variance] = [mean + (variance / (variance + 1)) * (y - mean), variance / (variance + 1)];
    return mean;
  });
}

const [HOUR, DAY] = [3_600_000, 86_400_000];
const isWeekday = (date) => date.getUTCDay() % 6 !== 0;
const endsMonth = (date, days = 1) => new Date(+date + days * DAY).getUTCMonth() !== date.getUTCMonth();

/** Each as a test of every hour or day, which shares nothing with how calendars are found or continued. */
const CALENDARS = {
  days: [DAY, () => true],
  weekdays: [DAY, isWeekday],
  "six days": [DAY, (date) => date.getUTCDay() !== 0],
  "two days a week": [DAY, (date) => [1, 4].includes(date.getUTCDay())],
  weeks: [DAY, (date) => date.getUTCDay() === 3],
  months: [DAY, (date) => date.getUTCDate() === 1],
  "month ends": [DAY, (date) => endsMonth(date)],
  "last weekdays": [DAY, (date) => isWeekday(date) && endsMonth(date, date.getUTCDay() === 5 ? 3 : 1)],
  "third Fridays": [DAY, (date) => date.getUTCDay() === 5 && Math.ceil(date.getUTCDate() / 7) === 3],
  "half-months": [DAY, (date) => date.getUTCDate() === 15 || endsMonth(date)],
  dekads: [DAY, (date) => [1, 11, 21].includes(date.getUTCDate())],
  quarters: [DAY, (date) => date.getUTCDate() === 1 && date.getUTCMonth() % 3 === 0],
  hours: [HOUR, () => true],
  "thrice daily": [HOUR, (date) => [7, 14, 21].includes(date.getUTCHours())],
  "opening hours": [HOUR, (date) => date.getUTCHours() >= 9 && date.getUTCHours() < 15],
  "office hours": [HOUR, (date) => isWeekday(date) && [9, 10, 11, 13, 14].includes(date.getUTCHours())],
};

function timesOn(name, start, count) {
  const [step, isOpen] = CALENDARS[name];
  const labels = [];
  for (let date = new Date(start); labels.length < count; date = new Date(+date + step)) {
    if (isOpen(date))
      labels.push(
        date
          .toISOString()
          .replace("T", " ")
          .slice(0, step === DAY ? 10 : 16),
      );
  }
  return labels;
}

const partsOf = (label) => label.split(/[- :]/);
const clockOf = (label) => label.slice(10);
/** Each gives the names of the time's columns, and their cells. */
const SPELLINGS = [
  () => [["date"], (label) => [label]],
  () => [["Stichtag"], (label) => [partsOf(label).slice(0, 3).toReversed().join(".") + clockOf(label)]],
  () => [["TIMESTAMP"], (label) => [partsOf(label).join("")]],
  () => [["when"], (label) => [new Date(label.slice(0, 10)).toUTCString().slice(5, 16) + clockOf(label)]],
  (isTimed) => [
    ["Year", "Month", "Day", ...(isTimed ? ["Hour"] : [])],
    (label) => partsOf(label).slice(0, 4).map(Number),
  ],
  (isTimed) => [isTimed ? ["Datum", "Uhrzeit"] : ["Datum"], (label) => label.split(" ")],
];
const LAYOUTS = [
  (rows) => rows.map((row) => row.join(",")).join("\n"),
  (rows) =>
    `Our readings\r\n\r\n${rows.map((row) => [...row.slice(0, -1), String(row.at(-1)).replace(".", ",")].join(";")).join("\r\n")}`,
  (rows) => rows.map((row, i) => [i ? "north" : "site", ...row.toReversed()].join("\t")).join("\n"),
  (rows) =>
    rows
      .map((row, i) =>
        [...(i ? [String(i)] : []), ...row].map((cell) => (typeof cell === "string" ? `"${cell}"` : cell)).join(" "),
      )
      .join("\n"),
  ([names, ...rows]) => JSON.stringify(rows.map((row) => Object.fromEntries(names.map((name, i) => [name, row[i]])))),
  ([names, ...rows]) =>
    JSON.stringify(
      Object.fromEntries(
        names.map((name, i) => [
          name,
          Object.assign(
            {},
            rows.map((row) => row[i]),
          ),
        ]),
      ),
    ),
];

describe("a series on any calendar, in any layout and order, with rows dropped", () => {
  it.each(Object.keys(CALENDARS))("gives the clean file's answer: %s", (name) => {
    for (let seed = 0; seed < 8; seed++) {
      const random = generator(seed + 1000 * name.length);
      const rows = random.integer(90, 130);
      const all = timesOn(name, Date.UTC(1990, 0, random.integer(1, 12_000)), rows + 7);
      const share = random.pick([0, 0.03, 0.1]);
      const ys = all
        .slice(0, rows)
        .map((_, row) =>
          row > 0 && row < rows - 1 && random.uniform() < share ? null : row + random.integer(-99, 99) / 4,
        );
      const [names, cellsOf] = random.pick(SPELLINGS)(all[0].length > 10);
      const kept = ys.flatMap((y, row) => (y === null ? [] : [[...cellsOf(all[row]), y]]));
      const cut = random.integer(1, 50);
      const ordered = random.pick([kept, kept.toReversed(), [...kept.slice(cut), ...kept.slice(0, cut)]]);
      const text = random.pick(LAYOUTS)([[...names, "y"], ...ordered]);

      const where = `seed ${seed}:\n${text.slice(0, 200)}`;
      const [past, ahead] = [filter(model, parseTable(text)), forecast(model, parseTable(text), { steps: 7 })];
      expect([...past.time, ...ahead.time], where).toEqual(all);
      expectClose([...past.states.x.mean, ...ahead.states.x.mean], means([...ys, ...Array(7).fill(null)]), 1e-12);
    }
  });

  it.each(Object.keys(CALENDARS))("and the same from a stream that is saved and resumed: %s", (name) => {
    const all = timesOn(name, Date.UTC(2023, 10, 6), 125);
    const ys = all.slice(0, 120).map((_, row) => (row > 80 && row % 9 < 2 ? null : Math.sin(row)));
    const rows = ys.flatMap((y, row) => (y === null ? [] : [{ date: all[row], y }]));
    let running = stream(model);
    running.extend(rows.slice(0, 75));
    for (const [i, row] of rows.slice(75).entries()) {
      if (i % 10 === 0) running = stream(model, { resume: saved(running.save()) });
      running.push(row);
    }
    expectClose(running.states().x.mean, means(ys).at(-1), 1e-12);
    expect(running.forecast({ steps: 5 }).time).toEqual(all.slice(120));
  });
});

describe("absent times", () => {
  const date = ["2024-01-01", "2024-01-02", "2024-01-04", "2024-01-05"];
  const y = [1, 2, 3, 4];

  it("are reported by default, and not counted with 'fill: false'", () => {
    expect(filter(model, { date, y }).warnings).toEqual([
      expect.stringMatching(/1 time is absent.*2024-01-03.*--no-fill/),
    ]);
    const { states, warnings } = filter(model, { date, y }, { fill: false });
    expectClose(states.x.mean, means(y), 1e-12);
    expect(warnings).toEqual([]);
  });

  it("are found among times that a logger stamped late", () => {
    const time = ["10:00:02", "10:01:00", "10:02:03", "10:05:01", "10:06:02"];
    expectClose(filter(model, { time, y: [1, 2, 3, 4, 5] }).states.x.mean, means([1, 2, 3, null, null, 4, 5]), 1e-12);
  });

  it("are refused where they need an input", () => {
    const data = { date, y, u: [0, 0, 0, 0] };
    expect(() => filter(walk("input u", " + u[t]"), data)).toThrow(/inserted for 2024-01-03, column 'u'[^]*--no-fill/);
    expectClose(filter(walk("input u", "", " + u[t]"), data).states.x.mean, means([1, 2, null, 3, 4]), 1e-12);
  });

  it("are holidays to a model that reads its own past, unless they are months", () => {
    const lagged = modelOf("observe y\ny[t] ~ normal(y[t-1] / 2, 1)");
    const trading = timesOn("weekdays", Date.UTC(2024, 0, 1), 20).toSpliced(10, 1);
    const returns = trading.map((_, i) => Math.sin(i));
    expect(loglik(lagged, { date: trading, y: returns })).toEqual(loglik(lagged, { y: returns }));
    expect(() => loglik(lagged, { date: trading, y: returns }, { fill: true })).toThrow("inserted for 2024-01-15");
    expect(() => loglik(lagged, { date: ["2024-01", "2024-02", "2024-04", "2024-05"], y })).toThrow("--no-fill");
  });

  it("do not matter to a model without steps, or one that follows the time", () => {
    const t = [1, 2, 2, 5];
    expect(filter(modelOf("observe y\nlet z[t] = y[t]\ny[t] ~ normal(0, 1)"), { t, y }).time).toEqual(t);
    expect(filter(walk("", " * elapsed[t]"), { t, y }).time).toEqual(t);
    expect(() => filter(model, { t, y })).toThrow(/row 3, column 't': the time 2 is repeated/);
  });

  it("pass between the rows of a forecast, which are the only ones reported", () => {
    const future = { date: ["2024-01-07", "2024-01-10"], u: [0, 5] };
    const data = { date, y, u: [0, 0, 0, 0] };
    const { time, observed } = forecast(walk("input u", "", " + u[t]"), data, { future });
    const level = means([1, 2, null, 3, 4]).at(-1);
    expect(time).toEqual(future.date);
    expectClose(observed.y.mean, [level + 2, level + 5 + 5], 1e-12);
    expect(() =>
      forecast(walk("input u", " + u[t]"), { t: [1, 2], y: [1, 2], u: [0, 0] }, { future: { t: [4], u: [0] } }),
    ).toThrow("inserted for 3");
    expect(() => forecast(model, { date, y }, { future: { date: ["2024-01-05"] } })).toThrow("repeats the last time");
  });
});

describe("a fit", () => {
  const free = modelOf("param s > 0\nobserve y\nuse x = level(sd: s)\ny[t] ~ normal(x[t], 1)");
  const date = timesOn("weekdays", Date.UTC(2024, 0, 1), 20);
  const y = date.map((_, i) => 3 * Math.sin(i));

  it("brings its calendar to rows too few to show it", () => {
    const params = readFit(saved(fit(free, { date, y })));
    const few = { date: ["2024-03-06", "2024-03-08"], y: [1, 2] };
    expect(filter(free, few, { params }).time).toEqual(["2024-03-06", "2024-03-07", "2024-03-08"]);
    expect(forecast(free, few, { params, steps: 1 }).time).toEqual(["2024-03-11"]);
    expect(filter(free, { t: [1, 2], y: [1, 2] }, { params }).warnings).toEqual([
      expect.stringContaining("calendar of the fit"),
    ]);
    expect(() => readFit({ ...params, calendar: { measure: "week", step: 1, marks: [] } })).toThrow(
      "'calendar' must be",
    );
  });

  it("refuses rows of another step, unless it is only a start", () => {
    const params = fit(free, { date, y });
    const hourly = { date: date.map((_, i) => new Date(i * 36e5)), y };
    expect(() => filter(free, hourly, { params })).toThrow(/1\/33.6 of that of the fit/);
    expect(filter(free, hourly, { params, fill: false }).loglik).toBeCloseTo(params.loglik, 9);
    expect(fit(free, hourly, { start: params }).loglik).toBeCloseTo(params.loglik, 6);
  });

  it("remembers that its rows were consecutive", () => {
    const params = saved(fit(free, { date, y }, { fill: false }));
    expect(filter(free, { date: date.toSpliced(3, 1), y: y.slice(1) }, { params }).time).toHaveLength(19);
  });
});

describe("a stream", () => {
  const pushed = (times, options?, which = model) => {
    const running = stream(which, options);
    for (const [y, time] of times.entries()) running.push({ time, y, u: 0 });
    return running;
  };

  it("learns of weekends at its first", () => {
    const running = pushed(timesOn("weekdays", Date.UTC(2024, 0, 1), 12));
    expect([running.rows, running.warnings]).toEqual([12, []]);
  });

  it("takes a Date at midnight as an hour like any other", () => {
    for (const first of [0, 22]) {
      const running = pushed([0, 1, 2, 4].map((hour) => new Date(Date.UTC(2024, 0, 1, first + hour))));
      expectClose(running.states().x.mean, means([0, 1, 2, null, 3]).at(-1), 1e-12);
    }
  });

  it("keeps the order of day and month, and 'fill', across a save", () => {
    const resumed = stream(model, { resume: saved(pushed(["01/30/2024", "01/31/2024"], { fill: false }).save()) });
    expect(resumed.extend([{ time: "02/03/2024", y: 1 }]).time).toEqual(["2024-02-03"]);
  });

  it("never counts a row twice, or an earlier step again", () => {
    expect(() => pushed([1, 2, 3, 3])).toThrow("3 repeats the last time so far");
    expect(() => pushed([1, 5, 6])).toThrow(/from 5 to 6 is uneven.*\n.*together/);
  });

  it("passes no absent time until the row after it can be taken", () => {
    const running = pushed([1, 2, 3], {}, walk("input u", "", " + u[t-1]"));
    const before = running.save();
    expect(() => running.push({ time: 5, y: 1, u: 0 })).toThrow("inserted for 4");
    expect(running.save()).toEqual(before);
  });

  it("reads a gap code in every row", () => {
    expectClose(pushed([1, 2, 3, 4, 5], { missing: [3] }).states().x.mean, means([0, 1, 2, null, 4]).at(-1), 1e-12);
  });
});
