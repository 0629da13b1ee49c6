// All that a command gets from being declared, shown on one that the product does not have.
import { expect, test } from "vitest";
import { callOf, command } from "../../src/api/command.js";
import { withView } from "../../src/commands/views/index.js";
import { toTable } from "../../src/data/index.js";
import { loadModel } from "../../src/node/index.js";
import { option, unchecked, whole } from "../../src/schema/index.js";
import { json, NILE, scratch, ssm } from "./support.js";

const COUNT = command({
  name: "count",
  summary: "count the rows",
  examples: ["ssm count nile.ssm nile.csv"],
  options: {
    rowWeight: option(whole(1, 9), "what each row counts for", { default: 2 }),
    more: option(unchecked("table"), "further rows"),
  },
  run: (_, data, { rowWeight, more = [] }) => ({
    method: "none",
    total: rowWeight * (toTable(data).rows + toTable(more).rows),
    warnings: [],
  }),
});
const io = { commands: [withView(COUNT)] };
const { file } = scratch();

test("the library's call has its defaults and its checks", () => {
  const count = (options?) => callOf(COUNT)(loadModel(NILE[0]), { flow: [1, 2, 3] }, options);
  expect([count().total, count({ rowWeight: 5 }).total]).toEqual([6, 15]);
  expect(() => count({ rowWeight: "5" })).toThrow(`'rowWeight' is "5", but must be a whole number from 1 to 9`);
  expect(() => count({ rowWieght: 5 })).toThrow(/'count' has no option 'rowWieght'.*did you mean 'rowWeight'/s);
});

test("the command line has its flags, its help and a table", async () => {
  expect((await ssm(["count", "--help"], io)).stdout).toMatch(/--row-weight <N> +what each row .*\(default: 2\)/);
  expect(await ssm(["count", ...NILE, "--row-weight", "3"], io)).toEqual({
    code: 0,
    stdout: "total  300\n",
    stderr: "",
  });
  expect(await ssm(["count", ...NILE, "--row-weight", "10"], io)).toMatchObject({ code: 2, stdout: "" });
});

test("--by splits the data and any other table", async () => {
  const [data, more] = [file("data.csv", "shop,flow\na,1\nb,2\na,3\n"), file("more.csv", "shop,flow\nb,1\nb,1\n")];
  const { groups } = await json(["count", NILE[0], data, "--by", "shop", "--more", more], io);
  expect([groups.a.total, groups.b.total]).toEqual([4, 6]);
});
