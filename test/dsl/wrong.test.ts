// Each model in wrong/ is kept with its exact message. After changing a message, run `vitest -u` and read the diff.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compile, InputError } from "../../src/api/index.js";
import { failureOf } from "../support/failures.js";
import { modelOf } from "../support/inline.js";
import { ROOT } from "../support/references.js";

const FOLDER = join(ROOT, "test", "dsl", "wrong");

const faultIn = (source, file) => failureOf(() => compile(source, { file }));

test.each(readdirSync(FOLDER).filter((file) => file.endsWith(".ssm")))("%s is refused", async (file) => {
  const error = faultIn(readFileSync(join(FOLDER, file), "utf8"), file);
  expect(error).toBeInstanceOf(InputError);
  await expect(`${error.message}\n`).toMatchFileSnapshot(join(FOLDER, file.replace(/\.ssm$/, ".txt")));
});

test("line ends and a byte-order mark do not change a message", () => {
  const source = readFileSync(join(FOLDER, "crlf.ssm"), "utf8");
  expect(source).toContain("\r\n");
  const { message } = faultIn(source, "a");
  for (const other of [source.replaceAll("\r", ""), source.replaceAll("\n", ""), `\ufeff${source}`]) {
    expect(faultIn(other, "a").message).toBe(message);
  }
});

test.each([
  [`let a = ${"(".repeat(101)}1${")".repeat(101)}`, "nested more than 100 deep"],
  [`let a = ${"-".repeat(20_000)}1`, "nested too deeply"],
  [`let a = ${"1 + ".repeat(700)}1`, "nested more than 600 deep"],
  ["fn f(x) = f(x)\nlet a = f(1)", "nested more than 600 deep"],
  ["let a = eye(5001)", "more than 25,000,000 elements"],
  ["let a[t] = y[t-10001]", "at most 10000 rows"],
  ["param f: polynomial[30, 1, degree: 5]", "at most 20000 terms"],
  [Array.from({ length: 25 }, (_, i) => `let a${i} = b${i}`).join("\n"), "5 more errors are not shown"],
])("limit %# is reported", (statement, message) => {
  expect(() => modelOf(`observe y\ny[t] ~ normal(0, 1)\n${statement}`)).toThrow(message);
});

test.each([
  ["a declaration", "param sd >\nparam mean <", [5, 6, 8]],
  ["a use", "param sd, mean\nuse x2 = level(sd 1)\nlet z[t] = x2.level[t]", [6, 9]],
  ["a start", "param sd, mean\nx[1] ~ normal(0 1)", [6, 8]],
  ["an equation", "param sd, mean\nstate z\nz[t] ~ normal(0 1)", [7, 9]],
])("a syntax error in %s hides no other error, and brings no false one", (_, broken, lines) => {
  const source = `model M {\nstate x\nobserve y\nx[t] ~ normal(x[t-1] + mean, sd)\n${broken}\n\ny[t] ~ normal(x[t], nose)\n}`;
  expect(faultIn(source, "a").diagnostics.map(({ span }) => span.line)).toEqual(lines);
});
