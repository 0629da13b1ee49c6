// Reading series from library data and from text, and writing CSV.
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { csvLines, onTimeline, parseTable, readSeries, toTable } from "../../src/data/index.js";
import { Grid } from "../../src/data/files/grid.js";
import { InputError } from "../../src/diagnostics/index.js";

const read = (data, request = {}) => [...readSeries(toTable(data), { name: "y", size: undefined, ...request }).values];
const readText = (text, request = {}) => read(parseTable(text, "f.csv"), request);

describe("library data", () => {
  it.each([
    [{ y: [1, null, 3], note: ["a", {}, "c"] }],
    [{ y: Float32Array.of(1, NaN, 3) }],
    [{ y: [1n, undefined, " 3 "], rows: [0, 0, 0], names: [0, 0, 0] }],
    [[{ y: 1 }, { x: 2 }, { y: 3 }]],
    [[{ y: 1 }, {}, { "Y ": 3 }]],
    [[{ y: 1, Y: 5 }, { Y: 6 }, { y: 3 }]],
    [[{ y: true }, null, { y: 3 }]],
  ])("reads a scalar, form %#", (data) => expect(read(data)).toEqual([1, NaN, 3]));

  it.each([
    [{ y: [null, Float64Array.of(1, 2), [3, null]] }],
    [[{}, { y: [1, 2] }, { y: [3, NaN] }]],
    [{ y1: [null, 1, 3], y2: [null, 2, null], y: ["a", "b", "c"] }],
    [{ "y[1]": [null, 1, 3], "y[2]": [null, 2, null] }],
    [{ y_2: [null, 2, null], y_1: [null, 1, 3] }],
  ])("reads a vector, form %#", (data) => expect(read(data, { size: 2 })).toEqual([NaN, NaN, 1, 2, 3, NaN]));

  it("reads named columns, or else an array of rows", () => {
    const request = { size: 2, columns: ["b", "a"] };
    expect(read({ a: [1], b: [2], y: [[8, 9]] }, request)).toEqual([2, 1]);
    expect(read({ y: [[8, 9]] }, request)).toEqual([8, 9]);
    expect(read({ y: [4] }, { size: 1 })).toEqual([4]);
    expect(read({ y: [null] }, { size: 2 })).toEqual([NaN, NaN]);
  });

  it("reads absent optional columns as gaps", () => {
    expect(read({ x: [1, 2] }, { optional: true })).toEqual([NaN, NaN]);
    expect(read({ y2: [5] }, { size: 2, optional: true })).toEqual([NaN, 5]);
  });

  it.each(["__proto__", "constructor"])("treats %s as an ordinary name", (name) => {
    for (const text of [`{"${name}": [1, null]}`, `[{"${name}": 1}, {}]`, `${name}\n1\nNA`]) {
      expect(readText(text, { name })).toEqual([1, NaN]);
    }
    expect(() => read({ y: [1] }, { name })).toThrow(/has no column/);
  });

  it.each([
    [null, {}, /not null/],
    [new Map(), {}, /plain object/],
    [[1, 2], {}, /row 1 must be an object/],
    [{ y: "12" }, {}, /'y' must be an array/],
    [{ x: [1, 2], y: [1] }, {}, /'y' has 1 row, but 'x' has 2/],
    [{ y: [1, Infinity] }, {}, /row 2, column 'y': Infinity/],
    [{ y: [[1, 2]] }, {}, /row 1, column 'y': an array of 2/],
    [{ y: [[1, 2], [3]] }, { size: 2 }, /row 2, column 'y' has 1 value, but 'y' needs 2/],
    [{ y_1: [1] }, { size: 2 }, /no column 'y_2'/],
    [{ year: [1], flows: [1] }, { name: "flow" }, /has 'year' and 'flows'\n.*did you mean 'flows'/],
  ])("refuses bad data %#", (data, request, message) => expect(() => read(data, request)).toThrow(message));
});

describe("text", () => {
  it.each([
    "x,y\n0,1\n0,\n0,NA\n0,4\n",
    "\uFEFF\r\n x , y \r\n0, 1\r0,n/a\n\n \n0,NaN\r\n0, +4.0e0 \r\n\r\n",
    '\ty\tz\n"a"\t1\t\n\t\t\nb\t"."\t\n\t"4"\t\n',
    "size, in m;y\n1,5;1\n2;null\n3;#N/A\n4;4",
    'x;z,y\n5" pipe,1\nb,\nc,\nd,4',
    '"a;\nb",y,x,x\n"p,\n""q""",1,,\n,,,\n,,,\n,"4",,',
    "y\n1\n\n  \n4\n\n",
    '\uFEFF {"y": [1, null, "NA", 4]}',
    '[{"y": 1}, {}, {"y": null}, {"y": 4}]',
  ])("reads %j", (text) => expect(readText(text)).toEqual([1, NaN, NaN, 4]));

  it.each(["1.2.3", "Infinity", "1e999", "0x10", "1,234", "12 34", "1,23,4", "5%", "-", "(5)", "10²", "-5-", "$"])(
    "refuses the cell %s",
    (cell) => {
      expect(() => readText(`x,y\n1,2\n3,"${cell}"`)).toThrow(`row 2, column 'y' of f.csv: '${cell}'`);
    },
  );

  it.each([
    [" \n", /is empty/],
    ["y\n1\n1,234", /row 2, column 'y' of f.csv: '1,234' is ambiguous/],
    ["x,y\n1,2\n3", /row 2 of f.csv has 1 cell, but the header has 2/],
    ["x,y,z\n1,2,5,\n3,4,5", /row 1 of f.csv has 4 cells.*\n.*quotes round numbers/],
    ["x,y\n1,2,5\n3,4,5", /row 1 of f.csv has 3 cells/],
    ["1,2\n3,4", /no column 'y'.*\n.*first line that names/],
    ["y,y\n1,2", /more than one column called 'y'/],
    ["Y, Y\n1,2", /more than one column called 'y'/],
    ["x,y\n1,2\n\nx,y\n3,4", /row 2 \(line 4\), column 'y' of f.csv: 'y'/],
    ["y,x\n1,2\noops,", /row 2, column 'y' of f.csv: 'oops'/],
    ['x,y\n1,2\n"3,4', /line 3 of f.csv opens a quote/],
    ['x,y\n"a,1\n"b,2', /line 2 of f.csv opens a quote/],
    ["y\0\n\0", /not text/],
    ['{"y": 1}\n\n{"y": 2', /line 3 of f.csv is not valid JSON/],
    ['{"y": [1, Infinity]}', /row 2, column 'y' of f.csv: 'Infinity'/],
  ])("refuses %j", (text, message) => expect(() => readText(text)).toThrow(message));

  it("splits records as csv-parse does", () => {
    const cell = fc.string({ unit: fc.constantFrom(...'ab1,;" \n\r\té'.split("")), maxLength: 5 });
    const records = fc.array(fc.array(cell, { minLength: 2, maxLength: 4 }), { minLength: 1, maxLength: 5 });
    const [delimiters, ends] = [fc.constantFrom(",", ";", "\t"), fc.constantFrom("\n", "\r\n", "\r")];
    const property = fc.property(records, delimiters, ends, (rows, delimiter, end) => {
      const written = (one) =>
        /["\r\n]/.test(one) || one.includes(delimiter) ? `"${one.replaceAll('"', '""')}"` : one;
      const text = rows.map((row) => row.map(written).join(delimiter)).join(end);
      const expected = parse(text, { delimiter, record_delimiter: end, relax_column_count: true });
      const grid = new Grid(text, delimiter);
      const found = Array.from({ length: grid.records }, (_, record) => grid.cells(record));
      expect(found).toEqual(expected.map((row) => row.map((one) => one.trim())));
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it("gives only results or diagnostics", () => {
    const piece = fc.constantFrom(...'y t , ; " [ ] { } : 1 2.5 NA 2020-01 é'.split(" "), " ", "\t", "\n", "\r");
    const property = fc.property(fc.array(piece, { maxLength: 20, size: "max" }), (pieces) => {
      try {
        const { table, time } = onTimeline(parseTable(pieces.join("")));
        expect(time.labels).toHaveLength(table.rows);
        expect(read(table)).toHaveLength(table.rows);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});

describe("csvLines", () => {
  const formatCsv = (header, rows) => [...csvLines(header, rows)].join("");

  it("round-trips numbers and gaps exactly", () => {
    const cells = fc.array(fc.option(fc.double({ noDefaultInfinity: true })));
    const property = fc.property(cells, (values) => {
      const text = formatCsv(
        ["y"],
        values.map((value) => [value]),
      );
      expect(readText(text)).toEqual(values.map((value) => value ?? NaN));
    });
    fc.assert(property, { seed: 1 });
  });

  it("quotes text and disarms formulas", () => {
    const rows = [
      ['a,"b"', null],
      ["-5", -5],
      [" @x", "+1+1"],
    ];
    expect(formatCsv(["=A1", "b"], rows)).toBe(`'=A1,b\n"a,""b""",\n-5,-5\n' @x,'+1+1\n`);
  });

  it("disarms a formula that another delimiter would lay bare", () => {
    expect(formatCsv(["a;=1+1", "b\n@c", "＝d"], [])).toBe(`"a;'=1+1","b\n'@c",'＝d\n`);
  });
});
