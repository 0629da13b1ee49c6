// Tables laid out as agencies, instruments and other programs lay them out.
import { describe, expect, it } from "vitest";
import { filter, loglik, parseTable } from "../../src/api/index.js";
import { recordedSeries } from "../../src/api/results/recorded.js";
import { splitBy, tableFromPlain } from "../../src/data/index.js";
import { json, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";

const LEVEL = "observe y\nuse a = level(sd: 1)\ny[t] ~ normal(a[t], 1)";
const level = modelOf(LEVEL);
const { file } = scratch();

function read(data, options = {}, model = level) {
  const { time, series } = recordedSeries(model, typeof data === "string" ? parseTable(data, "f.csv") : data, options);
  return { time: [...time], ...Object.fromEntries(series.map(({ name, values }) => [name, [...values]])) };
}
const YEARS = { time: [2020, 2021, 2022, 2023], y: [987, NaN, 1006, 1012] };
const body = (line) => YEARS.time.map((year, i) => line(year, YEARS.y[i] || "NA", i + 1)).join("\n");

it.each(
  Object.entries({
    "single spaces": `year y\n${body((year, y) => `${year} ${y}`)}`,
    "aligned columns under a title": `Sales at the old shop\n\n  year\t    y\r\n${body((year, y) => `  ${year}   ${y} \r`)}`,
    "NumPy's header": `# made by hand, twice\n# year y\n${body((year, y) => `${year} ${y}`)}`,
    "R's row names": `"year" "y"\n${body((year, y, n) => `"${n}" ${year} ${y}`)}`,
    "R's row names with commas": `"year","y"\n${body((year, y, n) => `"r${n}",${year},${y}`)}`,
    "R's row names unquoted": `year\ty\n${body((year, y, n) => `${n}\t${year}\t${y}`)}`,
    "a row of units": `year,y\n,(tonnes)\n${body((year, y) => `${year},${y}`)}`,
    "a row of no units": `year,y\n,-\n${body((year, y) => `${year},${y}`)}`,
    "a row of codes": `year,y\nTransform:,5\n${body((year, y) => `${year},${y}`)}`,
    "a second row of names": `When,What\nyear,y\n${body((year, y) => `${year},${y}`)}`,
    "thousands commas": 'year,y\n2020,987\n2021,\n2022,"1,006"\n2023,"1,012"',
    "thousands points": "year;y\n2020;987\n2021;\n2022;1.006\n2023;1.012",
    "a gap code in a comment": `# Missing data are shown as -99.99\nyear,y\n${body((year, y) => `${year},${y === "NA" ? "-99.990" : y}`)}`,
    "a gap code of another column": `# x:_FillValue = 987\nyear,x,y\n${body((year, y) => `${year},1,${y}`)}`,
    "a count of gaps": `# missing values: 987\nyear,y\n${body((year, y) => `${year},${y}`)}`,
    flags: "year,y\n2020,987 b\n2021,: c\n2022,1006(p)\n2023,1012*",
    "periods across": "Source,Ours,\n\nArea,Series,2020,2021,2022,2023,\nX,z,1,2,3,4,\nX,y,987,,1006,1012,",
    "periods across, newest first": "name\t2023 [YR2023]\t2022 [YR2022]\t2020 [YR2020]\ny\t1012 p\t1006\t987",
    "a row for each series and time": `TIME_PERIOD,series,OBS_VALUE\n${body((year, y) => `${year},z,0\n${year},y,${y}`)}`,
  }),
)("%s", (_, text) => expect(read(text)).toEqual(YEARS));

it("months across, with a row for each year", () => {
  const text =
    "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n2020,1,2,3,4,5,6,7,8,9,10,11,12,78\n2021,13,14,,,,,,,,,,,";
  const { time, y } = read(text, {}, modelOf(LEVEL.replace("y", 'y from "value"')));
  expect(y).toEqual(Array.from({ length: 14 }, (_, i) => i + 1));
  expect([time[0], time[13]]).toEqual(["2020-01", "2021-02"]);
});

it("columns named after periods stay columns where the model reads them", () => {
  expect(read("2020,2021,2022\n1,2,3\n4,5,6", {}, modelOf(LEVEL.replace("y", 'y from "2021"')))).toEqual({
    time: [1, 2],
    y: [2, 5],
  });
});

it("one column with spaces between its thousands", () => expect(read("y\n1 234\n2 345").y).toEqual([1234, 2345]));

it("a name that was guarded against spreadsheets", () => {
  expect(read("t,'+y\n1,5", {}, modelOf(LEVEL.replace("y", 'y from "+y"'))).y).toEqual([5]);
});

it.each([
  ["year\ty\n2020\t987\n2021\t1.006", /'1.006' is ambiguous.*\n.*--decimal/],
  ["year,y\n2020,5 k\n2021,6", /row 1.*'5 k' is not a finite number/],
  ["year,y\n2020,1.2bn\n2021,6", /row 1.*'1.2bn'/],
  ["y\noops\n1\n2", /row 1.*'oops'/],
  ["date,y\n2O20-01-01,1\n2020-01-02,2\n2020-01-03,2", /row 1, column 'date'/],
  ["year\ty\n2020\t1\t7\n2021\t2\t7", /row 1 of f.csv has 3 cells/],
  ["area,series,2020,2021,2022\nA,y,1,2,3\nB,y,4,5,6", /repeated.*\n.*--by or --where/],
])("refuses %j", (text, message) => expect(() => read(text)).toThrow(message));

describe("several series", () => {
  const TEXT = [
    "shop;item;date;y",
    ...["29/01", "30/01", "31/01", "01/02"].map((day, i) => `North;"tea, green";${day}/2024;${i},5`),
    "North;rice;01/02/2024;1.234",
    "North;rice;03/02/2024;2.345",
    "South;rice;01/02/2024;7",
  ].join("\n");
  const RICE = { time: ["2024-02-01", "2024-02-02", "2024-02-03"], y: [1234, NaN, 2345] };

  it("share the file's order of dates, its decimal mark and its calendar", () => {
    const split = splitBy(parseTable(TEXT.replace("0,5", "1.000,5")), ["shop", "item"]);
    expect(split.keys).toEqual(['North,"tea, green"', "North,rice", "South,rice"]);
    expect(read(tableFromPlain(JSON.parse(JSON.stringify(split.part("North,rice")))))).toEqual(RICE);
  });

  it("cannot settle in a part what the file leaves in doubt", () => {
    expect(() => read(TEXT, { where: { shop: "North", item: "rice" } })).toThrow("'1.234' is ambiguous");
  });

  it("are picked by 'where'", () => {
    const options = { decimal: "comma" };
    expect(
      read(TEXT, { ...options, where: { shop: ["North", "West"], item: "rice" } }).y.filter(Number.isFinite),
    ).toEqual([1234, 2345]);
    expect(read(TEXT, { ...options, where: ["shop=South"] })).toEqual({ time: ["2024-02-01"], y: [7] });
    expect(() => read(TEXT, { where: { shop: "East" } })).toThrow(/'East' in column 'shop'\n.*'North' and 'South'/);
    expect(() => loglik(level, { y: [1] }, { where: ["shop"] })).toThrow("'where' is");
  });

  it("on the command line", async () => {
    const given = ["filter", file("m.ssm", `model M {\n${LEVEL}\n}`), file("shops.csv", TEXT), "--decimal", "comma"];
    const by = ["--by", "shop", "--by", "item", "--threads", "1"];
    const { groups } = await json([...given, ...by, "--where", "item=rice", "--no-fill"]);
    expect(Object.keys(groups)).toEqual(["North,rice", "South,rice"]);
    expect(groups["North,rice"].states).toEqual(filter(level, { y: [1234, 2345] }).states);
    expect((await ssm([...given, ...by])).stdout).toMatch(/^shop,item,date,.*\nNorth,"tea, green",2024-01-29,/);
  });

  it("keep their keys exactly, but not what cannot be seen", () => {
    const keysOf = (data) => splitBy(data, "k").keys;
    expect(keysOf({ k: ["007", "7", "a b", "a\u00a0b", "é", "e\u0301"] })).toEqual(["007", "7", "a b", "é"]);
    expect(keysOf(parseTable('[{"k": 12345678901234567891}, {"k": 12345678901234567892}]'))).toHaveLength(2);
    expect(() => keysOf({ k: [2 ** 60] })).toThrow("too many digits");
  });
});
