// The questions on the command line: their tables, their CSV, and many series.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile, effect, forecast, smooth } from "../../src/api/index.js";
import { compose, settingOf } from "../../src/report/compose.js";
import { json, scratch, ssm } from "../cli/support.js";
import { DATA, SOURCE } from "./dense.js";

const { file } = scratch();
const model = file("pair.ssm", SOURCE);
const lines = DATA.y.map((y, row) => `${14 + row}/03/2024,${y ?? ""},${DATA.z[row] ?? ""}`);
const table = (name, rows) => file(name, ["day,y,z", ...rows].join("\n"));
const panel = (name, rows) =>
  file(name, ["shop,day,y,z", ...["p", "q"].flatMap((shop) => rows.map((row) => `${shop},${row}`))].join("\n"));
const [data, old] = [table("data.csv", lines), table("old.csv", lines.slice(0, 9))];
const [many, manyOld] = [panel("many.csv", lines), panel("many-old.csv", lines.slice(0, 9))];
const AT = ["--set", "a=0.8"];

const QUESTIONS = [
  {
    name: "profile",
    words: ["--of", "a"],
    says: /95% interval +\S+ to /,
    header: "shop,converged,estimate,level,lower,upper",
  },
  {
    name: "effect",
    words: ["--from", "20/03/2024", ...AT],
    says: /affected +2024-03-20 to 2024-03-23[^]*total effect/,
    header: "shop,day,y.effect.mean,",
  },
  {
    name: "responses",
    words: ["--steps", "1", ...AT],
    says: /after x +y +z +x +c\nshare +77\.0%/,
    header: "shop,shock,series,step,response,",
  },
  {
    name: "news",
    words: ["--at", "2024-03-25", "--of", "y", ...AT],
    says: /estimate of +y at 2024-03-25/,
    header: "shop,series,time,actual,",
  },
  {
    name: "forecast",
    words: ["--steps", "2", "--total", "--paths", "2", "--quantiles", "0.1,0.975", ...AT],
    says: /y\.q10,y\.q97\.5,.*y\.total\.mean.*z\.path2\n/,
    header: "shop,day,y.mean",
  },
  {
    name: "filter",
    words: ["--covariance", "--residuals", ...AT],
    says: /y\.pit,z\.pit,"cov\(x,x\)","cov\(x,c\)","cov\(c,c\)"\n/,
    header: "shop,day,x.mean",
  },
];

test.for(QUESTIONS)(
  "$name has a table, and gives each of many series what it gives one",
  async ({ name, words, says, header }) => {
    const one = [name, model, ...(name === "news" ? [old] : []), data, ...words];
    const each = [name, model, ...(name === "news" ? [manyOld] : []), many, ...words, "--by", "shop", "--threads", "1"];
    expect((await ssm(one)).stdout).toMatch(says);
    expect((await ssm(each)).stdout).toContain(header);
    expect((await json(each)).groups.q).toEqual(await json(one));
  },
);

test("an effect's chart puts each forecast at its own row", () => {
  const inputs = [compile(SOURCE), DATA];
  const result = effect(...inputs, { params: { a: 0.8 }, from: 9 });
  const [both, own] = compose({ kind: "effect", result }, settingOf(...inputs, "data")).sections[1].blocks;
  expect(both.layers.at(-1).y).toEqual([...Array(8).fill(null), ...result.expected.y.mean]);
  expect(own).toMatchObject({ x: [9, 10], layers: [{ y: result.effect.y.lower }, { y: result.effect.y.mean }] });
});

test("a name that ends in .csv saves CSV", async () => {
  const out = file("responses.csv");
  await ssm(["responses", model, data, "--steps", "1", ...AT, "--out", out]);
  expect(readFileSync(out, "utf8")).toContain("\nx,z,1,0.4,0,0.4,0.4,");
});

test("loo takes the samples of many series", async () => {
  const draws = file("draws.json");
  const by = ["--by", "shop", "--threads", "1"];
  await ssm(["sample", model, many, ...by, "--chains", "1", "--warmup", "200", "--out", draws]);
  expect((await ssm(["loo", model, many, ...by, "--draws", draws])).stdout).toMatch(
    /^shop,converged,elpd,stderr.*\np,true,-/,
  );
});

test.for([
  ["profile", "--of"],
  ["effect", "--from"],
  ["responses", "--steps"],
  ["loo", "--draws"],
])("%s asks for %s", async ([name, flag]) => {
  expect(await ssm([name, model, data])).toMatchObject({ code: 2, stderr: expect.stringContaining(flag) });
});

test("totals, paths and correlations are drawn from the result's own numbers", () => {
  const inputs = [compile(SOURCE), DATA];
  const layersIn = (subject, title) =>
    compose(subject, settingOf(...inputs, "data"))
      .sections.find((section) => section.title === title)
      .blocks.find(({ kind }) => kind === "chart")
      .layers.map(({ y }) => y);
  const options = { params: { a: 0.8 }, steps: 3, total: true, paths: 2 };
  const result = forecast(...inputs, options);
  const subject = { kind: "forecast", result, observedAt: () => result.observed };
  const { mean, lower, upper } = result.total.y;
  const ends = layersIn(subject, "Total").map((y) => y.at(-1));
  expect(ends).toEqual([expect.closeTo(mean, 9), lower, upper]);
  expect(layersIn(subject, "Paths")).toEqual(result.paths.y);
  const smoothed = smooth(...inputs, { params: options.params, covariance: true });
  const [[a, b], [, c]] = smoothed.covariance[4];
  expect(layersIn({ kind: "smooth", result: smoothed }, "Correlations")[0][4]).toBeCloseTo(b / Math.sqrt(a * c), 9);
});
