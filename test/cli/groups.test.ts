// `--by` and `--pooled`, on this thread.
import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parse } from "csv-parse/sync";
import { describe, expect, test } from "vitest";
import { compare, compile, fit, forecast, loglik, pooled, simulate, smooth } from "../../src/api/index.js";
import { callByGroup } from "../../src/node/groups/calls.js";
import { threadCount } from "../../src/node/threads.js";
import { expectClose, generator } from "../support/numbers.js";
import { json, scratch, ssm } from "./support.js";

const { file } = scratch();
const SOURCE = `model Decay {
  const noise = 0.5
  param a in (-1, 1) = 0.6 ~ normal(0, 1)
  param sd > 0 = 0.8 ~ half_normal(2)
  state x
  observe y
  x[1] ~ normal(3, 1)
  x[t] ~ normal(a * x[t-1], sd)
  y[t] ~ normal(x[t], noise)
}`;
const model = compile(SOURCE);
const MODEL = file("decay.ssm", SOURCE);
const VALUES = ["--set", "a=0.6", "--set", "sd=0.8"];
const random = generator(8);

const KEYS = ["30", "__proto__", "4", "NA"];
const SERIES = new Map(KEYS.map((key) => [key, Array.from(random.vector(20), (y) => Math.round(3e4 * y) / 1e4)]));
const dataOf = (key) => ({ day: SERIES.get(key).map((_, i) => i + 1), y: SERIES.get(key) });
/** The series take turns, row by row. */
const LINES = dataOf("4").day.flatMap((day) => KEYS.map((key) => `${key},${day},${SERIES.get(key)[day - 1]}`));
const table = (name, lines, header = "shop,day,y") => file(name, [header, ...lines].join("\n"));
const DATA = table("shops.csv", LINES);
const BY = ["--by", "shop"];
const own = (record, key) => Object.getOwnPropertyDescriptor(record, key).value;

test("each series gets the fit that it would get alone, in the order of the input", async () => {
  const { stdout } = await ssm(["fit", MODEL, DATA, ...BY, "--json"]);
  const { groups, by, method, errors } = JSON.parse(stdout);
  expect({ by, method, errors }).toEqual({ by: "shop", method: "kalman", errors: {} });
  for (const key of KEYS) expect(own(groups, key)).toEqual(fit(model, dataOf(key)));
  expect(Array.from(stdout.matchAll(/^ {4}"(.*)": \{/gm), ([, key]) => key)).toEqual(KEYS);

  const rows = parse((await ssm(["fit", MODEL, DATA, ...BY])).stdout, { columns: true });
  expect(Object.keys(rows[0])[0]).toBe("shop");
  expect(rows.map((row) => [row.shop, row.converged, Number(row["params.a"]), Number(row["stderr.sd"])])).toEqual(
    KEYS.map((key) => [key, "true", own(groups, key).params.a, own(groups, key).stderr.sd]),
  );
});

test("a saved fit gives each series its own parameters, and its constants", async () => {
  const saved = file("fits.json");
  await ssm(["fit", MODEL, DATA, ...BY, "--set", "noise=0.7", "--out", saved]);
  const more = table("more.csv", [...LINES, "new,1,2"]);
  const { code, stdout, stderr } = await ssm(["forecast", MODEL, more, ...BY, "--params", saved, "--steps", "2"]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/shop 'new': error: .*fits.json has nothing for this series/);
  const noisier = compile(SOURCE, { constants: { noise: 0.7 } });
  const expected = KEYS.flatMap((key) => {
    const { time, observed } = forecast(noisier, dataOf(key), { steps: 2 });
    return time.map((day, i) => [key, day, observed.y.mean[i], observed.y.sd[i]].map(String));
  });
  const [header, ...rows] = parse(stdout);
  expect(header.slice(0, 4)).toEqual(["shop", "day", "y.mean", "y.sd"]);
  expect(rows.map((row) => row.slice(0, 4))).toEqual(expected);
  expect((await ssm(["smooth", MODEL, DATA, "--params", saved])).stderr).toMatch(/each of many series.*\n.*--by/);
});

test("a saved sample gives each series its own draws", async () => {
  const [saved, short] = [file("draws.json"), ["--chains", "1", "--draws", "10", "--warmup", "10"]];
  await ssm(["sample", MODEL, DATA, ...BY, ...short, "--out", saved]);
  const draws = JSON.parse(readFileSync(saved, "utf8")).groups.NA;
  const { groups } = await json(["smooth", MODEL, DATA, ...BY, "--draws", saved]);
  expect(groups.NA).toEqual(smooth(model, dataOf("NA"), { draws }));
});

test("future inputs are split by the key, or else serve every series", async () => {
  const driven = file("driven.ssm", "model M {\n input u\n observe y\n y[t] ~ normal(2 * u[t], 1)\n}");
  const past = table("past.csv", ["a,1,1", "b,1,1"], "shop,u,y");
  async function means(future) {
    const { groups } = await json(["forecast", driven, past, ...BY, "--future", future]);
    return [groups.a.observed.y.mean, groups.b.observed.y.mean];
  }
  expect(await means(table("own.csv", ["b,5", "a,3", "b,6"], "shop,u"))).toEqual([[6], [10, 12]]);
  expect(await means(table("all.csv", ["4"], "u"))).toEqual([[8], [8]]);
});

test("simulated series have different noise, and each can be drawn again from its seed", async () => {
  const { groups } = await json(["simulate", MODEL, DATA, ...BY]);
  expect(groups.NA.series.y).not.toEqual(groups[4].series.y);
  expect(groups.NA).toEqual(simulate(model, dataOf("NA"), { seed: groups.NA.seed }));
});

test("a bad series is reported with its row in the file, and the rest go on", async () => {
  const data = table("bad.csv", LINES.with(6, "4,2,oops"));
  const { code, stdout, stderr } = await ssm(["loglik", MODEL, data, ...BY, "--json"]);
  const { groups, errors } = JSON.parse(stdout);
  expect(code).toBe(1);
  expect(Object.keys(groups)).toEqual(["30", "__proto__", "NA"]);
  expect(errors[4]).toMatch(/row 7, column 'y' of .*bad.csv: 'oops'/);
  expect(stderr).toMatch(/shop '4': error: row 7.*of 4 series, 1 failed/s);
});

test("a key stays text in CSV", async () => {
  const data = table("keys.csv", ['"a,\n""b",1,1', "=1+1,1,2"]);
  const rows = parse((await ssm(["filter", MODEL, data, ...BY, ...VALUES])).stdout);
  expect(rows.map(([key]) => key)).toEqual(["shop", 'a,\n"b', "'=1+1"]);
});

test("a series does not take 1.234 for a fraction when another has decimal commas", async () => {
  const data = table("marks.tsv", ["a\t1.234", "b\t2,5"], "shop\ty");
  expect((await ssm(["loglik", MODEL, data, ...BY])).stderr).toMatch(/shop 'a'.*'1.234' is ambiguous/);
});

test.each([
  [["fit", MODEL, DATA, "--by", "shp"], /no column 'shp'.*did you mean 'shop'/s],
  [["fit", MODEL, table("blank.csv", ["a,1,1", ",2,1"]), ...BY], /row 2, column 'shop'.* belongs to no series/],
  [["fit", MODEL, table("empty.csv", []), ...BY], /no rows/],
  [["fit", MODEL, DATA, ...BY, "--optimizer", "nope"], /^[^\n]*error: [^\n]*nope/],
  [["fit", MODEL, DATA, ...BY, "--threads", "0"], /'threads' is 0/],
  [["fit", MODEL, DATA, "--pooled"], /--pooled needs --by/],
  [["filter", MODEL, DATA, ...BY, "--save-state", file("state.json")], /--save-state is for one series/],
  [["simulate", MODEL, ...BY], /--by needs DATA/],
  [["fit", MODEL, DATA, ...BY, "--queue", "//:secret@nowhere"], /must be a URL/],
  [["check", MODEL, "--queue=redis://:secret@nowhere"], /unknown option/],
])("a fault of the whole run is given once: %#", async (argv, message) => {
  const { code, stdout, stderr } = await ssm(argv);
  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain("secret");
});

describe("pooled series of 1, 5 and 40 rows", () => {
  const sets = [1, 5, 40].map((rows) => ({ y: Array.from(random.vector(rows)) }));
  const lines = sets.map(({ y }, i) => y.map((value) => `s${i},${value}`));
  const [forwards, backwards] = [lines, lines.toReversed()].map((all, i) => table(`p${i}.csv`, all.flat(), "shop,y"));

  /** A scalar Kalman filter, from the model's own start. */
  function byHand({ y }) {
    let [mean, variance, total] = [3, 1, 0];
    for (const value of y) {
      const spread = variance + 0.25;
      total -= (Math.log(2 * Math.PI * spread) + (value - mean) ** 2 / spread) / 2;
      mean = 0.6 * (mean + (variance / spread) * (value - mean));
      variance = (0.36 * 0.25 * variance) / spread + 0.64;
    }
    return total;
  }

  test("have the sum of their likelihoods, in any order", async () => {
    const found = await json(["loglik", MODEL, forwards, ...BY, "--pooled"]);
    expectClose(found.loglik, byHand(sets[0]) + byHand(sets[1]) + byHand(sets[2]), 1e-12);
    expect(await json(["loglik", MODEL, backwards, ...BY, "--pooled"])).toEqual(found);
  });

  test("are fitted together, and then smoothed apart", async () => {
    const params = fit(model, pooled(sets));
    expect((await json(["fit", MODEL, backwards, ...BY, "--pooled"])).params).toEqual(params.params);
    const { groups } = await json(["smooth", MODEL, forwards, ...BY, "--pooled"]);
    expect(groups.s1).toEqual(smooth(model, sets[1], { params }));
  });
});

describe("a journal", () => {
  const rows = KEYS.flatMap((shop) => SERIES.get(shop).map((y) => ({ shop, y })));
  async function run(journal, { data = rows, source = model, stopAt = 0, ...options } = {}) {
    const stop = new AbortController();
    let last;
    const onProgress = (now) => {
      last = now;
      if (now.done === stopAt) stop.abort();
    };
    const all = { by: "shop", journal, signal: stop.signal, onProgress, ...options };
    const result = await callByGroup(undefined, "loglik", source, data, all).catch((error) => error);
    return { result, resumed: last?.resumed };
  }

  test("spares a stopped run what it had finished, even if its end is torn", async () => {
    const journal = file("stopped.journal");
    expect((await run(journal, { stopAt: 1 })).result.name).toBe("AbortError");
    appendFileSync(journal, "half a li");
    const { result, resumed } = await run(journal);
    expect(resumed).toBe(1);
    expect(own(result.groups, "__proto__")).toEqual(loglik(model, { y: SERIES.get("__proto__") }));
    expect(await run(journal)).toEqual({ result, resumed: 4 });

    writeFileSync(journal, readFileSync(journal, "utf8").replace('"nobs":20', '"nobs":21'));
    expect(await run(journal)).toEqual({ result, resumed: 3 });
  });

  test("never stands in for another model, other options or other data", async () => {
    const journal = file("other.journal");
    await run(journal);
    expect((await run(journal, { source: compile(SOURCE, { constants: { noise: 1 } }) })).resumed).toBe(0);
    expect((await run(journal, { params: { a: 0.5 } })).resumed).toBe(0);
    expect((await run(journal, { data: rows.with(0, { shop: "30", y: 9 }) })).resumed).toBe(3);
    expect((await run(journal, { threads: 7 })).resumed).toBe(4);
  });

  test("keeps the other series when one loses a row, and counts their rows afresh", async () => {
    const journal = file("shorter.journal");
    const data = rows.with(-1, { shop: "NA", y: "oops" });
    expect((await run(journal, { data })).result.errors.NA).toContain("row 80,");
    const { result, resumed } = await run(journal, { data: data.slice(1) });
    expect(resumed).toBe(3);
    expect(result.errors.NA).toContain("row 79,");
    expect(result).toEqual((await run(undefined, { data: data.slice(1) })).result);
  });

  test("begins again if it is removed under a run", async () => {
    const journal = file("removed.journal");
    const onProgress = ({ done }) => done === 1 && rmSync(journal);
    await callByGroup(undefined, "loglik", model, rows, { by: "shop", journal, onProgress });
    expect((await run(journal)).resumed).toBe(3);
  });

  test("does not replace a file that is no journal", async () => {
    const out = file("mine.csv");
    file("mine.csv.journal", "my diary\n");
    expect((await ssm(["loglik", MODEL, DATA, ...BY, "--out", out])).stderr).toMatch(/it is some other file/);
    expect([readFileSync(`${out}.journal`, "utf8"), existsSync(out)]).toEqual(["my diary\n", false]);
  });
});

test("the library keeps dates and −∞, and takes its own fits as parameters", async () => {
  const dates = [new Date("2024-01-01"), new Date("2024-02-01"), new Date("2024-03-01")];
  const [one, data] = [{ date: dates, y: Float64Array.of(1, Number.NaN, 2) }, { id: [7n, 7n, 7n] }];
  const call = (name, options?, source = model) =>
    callByGroup(undefined, name, source, { ...data, ...one }, { by: "id", ...options });
  const params = await call("fit");
  const { groups } = await call("forecast", { params, steps: 1 });
  expect(groups[7]).toEqual(forecast(model, one, { params: params.groups[7], steps: 1 }));
  const narrow = compile("model M {\n observe y\n y[t] ~ uniform(0, 0.5)\n}");
  expect((await call("loglik", {}, narrow)).groups[7].loglik).toBe(-Infinity);
});

test("compare sets the models side by side for each series", async () => {
  const source = SOURCE.replace("a * x[t-1]", "a");
  const rival = file("rival.ssm", source);
  const alone = (key) => compare({ [MODEL]: model, [rival]: compile(source) }, dataOf(key));
  const { groups } = await json(["compare", MODEL, rival, DATA, ...BY]);
  expect(groups["30"]).toEqual(alone("30"));
  const rows = parse((await ssm(["compare", MODEL, rival, DATA, ...BY])).stdout, { columns: true });
  expect(rows.map((row) => Number(row[`${rival}.aic`]))).toEqual(KEYS.map((key) => alone(key).models[1].fit.aic));
});

test("results saved by one column are refused under another", async () => {
  const both = table(
    "both.csv",
    LINES.map((line) => `${line.split(",")[0]},${line}`),
    "Region,shop,day,y",
  );
  const saved = file("by-shop.json");
  await ssm(["fit", MODEL, both, ...BY, "--out", saved]);
  const { code, stdout, stderr } = await ssm(["loglik", MODEL, both, "--by", "region", "--params", saved]);
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr).toContain("by-shop.json holds a result for each 'shop', but this run is by 'Region'");
});

describe("large runs", () => {
  const ahead = (steps, data = DATA) => ["forecast", MODEL, data, ...BY, ...VALUES, "--steps", String(steps)];
  const many = Array.from({ length: 200 }, (_, shop) => ({ shop, y: 1 }));

  test("a series is written before the later ones are worked out", async () => {
    const last = table("last.csv", [...LINES, "bad,1,oops"]);
    const blocks = [];
    const stdout = async (text) => blocks.push(text) < 0;
    // The reader stops at once, so the run never meets the faulty series.
    expect(await ssm(ahead(2, last), { stdout })).toMatchObject({ code: 0, stderr: "" });
    expect(blocks).toHaveLength(1);
    expect(blocks[0]).toMatch(/^shop,day,y\.mean.*\n30,21,.*\n30,22,.*\n$/);
    expect((await ssm(ahead(2, last))).code).toBe(1);
  });

  test("what is past a limit is refused", async () => {
    const crowd = table(
      "crowd.csv",
      many.map(({ shop }) => `${shop},1`),
      "shop,y",
    );
    expect((await ssm(ahead(1_250_001))).stderr).toMatch(
      /one series would hold 10,000,008 numbers.*at most 10,000,000/,
    );
    expect((await ssm(ahead(1e6, crowd))).stderr).toMatch(/all the series would hold 1,600,000,000 numbers/);
    const inMemory = callByGroup(undefined, "forecast", model, many, { by: "shop", steps: 40_000 });
    await expect(inMemory).rejects.toThrow("64,000,000 numbers, but may hold at most 50,000,000");
  });

  test("there are no more threads than cores", () => {
    expect([threadCount(1), threadCount(100_000)]).toEqual([1, availableParallelism()]);
  });
});

test("a key cannot steer the terminal", async () => {
  const { stderr } = await ssm(["loglik", MODEL, table("red.csv", [...LINES, "\u001b[31mB\u009b,1,oops"]), ...BY]);
  expect(stderr).toContain("shop '\\u001b[31mB\\u009b'");
});
