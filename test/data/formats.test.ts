// Files that other programs wrote: see fixtures/write.py.
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { strToU8, zipSync } from "fflate";
import { parquetMetadata } from "hyparquet";
import { describe, expect, it } from "vitest";
import { filter, readTable } from "../../src/api/index.js";
import { onTimeline, readSeries, splitBy, timesAhead } from "../../src/data/index.js";
import { json, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";

const path = (name) => new URL(`fixtures/${name}`, import.meta.url).pathname;
const bytesOf = (name) => readFileSync(path(name));
const numbers = (table, name, options?) => [...readSeries(table, { name, size: undefined }, options).values];
const labels = (table, time?) => [...onTimeline(table, { time, fill: false }, { observed: ["y"] }).time.labels];

const DAYS = ["2024-01-08", "2024-01-09", "2024-01-10", "2024-01-11"];
const Y = [1120.5, NaN, -963.25, 12_100];
const CSV = `date,y\n${DAYS.map((day, i) => `${day},${Y[i]}\n`).join("")}`;
const LEVEL = "observe y\nuse a = level(sd: 1)\ny[t] ~ normal(a[t], 1)";
const { file } = scratch();

describe("the same as a clean file", () => {
  const shapes = Object.entries(JSON.parse(String(bytesOf("pandas.json"))));
  it.each([
    ...shapes.map(([orient, value]) => [`pandas' JSON, ${orient}`, JSON.stringify(value)]),
    ["pandas' index in Parquet", bytesOf("index.parquet")],
    ["gzip", gzipSync(CSV)],
    ["Parquet in gzip", gzipSync(bytesOf("snappy.parquet"))],
    ["a sheet with a title and a total", bytesOf("book.xlsx")],
  ])("%s", async (_, content) => {
    const table = await readTable(content, "f", { sheet: "sales" });
    expect(labels(table).map((label) => label.replace("T00:00:00.000", ""))).toEqual(DAYS);
    expect(numbers(table, "y")).toEqual(Y);
  });

  it("on the command line", async () => {
    const model = file("level.ssm", `model M {\n${LEVEL}\n}`);
    const { states } = filter(modelOf(LEVEL), { y: Y });
    expect((await json(["filter", model, path("book.xlsx"), "--sheet", "1"])).states).toEqual(states);
    expect((await json(["filter", model, "-"], { input: gzipSync(CSV) })).states).toEqual(states);
    expect((await ssm(["filter", model, path("book.xlsx")])).stderr).toMatch(
      /several sheets\n.*'Sales' or 'Meter'.*--sheet/,
    );
  });
});

describe("a workbook", () => {
  it("has days, times of day, and numbers that are never in doubt", async () => {
    const table = await readTable(bytesOf("book.xlsx"), "f", { sheet: "Meter" });
    const hours = ["09", "10", "11", "12"].map((hour) => `2024-01-08 ${hour}:00:00`);
    expect([labels(table), labels(table, "stamp")]).toEqual([hours, hours]);
    expect(numbers(table, "y", { decimal: "comma" })).toEqual([1.234, 1.234, 1.234, 1.234]);
  });

  it("does not take a formula's error for a gap", async () => {
    const table = await readTable(bytesOf("book.xlsx"), "f", { sheet: "Sales" });
    expect(() => numbers(table, "note", { missing: ["a"] })).toThrow(/row 3 \(line 6\).*'#DIV\/0!'/);
  });

  it.each([
    [bytesOf("book.xlsx"), "Empty", /no sheet 'Empty' with anything in it/],
    [bytesOf("book.xlsx").subarray(0, 999), undefined, /cannot be read as a workbook/],
    [zipSync({ "a.csv": strToU8(CSV) }), undefined, /a zip archive, but no .xlsx workbook/],
    [gzipSync(CSV).subarray(0, 30), undefined, /cannot be unpacked as gzip/],
  ])("or an archive is refused: case %#", (bytes, sheet, message) =>
    expect(readTable(bytes, "f", { sheet })).rejects.toThrow(message),
  );

  it("is refused by its stated size, before it is unpacked", async () => {
    const bytes = Buffer.from(zipSync({ "xl/workbook.xml": strToU8("<a/>") }, { level: 0 }));
    bytes.writeUInt32LE(300e6, bytes.indexOf("PK\x01\x02") + 24);
    await expect(readTable(bytes)).rejects.toThrow("over 200 MB when unpacked");
  });
});

describe("Parquet from pandas", async () => {
  const table = await readTable(bytesOf("pandas.parquet"));
  const starts = JSON.parse(String(bytesOf("period-starts.json")));

  it.each<[string, unknown[]]>([
    ...Object.entries<string[]>(starts),
    ["Y", [2023, 2024, 2025, 2026]],
    ["Q", ["2023Q4", "2024Q1", "2024Q2", "2024Q3"]],
    ["M", ["2023-12", "2024-01", "2024-02", "2024-03"]],
    ["h", [0, 1, 2, 3].map((hour) => `2023-12-28T0${hour}:00:00`)],
    ["lap", ["00:00:00", "01:30:00", "24:00:00", "26:00:00"]],
    ["clock", ["000000", "002500", "005000", "007500"].map((part) => `09:00:00.${part}`)],
    ["fine", ["000000", "002500", "005000", "007500"].map((part) => `2024-01-08T00:00:00.${part}`)],
    ["harvest", [2020, 2021, 2022, 2023]],
  ])("has the times in '%s'", (column, expected) => expect(labels(table, column)).toEqual(expected));

  it("goes on by local days across a change of the clocks", () => {
    expect([...timesAhead(onTimeline(table, { time: "berlin" }).time, 2).labels]).toEqual([
      "2024-03-31T00:00:00+01:00",
      "2024-04-01T00:00:00+02:00",
    ]);
  });

  it("has gap codes in single precision, and long keys", () => {
    expect(numbers(table, "single", { missing: [-999.9] })).toEqual([1.5, NaN, 0.25, 4]);
    expect(splitBy(table, "long").keys).toEqual([String(2n ** 60n), String(2n ** 60n + 1n)]);
    expect(splitBy(table, "decimal").keys).toEqual([String(10n ** 20n), String(10n ** 20n + 1n)]);
  });

  it("decodes no column that is not read", async () => {
    const bytes = new Uint8Array(bytesOf("types.parquet"));
    const { meta_data: price } = parquetMetadata(bytes.buffer).row_groups[0].columns[4];
    const start = Number(price.dictionary_page_offset ?? price.data_page_offset);
    const damaged = file("damaged.parquet");
    writeFileSync(damaged, bytes.fill(255, start, start + Number(price.total_compressed_size)));
    const run = (column, ...more) =>
      ssm([
        "loglik",
        file(`${column}.ssm`, `model M {\n${LEVEL.replace("y", `y from "${column}"`)}\n}`),
        damaged,
        ...more,
      ]);
    expect(await run("count")).toMatchObject({ code: 0, stderr: "" });
    expect(await run("count", "--by", "shop", "--threads", "1")).toMatchObject({ code: 0, stderr: "" });
    expect((await run("price")).stderr).toMatch(/column 'price' of .* cannot be read as Parquet/);
  });
});
