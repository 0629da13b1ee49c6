import { mkdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { json, scratch, ssm } from "./support.js";

const { file } = scratch();
const [MESSY, TIDY] = [
  "model M{observe y # data\ny[t]~normal(0,1)}",
  "model M {\n  observe y  # data\n  y[t] ~ normal(0, 1)\n}\n",
];

test("format prints, checks or rewrites", async () => {
  const path = file("messy.ssm", MESSY);
  expect(await ssm(["format", "-"], { input: MESSY })).toMatchObject({ code: 0, stdout: TIDY });
  expect(await ssm(["format", "--check", path])).toMatchObject({ code: 1, stdout: `${path}\n` });
  expect(await ssm(["format", "--write", path])).toMatchObject({ code: 0, stdout: "" });
  expect(readFileSync(path, "utf8")).toBe(TIDY);
  expect(await ssm(["format", "--check", path])).toMatchObject({ code: 0, stdout: "" });
});

test("a syntax error in one file leaves all of them as they were", async () => {
  const path = file("kept.ssm", MESSY);
  const { code, stderr } = await ssm(["format", "--write", path, file("broken.ssm", "model M {\n  param (\n}")]);
  expect([code, readFileSync(path, "utf8")]).toEqual([2, MESSY]);
  expect(stderr).toContain("broken.ssm:2:9");
});

test("an import is found from the folder of the file that names it", async () => {
  mkdirSync(file("parts"));
  file("parts/outer.ssm", 'import "inner.ssm"\ncomponent outer() {\nuse outer = inner()\n}');
  file("parts/inner.ssm", "component inner() {\nuse inner = level()\n}");
  const model = (path) =>
    file("m.ssm", `import "${path}"\nmodel M {\nobserve y\nuse a = outer()\ny[t] ~ normal(a[t], 1)\n}`);
  expect(await json(["check", model("parts/outer.ssm")])).toMatchObject({ stateSize: 1 });
  const { code, stderr } = await ssm(["check", model("outer.ssm")]);
  expect(code).toBe(2);
  expect(stderr).toMatch(/m\.ssm:1:8: error: .*outer\.ssm/);
});
