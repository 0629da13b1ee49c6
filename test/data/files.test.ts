// Files as people save them give the same result as a clean one, or a message that says what settles the doubt.
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { compile, filter, forecast, loglik, parseParquet, parseTable, simulate } from "../../src/api/index.js";
import { onTimeline, readSeries, splitBy } from "../../src/data/index.js";
import { json, scratch, ssm } from "../cli/support.js";

const { file } = scratch();
const fixture = (name) => new URL(`fixtures/${name}.parquet`, import.meta.url).pathname;

function contents(given, options = {}) {
  const { table, time } = onTimeline(given, options, { observed: ["y"] });
  const { values } = readSeries(table, { name: "y", size: undefined }, options);
  return { time: [...time.labels], y: [...values], warnings: time.warnings };
}
const read = (content, options?) => contents(parseTable(content, "f.csv"), options);

const DAYS = ["2024-01-08", "2024-01-09", "2024-01-10", "2024-01-11"];
const EXPECTED = { time: DAYS, y: [1120.5, NaN, -963.25, 12_100], warnings: [] };
const linesOf = (cells, delimiter = ",") => [`date${delimiter}y`, ...DAYS.map((day, i) => day + delimiter + cells[i])];
const csv = (cells, delimiter?) => `${linesOf(cells, delimiter).join("\n")}\n`;
const [HEADER, ...ROWS] = linesOf(["1120.5", "", "-963.25", "12100"]);
const CLEAN = [HEADER, ...ROWS, ""].join("\n");
const OBJECTS = DAYS.map((date, i) => ({ date, y: EXPECTED.y[i] }));

describe("the same as a clean file", () => {
  it.each(
    Object.entries({
      commas: CLEAN,
      semicolons: CLEAN.replaceAll(",", ";"),
      tabs: CLEAN.replaceAll(",", "\t"),
      bars: CLEAN.replaceAll(",", "|"),
      "decimal commas": csv(["1120,5", "", "-963,25", "12100"], ";"),
      "quoted decimal commas": csv(['"1120,5"', "", '"-963,25"', "12100"]),
      "thousands commas": csv(['"1,120.5"', "", "-963.25", '"12,100"']),
      "thousands points": csv(["1.120,5", "", "-963,25", "12.100"], ";"),
      "thousands spaces": csv(["1\u202f120,5", "", "−963,25", "12\u00a0100"], ";"),
      "thousands apostrophes": csv(["1'120.5", "", "963.25-", "12’100"], ";"),
      currency: csv(["$1120.5", "", "-$963.25", "$ 12100"]),
      "a byte-order mark": Buffer.from(`\uFEFF${CLEAN}`),
      "UTF-16LE": Buffer.from(`\uFEFF${CLEAN}`, "utf16le"),
      "UTF-16BE": Buffer.from(`\uFEFF${CLEAN}`, "utf16le").swap16(),
      "Windows-1252 in what is not read": Buffer.from(`Ums\xe4tze\n\n${CLEAN}`, "latin1"),
      "spaces before quotes": csv([' "1,120.5" ', "", "-963.25", "12100"]),
      "Windows line ends": CLEAN.replaceAll("\n", "\r\n"),
      "old Mac line ends": CLEAN.replaceAll("\n", "\r"),
      "a title": `Sales, by day\n\n${CLEAN}`,
      "a padded title": `Sales,\n,\n${CLEAN}`,
      "export details": `Exported:,2024-02-01\nOwner,Accounts\n\n${CLEAN}`,
      comments: `# source: till, shop\n# units: euro\n${CLEAN}`,
      "a separator line": `sep=;\n${CLEAN.replaceAll(",", ";")}`,
      "group names": `When,\n${CLEAN}`,
      "blank rows": [HEADER, "", ROWS[0], ",", ...ROWS.slice(1), " ", ",", ","].join("\n"),
      "a separator after each row": [HEADER, ...ROWS.map((row) => `${row},`)].join("\n"),
      "other case and stray spaces": [" DATE , Y\u00a0", ...ROWS].join("\n"),
      "newest first": [HEADER, ...ROWS.toReversed()].join("\n"),
      "JSON rows": JSON.stringify(OBJECTS),
      "JSON rows in a wrapper": JSON.stringify({ source: "till", data: OBJECTS }),
      "JSON with Python's NaN": JSON.stringify({ date: DAYS, y: EXPECTED.y }).replace("null", "NaN"),
      "JSON in a code fence, with a comment": `\`\`\`json\n// sales\n${JSON.stringify(OBJECTS)}\n\`\`\`\n`,
      "JSON Lines": `${OBJECTS.map((row) => JSON.stringify(row)).join("\r\n")}\r\n\r\n`,
    }),
  )("%s", (_, content) => expect(read(content)).toEqual(EXPECTED));

  it.each([
    ["utf-16le", Buffer.from(CLEAN, "utf16le")],
    ["windows-1252", Buffer.from(csv(["1\xa0120,5 \x80", "\x85", "\x96963,25 \x80", "12100 \x80"], ";"), "latin1")],
    ["shift_jis", Buffer.from(csv(["1120.5", "", "\x81\x7c963.25", "12100"]), "latin1")],
  ])("%s, once it is named", (encoding, bytes) => {
    expect(() => read(bytes)).toThrow("--encoding");
    expect(contents(parseTable(bytes, "f.csv", { encoding }))).toEqual(EXPECTED);
  });

  it("never takes garbled names for one", () => {
    const table = parseTable(Buffer.from("k,gr\xf6\xdfe\nM\xfcller,1\nM\xf6ller,2", "latin1"));
    expect(() => splitBy(table, "k")).toThrow(/row 1, column 'k'.*\n.*--encoding/);
    expect(() => table.cells("größe")).toThrow("--encoding");
    expect(() => parseTable(Buffer.from("y"), "f", { encoding: "klingon" })).toThrow("'encoding' is 'klingon'");
  });

  it.each("NA N/A n.a. #N/A <NA> NaN NULL \\N None . .. : ?".split(" "))("the gap %s", (gap) => {
    expect(read(csv(["1120.5", gap, "-963.25", "12100"]))).toEqual(EXPECTED);
  });

  it.each(["Total,12257.25", "\nSource: the till", "Total,12257.25\n\nPrinted on Friday,"])("the foot %j", (foot) => {
    const { warnings, ...rest } = read(CLEAN + foot);
    expect({ ...rest, warnings: [] }).toEqual(EXPECTED);
    expect(warnings[0]).toMatch(/line \d of f.csv, .* left out/);
  });

  it.each(["y\n1,5\n\n2,25\n", "Sales, by day\n\ny\n1.5\n\n2.25", "# y\n1.5\nNA\n2.25"])("one column, %j", (text) => {
    const warnings = text.includes("NA") ? [] : [expect.stringMatching(/row 2.* is blank.*as a gap/)];
    expect(read(text)).toEqual({ time: [1, 2, 3], y: [1.5, NaN, 2.25], warnings });
  });

  it("reports what it makes of blank rows where there are no times", () => {
    const { y, warnings } = read("x,y\n0,1\n,\n0,3\n,\n,\n");
    expect(y).toEqual([1, NaN, 3]);
    expect(warnings).toEqual([expect.stringMatching(/row 2.*as a gap/), expect.stringMatching(/row 4.*left out/)]);
  });
});

describe("Parquet", () => {
  it.each(["snappy", "zstd", "gzip"])("with %s, in two row groups", async (codec) => {
    expect(contents(await parseParquet(readFileSync(fixture(codec))))).toEqual(EXPECTED);
  });

  it("with other types", async () => {
    const table = await parseParquet(readFileSync(fixture("types")));
    const series = (name, size?) => [...readSeries(table, { name, size }).values];
    expect(series("count")).toEqual([1, NaN, 3, 4]);
    expect(series("price")).toEqual([0.3, NaN, -1.25, 4]);
    expect(series("flag")).toEqual([1, NaN, 0, 1]);
    expect(series("pair", 2)).toEqual([1, 2, NaN, NaN, 3, NaN, 5, 6]);
    const first = (time) => onTimeline(table, { time }).time.labels.at(0);
    expect(["midnight", "local", "zoned"].map(first)).toEqual([
      DAYS[0],
      "2024-01-08T09:00:00",
      "2024-01-08T09:00:00.000Z",
    ]);
  });

  it("refuses a file that is cut short, or given as text", async () => {
    const bytes = readFileSync(fixture("snappy"));
    await expect(parseParquet(bytes.subarray(0, 200), "f.parquet")).rejects.toThrow(/f.parquet cannot be read as/);
    expect(() => parseTable(bytes)).toThrow(/readTable/);
  });
});

describe("what is in doubt", () => {
  it.each([
    ['x,y\n1,"1,234"', 1234, 1.234],
    ['x,y\n2.5,"1,234"', 1234, 1.234],
    ["x;y\n1;1.234", 1.234, 1234],
    ["x\ty\n2,5\t1.234", 1.234, 1234],
  ])("the number in %j", (text, point, comma) => {
    expect(() => read(text)).toThrow(/row 1, column 'y'.* ambiguous.*\n.*--decimal point.*--decimal comma/);
    expect(read(text, { decimal: "point" }).y).toEqual([point]);
    expect(read(text, { decimal: "comma" }).y).toEqual([comma]);
  });

  it.each(["x,y\n1,1.234", "x;y\n2.5;1.234", "x;y\n2,5;1,234"])("nothing in %j", (text) => {
    expect(read(text).y).toEqual([1.234]);
  });

  it.each([
    ["x;y\n1;1.234\n2;2,5", /'1.234' is ambiguous/],
    ["x;y\n1;1.5\n2;2,5", /row 2.*'2,5' has another decimal mark than '1.5' in row 1/],
    ["x;y\n1;$1\n2;€2", /row 2.*is in €, but earlier rows are in \$/],
    ["a,b\n1,2\n3,4\nyear,y\n2020,1", /no column 'y'.*\n.*if row 3 is the header/],
    ["x,y\n1,-", /zero or a gap.*--missing='-'/],
    ["Sales\n\nyear,y\n2021,1.2.3\n2020,1", /row 1 \(line 4\), column 'y' of f.csv: '1.2.3'/],
    ["date,y\n13/01/2024,1\n01/14/2024,1", /row 2.*'01\/14\/2024' is not a valid time.*order dmy/],
    [Buffer.from("\xd0\xcf\x11\xe0\0", "latin1"), /not text.*\n.*spreadsheet as .xlsx or CSV/],
  ])("refuses %j", (text, message) => expect(() => read(text)).toThrow(message));

  it("day or month first", () => {
    const text = "date,y\n01/02/2024,1\n01/03/2024,2";
    expect(() => read(text)).toThrow(/row 1, column 'date'.* ambiguous.*\n.*--dates dmy to read 2024-02-01/);
    expect(read(text, { dates: "dmy" }).time).toEqual(["2024-02-01", "2024-03-01"]);
    expect(read(text, { dates: "mdy" }).time).toEqual(["2024-01-02", "2024-01-03"]);
    expect(read(`${text}\n01/13/2024,3`).time[0]).toBe("2024-01-02");
  });

  it("other spellings of a gap", () => {
    expect(read("x,y\n1,-\n2,-999.0\n3,-99", { missing: ["-", -999] }).y).toEqual([NaN, NaN, -99]);
  });
});

describe("through the library and the command", () => {
  const source = (declarations, mean) =>
    `model M {\n${declarations}\nstate x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ normal(${mean}, 1)\n}`;
  const level = compile(source("", "x[t]"));
  const regression = compile(source("input u", "x[t] + u[t]"));
  const modelFile = file("level.ssm", source("", "x[t]"));

  it("never reads a blank as zero", () => {
    const { loglik: value, nobs } = loglik(level, parseTable("y\n1\n\nNA\n4\n"));
    // The first value has variance 2. Three steps on, the second has mean 0.5 and variance 0.5 + 3 + 1.
    const logNormal = (error, variance) => -0.5 * (Math.log(2 * Math.PI * variance) + error ** 2 / variance);
    expect(value).toBeCloseTo(logNormal(1, 2) + logNormal(3.5, 4.5), 12);
    expect(nobs).toBe(2);
    expect(() => loglik(level, parseTable("y\n1\n1.2.3"))).toThrow("row 2, column 'y': '1.2.3'");
    expect(() => loglik(regression, parseTable("u,y\n1,1\n,2"))).toThrow("row 2, column 'u' is blank");
  });

  it("fills absent rows as gaps", () => {
    const uneven = { month: ["2020-11", "2020-12", "2021-03"], y: [1, 2, 3] };
    const whole = { month: ["2020-11", "2020-12", "2021-01", "2021-02", "2021-03"], y: [1, 2, null, null, 3] };
    expect(filter(level, uneven).warnings).toEqual([expect.stringMatching(/2 times are absent.*--no-fill/)]);
    expect(filter(level, uneven, { fill: true })).toEqual(filter(level, whole));
    expect(forecast(level, uneven, { fill: true, steps: 1 }).time).toEqual(["2021-04"]);
    expect(simulate(level, uneven, { fill: true })).toEqual(simulate(level, whole));
    const lagged = compile(source("input u", "x[t]").replace("x[t-1]", "x[t-1] + u[t]"));
    expect(() => filter(lagged, { ...uneven, u: [0, 0, 0] }, { fill: true })).toThrow("the row inserted for 2021-01");
  });

  it("reads future rows as it read the past", () => {
    const past = parseTable("Date;U;Y\n31/01/2024;0,5;1\n30/01/2024;0;2");
    const future = parseTable("date;u\n02/02/2024;2,5\n;\n01/02/2024;0\n");
    const { time, observed } = forecast(regression, past, { future });
    expect(time).toEqual(["2024-02-01", "2024-02-02"]);
    expect(observed.y.mean[1] - observed.y.mean[0]).toBeCloseTo(2.5, 12);
  });

  it("does not read one column for two names", () => {
    expect(() => loglik(compile(source("input Y", "x[t] + Y[t]")), { y: [1] })).toThrow(/one column, 'y', for both/);
    expect(() => loglik(compile(source("input T", "x[t] + T[t]")), { t: [1], y: [1] })).toThrow(/no column 'T'/);
  });

  it.each([{ decimal: "," }, { dates: "us" }, { fill: 1 }, { missing: "-" }])("refuses the option %j", (options) => {
    expect(() => loglik(level, { y: [1] }, options)).toThrow(`'${Object.keys(options)[0]}' is`);
  });

  it("takes each option on the command line, and any encoding on standard input", async () => {
    const input = Buffer.from("date;y\n01/02/2024;1.234\n01/03/2024;-\n01/05/2024;2", "utf16le");
    const flags = ["--decimal", "comma", "--dates", "dmy", "--missing", "-", "--fill", "--encoding", "utf-16le"];
    const clean = { date: ["2024-02-01", "2024-03-01", "2024-04-01", "2024-05-01"], y: [1234, null, null, 2] };
    expect(await json(["filter", modelFile, "-", ...flags], { input })).toEqual(filter(level, clean));
  });

  it("reads Parquet on the command line", async () => {
    const expected = await ssm(["smooth", modelFile, file("clean.csv", CLEAN)]);
    expect(await ssm(["smooth", modelFile, fixture("zstd")])).toEqual({ ...expected, code: 0 });
  });

  it("writes a long result as the library gives it, and a formula as text", async () => {
    const y = Array.from({ length: 2500 }, (_, row) => Math.sin(row));
    expect(await json(["filter", modelFile, file("long.json", { y })])).toEqual(filter(level, { y }));
    const { stdout } = await ssm(["filter", modelFile, file("text.csv", "=when,y\n@a,1\n"), "--time", "=when"]);
    expect(stdout).toMatch(/^'=when,x.mean.*\n'@a,0.5/);
  });
});
