// Finding, checking, continuing and counting times.
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { onTimeline, parseTable, timeAxisOf, timesAhead, timeValues, toTable } from "../../src/data/index.js";

function find(data, { column, exclude, ...options } = {}) {
  const { time } = onTimeline(toTable(data), { time: column, ...options }, { observed: exclude });
  return { ...time, labels: [...time.labels] };
}

const continueTime = (axis, steps) => [...timesAhead(axis, steps).labels];

describe("finding the axis", () => {
  it.each([
    [{ y: [5, 6], Year: ["1990", "1991"] }, {}, "Year", [1990, 1991]],
    [{ when: ["2020-01", "2020-02"] }, {}, "when", ["2020-01", "2020-02"]],
    [{ when: [new Date("2020-01-05")] }, {}, "when", ["2020-01-05"]],
    [{ year: [7, 7], date: ["1959Q1", "1959Q2"] }, {}, "date", ["1959Q1", "1959Q2"]],
    [{ x: [3, 5], t: [1, 2] }, { column: "x" }, "x", [3, 5]],
    [{ t: [9, 8] }, { column: "none" }, undefined, [1, 2]],
    [{ t: [9, 8] }, { exclude: ["t"] }, undefined, [1, 2]],
    [{ month: [11, 12, 1, 2] }, {}, undefined, [1, 2, 3, 4]],
    [{ year: [7, 7, 8, 8], month: [11, 12, 1, 2] }, {}, undefined, [1, 2, 3, 4]],
    [{ Year: [2020, 2019], Month: ["Jan", "Dec"] }, {}, "date", ["2019-12", "2020-01"]],
    [{ year: [2019, 2020], quarter: ["Q4", 1] }, {}, "date", ["2019Q4", "2020Q1"]],
    [{ year: [2020], month: [2], day: [29] }, {}, "date", ["2020-02-29"]],
    [{ date: ["13/01/2020"], time: ["9:30"] }, {}, "datetime", ["2020-01-13 09:30"]],
    [{ y: [1, 2], Datum: ["02.01.2020", "01.01.2020"] }, {}, "Datum", ["2020-01-01", "2020-01-02"]],
    [{ y: [1, 2], opened: ["2020-01-01", "2020-01-01"] }, {}, undefined, [1, 2]],
    [{ Jahr: [1990, 1991] }, {}, "Jahr", [1990, 1991]],
    [{ year: [2021, 2020, 2022] }, {}, "year", [2020, 2021, 2022]],
    [{ t: [1, 2, 3], date: ["2020-01", "2020-02", "2020-03"] }, {}, "t", [1, 2, 3]],
    [
      { t: [1, 2, 3], date: ["2020-01", "2020-02", "2020-04"] },
      { fill: true },
      "date",
      ["2020-01", "2020-02", "2020-03", "2020-04"],
    ],
    [{ updated: ["2024-01-05", "2024-01-09", "2024-01-03"], year: [2001, 2002, 2003] }, {}, "year", [2001, 2002, 2003]],
    [{ y: [1, 2, 3, 4], census: [2000, 1990, 1980, 1970] }, {}, "census", [1970, 1980, 1990, 2000]],
    [{ date: ["11/1/2020", "12/1/2020", "1/1/2021"] }, {}, "date", ["2020-11-01", "2020-12-01", "2021-01-01"]],
    [{ month: ["Nov", "Dec", "Jan"] }, {}, undefined, [1, 2, 3]],
    [{ period: ["before", "after"], T: [2, 1] }, {}, undefined, [1, 2]],
    [{ geo: ["A", "A"], TIME_PERIOD: [2021, 2020] }, {}, "TIME_PERIOD", [2020, 2021]],
    [{ year: [2020, 2021], week: [53, 1] }, {}, "date", ["2020-12-28", "2021-01-04"]],
    [{ week: [202_352, 202_401] }, {}, "week", ["2023-12-25", "2024-01-01"]],
    [{ year: [2023, 2024], doy: [365, 1] }, {}, "date", ["2023-12-31", "2024-01-01"]],
    [{ Year: [2023, 2024], Period: ["M12", "M01"] }, {}, "date", ["2023-12", "2024-01"]],
    [{ Date: [2020.09, 2020.1, 2020.11] }, {}, "Date", ["2020-09", "2020-10", "2020-11"]],
    [{ Date: ["2020.9", "2020.10", "2020.11"] }, {}, "Date", ["2020-09", "2020-10", "2020-11"]],
    [{ year: [2020.3, 2020.4, 2021.1] }, {}, "year", ["2020Q3", "2020Q4", "2021Q1"]],
    [{ year: [2020.25, 2020.5, 2020.75] }, {}, "year", [2020.25, 2020.5, 2020.75]],
    [{ year: ["2001/02", "2002/03"] }, {}, "year", ["2001/2002", "2002/2003"]],
    [{ date: ["janv. 2024", "février 2024", "März 2024"] }, {}, "date", ["2024-01", "2024-02", "2024-03"]],
    [{ date: [1_704_672_000, 1_704_758_400] }, {}, "date", ["2024-01-08", "2024-01-09"]],
    [{ t: [202_001, 202_002] }, {}, "t", [202_001, 202_002]],
    [{ date: [202_001, 202_002] }, { dates: "numbers" }, "date", [202_001, 202_002]],
    [{ date: [20_240_131, 20_240_131], time: [2330, 2400] }, {}, "datetime", ["2024-01-31 23:30", "2024-02-01 00:00"]],
    [
      { date: ["2024-01-01", "2024-01-02", "2024-01-03"], hour: [14, 9, 16] },
      {},
      "date",
      ["2024-01-01", "2024-01-02", "2024-01-03"],
    ],
    [
      { YY: [2024, 2024], MM: [1, 1], DD: [2, 2], hh: [0, 0], mm: [10, 20] },
      {},
      "datetime",
      ["2024-01-02 00:10", "2024-01-02 00:20"],
    ],
    [{ date: [45_299, 45_300] }, { dates: "serial" }, "date", ["2024-01-08", "2024-01-09"]],
  ])("case %#", (data, options, column, labels) => {
    expect(find(data, options)).toMatchObject({ column, labels, warnings: [] });
  });

  it.each([
    [{ week: ["2024-01-01", "2024-01-08", "2024-01-15", "2024-01-01"] }, {}, /row 4.*backwards.*\n.*--by/],
    [{ year: [1, 3, 2, 3] }, {}, /row 3, column 'year': time goes backwards.*repeated\n.*--by.*--time none/],
    [{ day: [9, 8, 6, 7, 5, 5] }, {}, /row 4.*newest row is first, but here time goes forwards/],
    [{ time: [12.3, 9.81, 10.7, 15.2, 9.9] }, {}, /row 2.*backwards.*\n.*sort/],
    [{ time: ["22:00", "23:00", "00:00", "02:00"] }, {}, /row 4.*absent between '00:00' and '02:00'/],
    [{ label: ["Δεκ 2023", "Νοε 2023", "Οκτ 2023"] }, {}, /row 1, column 'label'.*not a number or a date/],
    [{ month: ["Nov-29", "Dec-29", "Jan-30"] }, {}, /row 3.*century of 'Jan-30'/],
    [{ hour: [1, 2, 3, 4, 1, 2, 3, 1, 2] }, {}, /row 8.*absent between 3 and 1/],
    [{ month: ["Jan", "Feb", "Apr"] }, {}, /row 3.*absent between 'Feb' and 'Apr'/],
    [{ month: ["Mar", "Feb", "Jan"] }, {}, /row 1, column 'month'/],
    [{ date: ["spring", "summer"] }, {}, /'spring' is not a number or a date.*\n.*--time 'date'/],
    [{ y: [1, 2, 3], seen: ["2020-01-01", "2020-02-30", "2020-03-01"] }, {}, /row 2, column 'seen'/],
    [{ date: [20_230_227, 20_230_228, 20_230_229, 20_230_301] }, {}, /row 3, column 'date': 20230229/],
    [{ t: [1, 2, 3, 4, 5, 5.5, 6, 7, 8, 9, 10, 11, 12] }, {}, /row 6.*from 5 to 5.5 is uneven/],
    [{ year: [2019, 2020, 2021, 20_222] }, {}, /row 4.*18,200 rows would be inserted.*\n.*slip/],
    [{ month: [11, 12, 1] }, { column: "month" }, /row 3/],
    [{ t: [1, null] }, {}, /row 2, column 't': the time is missing/],
    [{ date: [1] }, { column: "dtae" }, /did you mean 'date'/],
  ])("refuses case %#", (data, options, message) => expect(() => find(data, options)).toThrow(message));

  it.each(["2021-02-29", "2021-13-01", "2021-03", "2021-03-01T00:00Z", "soon"])("refuses %s among days", (label) => {
    expect(() => find({ date: ["2021-01-01", label] })).toThrow(`row 2, column 'date': '${label}'`);
  });

  it("keeps text as labels, in a column that is named", () => {
    const labels = ["spring", "summer"];
    const axis = find({ date: labels }, { column: "date" });
    expect(axis.warnings).toEqual([expect.stringContaining(`row 1, column 'date': '${labels[0]}'`)]);
    expect(continueTime(axis, 2)).toEqual([3, 4]);
    expect(() => timeValues(axis, "day")).toThrow(/'spring' in column 'date'/);
  });

  it.each([
    [{ day: [1, 2, 4, 3, 5] }, /out of order, so the rows are sorted/],
    [{ t: [0, 3.1, 4.4, 11.9, 12.5] }, /uneven, and follow no calendar/],
    [{ t: [3, 2, 1] }, /fall, so the rows are taken last to first/],
    [{ date: [45_299, 45_300] }, /--dates serial/],
    [{ month: ["Jan-49", "Feb-49"] }, /'Jan-49' is read as 1949-01/],
  ])("warns of how it read %j", (data, warning) => {
    expect(find(data).warnings).toEqual([expect.stringMatching(warning)]);
  });

  it.each([
    ["2024-01-31", "2024/1/31|2024.01.31|31/01/2024|1/31/2024|31.1.2024|31-01-24|1/31/24|20240131|2024-Jan-31"],
    ["2024-01-31", "31 Jan 2024|31-JAN-24|31jan2024|January 31, 2024|Wed, 31 Jan 2024|31st January 2024"],
    ["2024-09", "2024/09|2024-9|09/2024|Sep 2024|Sept. 2024|September 2024|2024 SEP|2024M09|Sep-24|202409"],
    ["2024Q3", "Q3 2024|Q3-2024|q3/24|3Q2024|3Q24|2024:Q3|2024 3Q"],
    ["2024-12-30", "2025-W01"],
    ["2024-01-31 00:05", "1/31/2024 12:05 AM|31.01.2024 0:05"],
    ["2024-01-31 13:05:09Z", "1/31/2024 1:05:09 pm UTC|Wed, 31 Jan 2024 13:05:09 GMT"],
    ["2024-01-31 13:05:09+0100", "2024-01-31 13:05:09 +0100"],
  ])("reads %s in other spellings", (iso, spellings) => {
    for (const spelling of spellings.split("|")) expect(find({ date: [spelling] }).labels, spelling).toEqual([iso]);
  });

  it.each([
    ["nile", 1971],
    ["co2_weekly", "2002-01-05"],
    ["us_macro_growth", "2009Q4"],
  ])("continues %s", (name, next) => {
    const axis = find(parseTable(readFileSync(`models/data/${name}.csv`, "utf8")));
    expect(axis.warnings).toEqual([]);
    expect(continueTime(axis, 1)).toEqual([next]);
  });
});

describe("filling", () => {
  it.each([
    [[0, 1, 4], "0 1 2 3 4"],
    [[0, 2, 5], "0 1 2 3 4 5"],
    [[0.1, 0.2, 0.5], "0.1 0.2 0.3 0.4 0.5"],
    [[1949, 1949.083, 1949.167, 1949.417], "1949 1949.083 1949.167 1949.25 1949.334 1949.417"],
    [["2023-12-31", "2024-01-31", "2024-03-31"], "2023-12-31 2024-01-31 2024-02-29 2024-03-31"],
    [["2020Q3", "2020Q4", "2021Q2"], "2020Q3 2020Q4 2021Q1 2021Q2"],
    [["2024-01-22", "2024-01-08", "2024-01-01"], "2024-01-01 2024-01-08 2024-01-15 2024-01-22"],
    [[7], "7"],
  ])("fills %j", (time, expected) => {
    const filled = onTimeline(toTable({ time, copy: time }), { fill: true });
    expect([...filled.time.labels].join(" ")).toBe(expected);
    expect(filled.table.cells("copy")).toEqual([...filled.time.labels].map((one) => (time.includes(one) ? one : null)));
    expect(filled.time.warnings.filter((one) => one.includes("absent"))).toEqual([]);
  });

  it.each([
    [{ t: [1, 2, 2] }, /row 3.*the time 2 is repeated/],
    [{ t: [0, 61, 150, 171, 278] }, /row 3.*fits no regular step/],
    [{ t: [0, 1, 1e9] }, /row 3.*999,999,998 rows would be inserted/],
    [{ y: [1, 2] }, /no time column/],
    [{ t: ["a", "b"] }, /'a' is not a number or a date/],
  ])("refuses %j", (data, message) => expect(() => find(data, { fill: true })).toThrow(message));
});

describe("steps", () => {
  it.each([
    [
      [-0.3, -0.2, -0.1],
      [0, 0.1],
    ],
    [
      [1949, 1949.083, 1949.167, 1949.25],
      [1949.333, 1949.417],
    ],
    [["2020-S1", "2020-S2"], ["2021-S1"]],
    [["2001/2002"], ["2002/2003"]],
    [["23:00", "23:30"], ["24:00"]],
    [["1949-11"], ["1949-12", "1950-01"]],
    [
      ["1959-Q2", "1959-Q3"],
      ["1959-Q4", "1960-Q1"],
    ],
    [
      ["2023-11-30", "2023-12-31", "2024-01-31"],
      ["2024-02-29", "2024-03-31"],
    ],
    [
      ["2023-01-30", "2023-02-28"],
      ["2023-03-30", "2023-04-30"],
    ],
    [["2019-07-15", "2020-07-15", "2021-07-15"], ["2022-07-15"]],
    [["0099-12-30", "0099-12-31"], ["0100-01-01"]],
    [["2024-02-28 23:00", "2024-02-28 23:30"], ["2024-02-29 00:00"]],
    [["2024-01-01T12:00:00", "2024-01-02"], ["2024-01-02T12:00:00"]],
    [["2024-01-01T00:00:00.10Z", "2024-01-01T00:00:00.20Z"], ["2024-01-01T00:00:00.30Z"]],
    [["2024-03-31T00:00+01:00", "2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"], ["2024-03-31T04:00+02:00"]],
    [["2024-03-30T00:00+01:00", "2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"], ["2024-04-02T00:00+02:00"]],
  ])("continues the even times %j", (labels, next) => {
    const axis = find({ time: labels });
    expect(axis).toMatchObject({ labels, warnings: [] });
    expect(continueTime(axis, next.length)).toEqual(next);
  });

  it.each([
    [[0, 1, 11], "year", [0, 1, 11]],
    [["1969-12-31", "1970-01-11T12:00"], "day", [-1, 10.5]],
    [["1970-01-01T00:00-05:30"], "hour", [5.5]],
    [["1969-12", "1970-03"], "month", [-1, 2]],
    [["1970-01-01", "1970-02-15"], "month", [0, 1.5]],
    [["1959Q2", "1971Q1"], "quarter", [-43, 4]],
    [["2000-01-01", "2001-07-01"], "year", [30, 31.5]],
  ])("counts %j by the %s", (labels, unit, values) =>
    expect([...timeValues(timeAxisOf(labels), unit)]).toEqual(values),
  );

  it("counts month ends as whole months apart", () => {
    const [january, february] = timeValues(timeAxisOf(["2023-01-31", "2023-02-28"]), "month");
    expect(february - january).toBeCloseTo(1, 12);
  });

  it("asks for a unit for dates", () => {
    expect(() => timeValues(timeAxisOf(["2020-01-01"]), undefined)).toThrow("time unit: day");
  });
});
